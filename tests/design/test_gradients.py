"""Derivatives of the optimum, against finite differences of designs that are solved again."""

import itertools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmnl
from jaxmnl.design.large import search
from tests import ruled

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


def measures(catalog, theta, design):
    """`[4]`: a design's own two, its score at another θ, and an entry of its information."""
    truth = 1 - jnp.atleast_2d(theta)[0]
    elsewhere = jaxmnl.design_information(catalog, truth, design.assortments, design.weights)
    score = jnp.linalg.slogdet(elsewhere + jnp.eye(len(truth)) / 100)[1]
    return jnp.stack([design.objective, design.logdet, score, design.information[..., 0, 1].sum()])


def two_derivatives(function):
    """A function of a step and more, with its gradient in the step and that gradient's slope."""

    def with_gradient(step, *rest):
        gradient, value = jax.jacrev(lambda step: (function(step, *rest),) * 2, has_aux=True)(step)
        return gradient, value

    @jax.jit
    def all_three(step, *rest):
        gradient, curvature, value = jax.jvp(
            lambda step: with_gradient(step, *rest), (step,), (1.0,), has_aux=True
        )
        return value, gradient, curvature

    return all_three


def check_against_differences(all_three, *rest, step=1e-4, tolerance=1e-4):
    (_, gradient, curvature), up, down = (all_three(at, *rest) for at in (0.0, step, -step))
    assert np.isfinite([gradient, curvature]).all()
    close = {"rtol": tolerance, "atol": tolerance / 10}
    np.testing.assert_allclose(gradient, (up[0] - down[0]) / (2 * step), **close)
    np.testing.assert_allclose(curvature, (up[1] - down[1]) / (2 * step), **close)
    return np.abs(gradient)


def weighted_variance(weight):
    return lambda information: -jnp.diag(jnp.linalg.inv(information)) @ jnp.array([weight, 1.0])


@pytest.mark.parametrize(("criterion", "draws"), [("D", 1), ("I", 2), (weighted_variance, 1)])
def test_two_derivatives_of_everything_with_rules_twins_and_draws(criterion, draws):
    def along(step, catalog, theta, turn):
        # A map of the features keeps twins twins: parting them is a kink.
        catalog = catalog.with_features(catalog.features + step * jnp.sin(catalog.features @ turn))
        theta = theta + step * turn[:draws]
        chosen = criterion(3 + step) if callable(criterion) else criterion
        design = jaxmnl.optimal_design(catalog, theta, eps=1e-9, criterion=chosen)
        return measures(catalog, theta, design)

    all_three, sizes = two_derivatives(along), []
    for kind, seed in itertools.product(("random", "twins", "one of each"), range(3)):
        case = ruled.case(kind, seed, True)
        theta = case.theta + THETAS[:draws]
        sizes.append(check_against_differences(all_three, case.catalog, theta, TANGENTS[1]))
    assert (np.median(sizes, axis=0) > 0.01).all()


def test_a_subspace_turns_with_features_that_keep_their_rank():
    generator = np.random.default_rng(0)
    (low, lift), (low_change, lift_change) = (
        (generator.normal(size=(6, 2)), generator.normal(size=(2, 3))) for _ in range(2)
    )

    def along(step):
        features = (low + step * low_change) @ (lift + step * lift_change)
        catalog, theta = jaxmnl.Catalog(features, 2, outside_option=False), jnp.full(3, 0.3)
        design = jaxmnl.optimal_design(catalog, theta, eps=1e-9, criterion="A")
        return measures(catalog, theta, design)

    check_against_differences(two_derivatives(along))


def test_a_criterions_parameter_without_jit():
    catalog = jaxmnl.Catalog(FEATURES[0], 2, outside_option=False)

    def solve(weight):
        criterion = weighted_variance(weight)
        design = jaxmnl.optimal_design(catalog, THETAS[0], eps=1e-9, criterion=criterion)
        assert design.criterion is criterion
        return design.objective, design.information

    slope, information = jax.grad(solve, has_aux=True)(3.0)
    assert slope == pytest.approx(-np.linalg.inv(information)[0, 0])


def test_a_first_gradient_of_the_optimal_value_solves_no_linear_system():
    def solve(theta):
        return jaxmnl.optimal_design(jaxmnl.Catalog(FEATURES[0], 3, outside_option=True), theta)

    def loops(function):
        return jax.jit(function).lower(THETAS[0]).as_text().count("stablehlo.while")

    plain = loops(lambda theta: solve(theta).logdet)
    assert loops(jax.grad(lambda theta: solve(theta).logdet)) == plain
    assert loops(jax.grad(lambda theta: solve(theta).weights[0])) > plain


def test_the_method_for_many_features_gives_true_derivatives_or_nan(monkeypatch):
    monkeypatch.setattr(search, "LARGE", 8)
    generator = np.random.default_rng(0)
    features, (theta, change) = generator.normal(size=(14, 8)), generator.normal(size=(2, 8)) / 3

    def along(step, eps):
        catalog = jaxmnl.Catalog(features, 3, outside_option=False)
        moved = theta + step * change
        design = jaxmnl.optimal_design(
            catalog, moved, eps=eps, oracle=jaxmnl.ExactOracle(listing=0)
        )
        fixed = jax.lax.stop_gradient((design.assortments, design.weights))
        held = jnp.linalg.slogdet(jaxmnl.design_information(catalog, moved, *fixed))[1]
        return jnp.append(measures(catalog, moved, design), held)

    all_three = two_derivatives(along)

    def without_held(*arguments):
        return np.array(all_three(*arguments))[:, :-1]

    check_against_differences(without_held, 1e-7, step=1e-3, tolerance=1e-2)
    # A rough design's value has the gradient of that design held fixed, and no other derivative.
    _, gradient, curvature = all_three(0.0, 0.3)
    np.testing.assert_allclose(gradient[0], gradient[-1], rtol=1e-8)
    assert np.isnan(gradient[2:-1]).all() and np.isnan(curvature[:-1]).all()
