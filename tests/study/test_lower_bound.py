import jax
import numpy as np
import pytest
from scipy.optimize import minimize

from jaxmnl import Catalog, customers_lower_bound
from tests import reference
from tests.study.studies import problem


def by_brute_force(catalog, revenues, theta, delta):
    """Over the weights of all assortments and against all rivals, with numerical gradients."""
    features, outside = np.asarray(catalog.features), catalog.outside_option
    sets = [s for _, s in reference.revenue_ranking(catalog, theta, revenues)]

    def gaps(theta):
        earned = np.array([reference.revenue(features, theta, revenues, s, outside) for s in sets])
        return earned[0] - earned[1:]

    steps = 1e-6 * np.eye(len(theta))
    gradients = np.array([gaps(theta + step) - gaps(theta - step) for step in steps]) / 2e-6
    targets = gradients / gaps(theta)
    informations = []
    for one in sets:
        points, shares = reference.offer(features, theta, one, outside)
        informations.append(np.cov(points.T, aweights=shares, ddof=0))

    def variances(weights):
        inverse = np.linalg.inv(np.tensordot(weights, informations, 1))
        return np.sum(targets * (inverse @ targets), axis=0)

    # The least total of customers for which no variance is above 1, in units of an even design's.
    unit = variances(np.full(len(sets), 1 / len(sets))).max()
    least = minimize(
        np.sum,
        np.full(len(sets), 1 / len(sets)),
        bounds=[(1e-9, None)] * len(sets),
        constraints={"type": "ineq", "fun": lambda weights: 1 - variances(weights) / unit},
        method="SLSQP",
    )
    return 2 * np.log(1 / (2.4 * delta)) * unit * least.fun


@pytest.mark.parametrize("outside", [True, False])
def test_the_bracket_holds_the_optimum(outside):
    for seed in range(3):
        instance = problem(seed, outside_option=outside)
        low, high = customers_lower_bound(*instance, delta=0.1)
        assert low / 1.002 <= by_brute_force(*instance, 0.1) <= 1.002 * high < 1.05 * low


def test_a_tie_has_no_finite_bound_and_tracing_is_refused():
    catalog, revenues, theta = problem(0)
    features = np.array(catalog.features)
    features[:4] = features[0]
    tied = Catalog(features, 3, outside_option=True), np.array([1, 1, 1, 1, 0.1, 0.1]), theta
    assert customers_lower_bound(*tied) == (np.inf, np.inf)
    with pytest.raises(ValueError, match="runs on the host"):
        jax.jit(customers_lower_bound)(catalog, revenues, theta)
