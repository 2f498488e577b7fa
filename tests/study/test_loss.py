"""The bounds over an ellipsoid, against brute force over its points and all assortments."""

import jax
import numpy as np
import pytest

from jaxmnl import Catalog
from jaxmnl.study.methods.features.loss import bound_loss, matching_bound
from tests import reference
from tests.study.studies import D, K, N

ANGLES = np.linspace(0, 2 * np.pi, 240, endpoint=False)
DISC = np.concatenate([r * np.c_[np.cos(ANGLES), np.sin(ANGLES)] for r in (1, 0.6, 0.2)])
bound = jax.jit(bound_loss)


def brute_force(catalog, utilities, revenues):
    """All assortments, and their revenues `[points, assortments]` with the centre last."""
    sets = reference.assortments(N, catalog.min_size, K)
    members = np.array([[item in s for s in sets] for item in range(N)])
    weights = np.exp(utilities + np.vstack([DISC, np.zeros(D)]) @ np.asarray(catalog.features).T)
    return sets, weights * revenues @ members / (weights @ members + catalog.outside_option)


@pytest.mark.parametrize(("outside", "min_size"), [(True, 1), (True, 3), (False, 2)])
def test_no_point_of_the_ellipsoid_beats_the_bounds(outside, min_size):
    rng, slack, proved_best = np.random.default_rng(min_size), [], 0
    for case in range(600):
        radius = rng.choice([1e-3, 0.03, 0.2, 0.7, 3])
        points = radius * rng.normal(size=(N, D))
        utilities = rng.choice([0.3, 1, 4]) * rng.normal(size=N) + rng.choice([-3, 0, 3])
        revenues = rng.uniform(size=N) - rng.choice([0, 0, 0.5, 1])
        if case % 4 == 0:
            revenues = np.round(revenues, 1)
            points[1], utilities[1] = points[0], utilities[0]
        catalog = Catalog(points, K, outside_option=outside, min_size=min_size)
        sets, values = brute_force(catalog, utilities, revenues)
        # The bound holds for any leader, not only for the best at the centre.
        index = values[-1].argmax() if case % 3 else rng.integers(len(sets))
        leader = np.array([*sets[index], -1, -1][:K], np.int32)
        loss, (low, high) = jax.device_get(bound(catalog, utilities, revenues, leader, 0.01))

        worst = np.max(values - values[:, [index]])
        assert loss >= worst
        assert low <= values[:, index].min() <= values[:, index].max() <= high
        proved_best += loss == 0
        if radius == 1e-3 and case % 3:
            slack.append(loss - worst)
    assert proved_best > 100
    assert np.quantile(slack, 0.95) < 1e-5, "the bound should be tight to first order"


def test_the_matching_bound_covers_every_matching():
    rng = np.random.default_rng(0)
    gains = rng.exponential(size=(200, 2, 4)) * (rng.uniform(size=(200, 2, 4)) < 0.6)
    pairs = [(i, j) for i in range(4) for j in range(4) if i != j or i == 3]
    best = np.max([gains[:, 0, i] + gains[:, 1, j] for i, j in pairs], axis=0)
    found = np.asarray(jax.jit(jax.vmap(matching_bound))(gains))
    assert (found >= best - 1e-12).all()
    assert (found <= gains.max(-1).sum(-1) + 1e-12).all()
