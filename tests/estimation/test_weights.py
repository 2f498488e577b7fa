import jax
import numpy as np
import pytest

import jaxmnl
from tests.estimation import reference

FEATURES, COUNTS = reference.simulate(0, customers=3)
WEIGHTS = np.random.default_rng(0).uniform(100, 900, len(COUNTS))
CLUSTERS = np.arange(len(COUNTS)) % 20


def by_hand():
    """Each customer is a set and a cluster of their own, with their weight for a count."""
    sets, slots = np.nonzero(COUNTS)
    sets, slots = (np.repeat(one, COUNTS[COUNTS > 0].astype(int)) for one in (sets, slots))
    counts = np.eye(COUNTS.shape[1])[slots] * (WEIGHTS[sets] / WEIGHTS[sets].mean())[:, None]
    return [
        reference.newton(FEATURES[sets], counts, clusters=labels)
        for labels in (np.arange(len(sets)), CLUSTERS[sets])
    ]


@pytest.mark.parametrize("ragged", [False, True])
def test_weights_give_the_sandwich_over_customers(ragged):
    arrays, more = (FEATURES, COUNTS), {"weights": WEIGHTS, "clusters": CLUSTERS}
    if ragged:
        sets = np.arange(len(COUNTS)).repeat(COUNTS.shape[1])
        arrays = FEATURES.reshape(len(sets), -1), COUNTS.ravel()
        more = {name: values[sets] for name, values in more.items()} | {"sets": sets}
    result, (alone, together) = jaxmnl.fit(*arrays, **more), by_hand()
    np.testing.assert_allclose(result.theta, alone["theta"])
    np.testing.assert_allclose(result.log_likelihood, alone["log_likelihood"])
    np.testing.assert_allclose(result.samples, COUNTS.sum())
    for matrix in (result.covariance, result.robust_covariance):
        np.testing.assert_allclose(matrix, alone["clustered_covariance"])
    np.testing.assert_allclose(result.clustered_covariance, together["clustered_covariance"])


def test_bad_weights_are_refused_also_when_traced():
    for weights in (-WEIGHTS, 0 * WEIGHTS, WEIGHTS[1:], np.nan * WEIGHTS):
        with pytest.raises(ValueError, match="weights"):
            jaxmnl.fit(FEATURES, COUNTS, weights=weights)
    traced = jax.jit(lambda weights: jaxmnl.fit(FEATURES, COUNTS, weights=weights))(-WEIGHTS)
    assert traced.status.name == "invalid_input"
