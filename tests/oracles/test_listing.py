"""The list of all assortments, against brute force."""

import jax
import numpy as np

import jaxmnl
from jaxmnl.oracles import listing
from tests import reference


def test_the_best_over_draws_come_in_order_despite_an_offset_and_huge_utilities():
    generator, sets = np.random.default_rng(0), reference.assortments(9, 2, 4)
    points, thetas = generator.normal(size=(9, 2)), generator.normal(size=(3, 2))
    catalog = jaxmnl.Catalog(points + 1e6, 4, outside_option=False)

    def query(utilities):
        return jaxmnl.Query(catalog, utilities, np.arange(4), np.zeros(2), -np.inf, True)

    best = jax.jit(lambda utilities: listing.best_listed(jax.vmap(query)(utilities), 5))
    assortments, values = best(thetas @ points.T + 1000)
    truths = {
        items: np.mean([np.trace(reference.information(points, t, items, False)) for t in thetas])
        for items in sets
    }
    expected = sorted(truths, key=truths.get, reverse=True)[:5]
    assert list(map(reference.items, assortments)) == expected
    np.testing.assert_allclose(values, [truths[items] for items in expected], rtol=1e-8)


def test_many_pools_are_listed_only_if_they_are_small():
    def is_listed(pools, size):
        labels = np.repeat(np.arange(pools), size)
        catalog = jaxmnl.Catalog(np.ones((len(labels), 1)), 2, outside_option=False, pools=labels)
        return jaxmnl.ExactOracle().lists(catalog.rule)

    assert is_listed(2, 70) and is_listed(100, 30) and not is_listed(100, 70)


def test_a_list_of_very_many_single_items_is_valued_rightly():
    features = np.linspace(0, 1, 60_000)[:, None]  # the square of that count passes 32 bits
    catalog = jaxmnl.Catalog(features, 1, outside_option=True)
    oracle = jaxmnl.ExactOracle(listing=len(features))
    found = jaxmnl.most_informative(catalog, [0.0], np.eye(1), oracle=oracle)
    assert found.assortment.tolist() == [len(features) - 1]
    np.testing.assert_allclose([found.value, found.bound], 1 / 4)


def test_a_short_list_of_very_wide_sets_is_valued_rightly():
    generator = np.random.default_rng(0)
    features, theta = generator.normal(size=(40, 2)), generator.normal(size=2)
    catalog = jaxmnl.Catalog(features, 40, outside_option=False, min_size=39)
    found = jaxmnl.most_informative(catalog, theta, np.eye(2))
    largest = reference.largest_sensitivity(catalog, theta, np.eye(2))
    np.testing.assert_allclose([found.value, found.bound], largest)
