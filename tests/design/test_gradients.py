"""Derivatives of the optimum, against finite differences of designs that are solved again."""

import chex
import jax
import numpy as np
import pytest

import jaxmnl

GENERATOR = np.random.default_rng(3)
FEATURES, THETAS = GENERATOR.normal(size=(2, 5, 2)), GENERATOR.normal(size=(2, 2)) / 2
TANGENTS = GENERATOR.normal(size=FEATURES.shape), GENERATOR.normal(size=THETAS.shape)


@pytest.mark.parametrize(
    ("outside", "settings"),
    [
        (False, {"oracle": "exact"}),
        (True, {"oracle": "enumerate"}),
        (True, {"oracle": "lifted"}),
        (True, {"oracle": jaxmnl.MilpOracle(gap=1e-5), "eps": 1e-3}),
        (False, {"criterion": "A"}),
    ],
    ids=["exact", "enumerate", "lifted", "milp", "A-optimal"],
)
def test_grad_and_jvp_under_jit_and_vmap(outside, settings):
    def logdet(features, theta):
        catalog = jaxmnl.Catalog(features, 3, outside_option=outside)
        design = jaxmnl.optimal_design(catalog, theta, **{"eps": 1e-8} | settings)
        return design.logdet, design.converged

    @jax.jit
    @jax.vmap
    def derivatives(features, theta, tangents):
        value, along, converged = jax.linearize(logdet, features, theta, has_aux=True)
        gradients = jax.linear_transpose(along, features, theta)(1.0)
        return value, along(*tangents), gradients, converged

    def at(step):
        return derivatives(FEATURES + step * TANGENTS[0], THETAS + step * TANGENTS[1], TANGENTS)

    _, slopes, gradients, converged = at(0.0)
    assert converged.all()
    chex.assert_tree_all_finite(gradients)
    np.testing.assert_allclose(slopes, (at(1e-4)[0] - at(-1e-4)[0]) / 2e-4, rtol=1e-3)
    products = [(g * t).reshape(2, -1).sum(1) for g, t in zip(gradients, TANGENTS, strict=True)]
    np.testing.assert_allclose(sum(products), slopes, rtol=1e-9)


def test_a_bayesian_design_has_a_gradient_and_its_weights_do_not():
    catalog = jaxmnl.Catalog(FEATURES[0], 3, outside_option=True)

    def solve(thetas):
        design = jaxmnl.optimal_design(catalog, thetas, eps=1e-8)
        return design.logdet, design.weights

    @jax.jit
    def derivatives(thetas):
        return jax.jvp(solve, (thetas,), (TANGENTS[1],))

    slope, moved = derivatives(THETAS)[1]
    up, down = (derivatives(THETAS + step * TANGENTS[1])[0][0] for step in (1e-4, -1e-4))
    assert float(slope) == pytest.approx(float(up - down) / 2e-4, rel=1e-4)
    assert not moved.any()
