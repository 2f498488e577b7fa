"""Seeded catalogs with uneven pools, each with its permitted assortments listed by brute force."""

import numpy as np

import jaxmnl
from tests import reference
from tests.ruled import Case

SIZES, K, D = (1, 2, 3, 5, 6), 3, 3


def case(seed=0, *, outside=False, groups=False, dimension=D, size=K):
    """Catalogs that differ only in their seed share a compiled program."""
    generator = np.random.default_rng(seed)
    order = generator.permutation(sum(SIZES))
    pools = np.repeat([7, 0, 40, 3, 4], SIZES)[order]
    features = generator.normal(size=(len(pools), dimension))
    if not outside:  # what a whole pool shares must not matter
        features += 50 * generator.normal(size=(41, dimension))[pools]
    sets = reference.assortments(len(pools), 2 - outside, size)
    sets = [items for items in sets if len(set(pools[list(items)])) == 1]
    rules = {}
    if groups:
        kinds, barred = (np.arange(len(pools)) % 3 == 0)[order], int(order.argmax())
        rules = {"groups": kinds.astype(int), "group_sizes": ([0, 1], [2, 1]), "exclude": [barred]}
        sets = [items for items in sets if kinds[list(items)].sum() == 1 and barred not in items]
    catalog = jaxmnl.Catalog(features, size, outside_option=outside, pools=pools, **rules)
    return Case(catalog, sets, features, generator.normal(size=dimension), None, outside)
