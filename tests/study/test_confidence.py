"""The ellipsoid against the mixture likelihood ratios themselves, found by quadrature."""

import numpy as np
import pytest
from scipy.special import logsumexp

import jaxmnl
from jaxmnl.study.methods.features.confidence import PRECISIONS, SHARES, bend
from tests.study.studies import D, problem, traffic

ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def log_likelihood(thetas, features, assortments, counts):
    total = 0
    for assortment, row in zip(assortments, counts, strict=True):
        shown = assortment >= 0
        utilities = thetas @ features[assortment[shown]].T
        total += utilities @ row[:-1][shown] - row.sum() * np.log1p(np.exp(utilities).sum(-1))
    return total


def evidence(points, found, prior, features, *data):
    """Against each of `points`: the log of the largest of the mixture likelihood ratios."""
    steps = np.linspace(-1.5, 1.5, 151)
    grid = found.theta + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, D) @ found.axes.T
    log_cell = np.log(abs(np.linalg.det(found.axes)) * (steps[1] - steps[0]) ** D)
    on_grid, moment = log_likelihood(grid, features, *data), features.T @ features / len(features)

    def mixture(centre, precision):
        distances = np.sum((grid - centre) @ precision * (grid - centre), axis=1)
        log_density = (np.linalg.slogdet(precision / (2 * np.pi))[1] - distances) / 2
        return logsumexp(on_grid + log_density) + log_cell

    # A mixture that is narrower than the grid would be measured wrongly. Leaving it out is safe.
    width = np.linalg.norm(np.linalg.cholesky(moment).T @ found.axes, 2) * (steps[1] - steps[0])
    rungs = [rung for rung in PRECISIONS if rung * width**2 < 1]
    best = [max(mixture(prior, moment), *(mixture(p, r * moment) for r in rungs)) for p in points]
    return np.array(best) - log_likelihood(points, features, *data)


@pytest.mark.parametrize(
    ("norm", "customers", "delta", "prior"),
    [
        (1, 10, 0.05, 0),
        (1, 40, 0.3, 0),
        (3, 300, 0.05, -4),
        (1, 10**4, 1e-4, 0),
        (2, 10**7, 0.05, 3),
    ],
)
def test_every_point_outside_is_rejected_by_a_mixture(norm, customers, delta, prior):
    catalog, revenues, theta = problem(customers, norm)
    data, prior = traffic(0, catalog, theta, customers), prior * theta
    found = jaxmnl.assess(catalog, revenues, *data, delta=delta, prior=prior)
    found = found.replace(theta=np.asarray(found.theta), axes=np.asarray(found.axes))
    points = found.theta + np.concatenate([CIRCLE, 1.2 * CIRCLE]) @ found.axes.T
    against = evidence(points, found, prior, np.asarray(catalog.features), *data)
    threshold = np.log(SHARES / delta)
    assert against.min() >= threshold
    if customers >= 10**4:
        assert against[: len(CIRCLE)].max() < 1.15 * threshold, "the ellipsoid is loose"


def test_bend_is_its_formula_on_both_sides_of_the_switch():
    x = np.array([-30, -1, -0.0101, -0.0099, 1e-3, 0.0099, 0.0101, 5], np.longdouble)
    expected = 2 * (np.expm1(x) - x) / x**2
    np.testing.assert_allclose(bend(x.astype(float)), expected.astype(float), rtol=1e-12)
