import jax
import numpy as np
import pytest

from jaxmnl import fit
from jaxmnl.estimation.blocks import FEWEST_VECTORS
from tests.estimation import reference

FEATURES, COUNTS = reference.simulate(2, sets=20, customers=4)
POINT = (FEATURES, COUNTS + 0.1, 0.7)
OUTPUTS = ("theta", "covariance", "robust_covariance", "log_likelihood")
GENERATOR = np.random.default_rng(0)
DIRECTION = (GENERATOR.normal(size=FEATURES.shape), GENERATOR.normal(size=COUNTS.shape), 1.0)


def refitted(step):
    return reference.newton(*(at + step * by for at, by in zip(POINT, DIRECTION, strict=True)))


def central_difference(name, step=1e-5):
    return (refitted(step)[name] - refitted(-step)[name]) / (2 * step)


def test_tangents_match_refitting():
    def outputs(features, counts, ridge):
        result = fit(features, counts, ridge=ridge)
        return {name: getattr(result, name) for name in OUTPUTS}

    tangents = jax.jit(lambda: jax.jvp(outputs, POINT, DIRECTION)[1])()
    for name in OUTPUTS:
        np.testing.assert_allclose(tangents[name], central_difference(name), rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize("layout", ["ragged", "blocks"])
def test_gradients_match_refitting_with_nan_in_the_padding(layout):
    extra = 2 if layout == "ragged" else FEWEST_VECTORS // 4
    padding = ((0, extra), (0, 0))
    features = np.pad(POINT[0], (*padding, (0, 0)), constant_values=np.nan)
    counts = np.pad(POINT[1], padding)

    def first(features, counts, ridge):
        if layout == "blocks":
            return fit(features, counts, counts > 0, ridge=ridge).theta[0]
        sets, counts = np.arange(counts.size) // 4, counts.ravel()
        return fit(features.reshape(-1, 3), counts, counts > 0, ridge=ridge, sets=sets).theta[0]

    slopes = jax.jit(jax.grad(first, (0, 1, 2)))(features, counts, POINT[2])
    by_features, by_counts, by_ridge = jax.device_get(slopes)
    assert not by_features[20:].any()
    found = np.vdot(by_features[:20], DIRECTION[0]) + np.vdot(by_counts[:20], DIRECTION[1])
    np.testing.assert_allclose(found + by_ridge, central_difference("theta")[0], rtol=1e-6)


def test_second_derivatives_match_refitting_under_vmap():
    def first(step):
        features, counts, ridge = (at + step * by for at, by in zip(POINT, DIRECTION, strict=True))
        return fit(features, counts, ridge=ridge).theta[0]

    steps = np.array([0.0, 0.01])
    found = jax.jit(jax.vmap(jax.hessian(first)))(steps)
    thetas = [[refitted(step + shift)["theta"][0] for shift in (-1e-4, 0, 1e-4)] for step in steps]
    np.testing.assert_allclose(found, np.array(thetas) @ [1, -2, 1] / 1e-8, rtol=1e-4)
