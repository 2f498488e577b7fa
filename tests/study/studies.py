"""Small problems, and customers drawn in plain NumPy. One shape keeps compilation short."""

import numpy as np

from jaxmnl import Catalog
from tests import reference

N, K, D = 6, 3, 2


def problem(seed, norm=1.0, **rule):
    """A catalog, revenues and θ."""
    rng = np.random.default_rng(seed)
    theta = rng.normal(size=D)
    catalog = Catalog(rng.normal(size=(N, D)), K, **{"outside_option": True} | rule)
    return catalog, rng.uniform(size=N), norm * theta / np.linalg.norm(theta)


def traffic(seed, catalog, theta, customers, sets=12):
    """Random assortments `[sets, K]`, and the choices of `customers` for each."""
    rng = np.random.default_rng(seed)
    assortments, counts = np.full((sets, K), -1), np.zeros((sets, K + 1))
    for assortment, row in zip(assortments, counts, strict=True):
        size = rng.integers(catalog.min_size, K + 1)
        assortment[:size] = rng.permutation(catalog.num_items)[:size]
        shares = reference.offer(catalog.features, theta, assortment, catalog.outside_option)[1]
        drawn = rng.multinomial(customers, shares)
        row[:size], row[K] = drawn[:size], drawn[size:].sum()
    return assortments, counts


def true_loss(catalog, theta, revenues, assortment):
    values = {s: value for value, s in reference.revenue_ranking(catalog, theta, revenues)}
    return max(values.values()) - values[reference.items(assortment)]
