import jax
import numpy as np
import pytest

import jaxmnl
from tests import reference

RULES = [
    (7, 3, True, None),
    (7, 3, False, None),
    (6, 1, True, None),
    (4, 6, True, 2),
    (6, 3, True, 3),
]


@pytest.mark.parametrize(("count", "size", "outside", "least"), RULES)
def test_best_and_runner_up_match_brute_force(count, size, outside, least):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        features = rng.uniform(-1, 1, (count, 1)).round(seed % 3 + 1)
        theta = np.array([[1.0, 10.0, 100.0, 700.0][seed % 4]])
        revenues = rng.normal(seed % 2, 1, count).round(seed % 5) * 10.0 ** (seed % 7 - 3)
        catalog = jaxmnl.Catalog(features, size, outside_option=outside, min_size=least)
        ranking = reference.revenue_ranking(catalog, theta, revenues)
        revenue = {items: value for value, items in ranking}
        best = reference.items(jaxmnl.best_assortment(catalog, theta, revenues))
        second = reference.items(jaxmnl.runner_up(catalog, theta, revenues))
        assert best != second
        np.testing.assert_allclose(
            [revenue[best], revenue[second]], [ranking[0][0], ranking[1][0]], 1e-11, 1e-300
        )


def test_the_runner_up_may_be_a_superset_of_the_best():
    catalog = jaxmnl.Catalog(np.zeros((3, 1)), 2, outside_option=True)
    problem = (catalog, [0.0], [1, 0.45, 0.1])
    assert jaxmnl.best_assortment(*problem).tolist() == [0, -1]
    assert jaxmnl.runner_up(*problem).tolist() == [0, 1]
    assert jaxmnl.expected_revenue(*problem, [0, 1]) == pytest.approx(1.45 / 3)


def test_a_lone_assortment_has_no_runner_up():
    catalog = jaxmnl.Catalog(np.eye(2), 2, outside_option=False)
    assert jaxmnl.runner_up(catalog, [0, 0], [1, 2]).tolist() == [-1, -1]


def test_vmap_over_theta_agrees_with_a_loop_and_nan_does_not_hang():
    rng = np.random.default_rng(0)
    catalog = jaxmnl.Catalog(rng.normal(size=(9, 2)), 3, outside_option=True)
    thetas, revenues = rng.normal(size=(5, 2)), rng.uniform(size=9)
    thetas[4] = np.nan
    found = jax.vmap(lambda theta: jaxmnl.best_assortment(catalog, theta, revenues))(thetas)
    for theta, assortment in zip(thetas[:4], found, strict=False):
        best = reference.revenue_ranking(catalog, theta, revenues)[0][1]
        assert reference.items(assortment) == best
