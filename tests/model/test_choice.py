import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmnl
from tests import reference

GENERATOR = np.random.default_rng(0)
FEATURES, THETA = GENERATOR.normal(size=(6, 3)), GENERATOR.normal(size=3)
ASSORTMENT = np.array([4, -1, 0, 2])


@pytest.fixture(params=[True, False], ids=["outside", "forced"])
def catalog(request):
    return jaxmnl.Catalog(FEATURES, 4, outside_option=request.param)


def test_probabilities_match_the_reference(catalog):
    found = jaxmnl.choice_probabilities(catalog, THETA, ASSORTMENT)
    _, expected = reference.offer(FEATURES, THETA, ASSORTMENT, catalog.outside_option)
    chex.assert_shape(found, (4,))
    assert found[1] == 0
    np.testing.assert_allclose(np.asarray(found)[[0, 2, 3]], expected[:3], rtol=1e-13)


def test_information_is_the_hessian_of_the_loss_whatever_is_chosen(catalog):
    information = jaxmnl.fisher_information(catalog, THETA, ASSORTMENT)
    expected = reference.information(FEATURES, THETA, ASSORTMENT, catalog.outside_option)
    np.testing.assert_allclose(information, expected, atol=1e-14)
    hessian = jax.jit(jax.hessian(jaxmnl.choice_loss, argnums=1))
    for chosen in [0, 2, 3] + [4] * catalog.outside_option:
        found = hessian(catalog, THETA, ASSORTMENT, np.eye(5)[chosen])
        np.testing.assert_allclose(found, information, atol=1e-14)


def test_a_choice_of_padding_is_impossible(catalog):
    assert jaxmnl.choice_loss(catalog, THETA, ASSORTMENT, np.eye(5)[1]) == np.inf


def test_information_is_the_schur_complement_of_the_lifted_matrix(catalog):
    lifted = np.asarray(jaxmnl.lifted_information(catalog, THETA, ASSORTMENT))
    complement = lifted[:3, :3] - np.outer(lifted[:3, 3], lifted[3, :3]) / lifted[3, 3]
    expected = reference.information(FEATURES, THETA, ASSORTMENT, catalog.outside_option)
    np.testing.assert_allclose(complement, expected, atol=1e-14)


@pytest.mark.parametrize("outside", [True, False])
@pytest.mark.parametrize("utilities", [(700, 699, -700), (-700, -699, -700), (700, 700, 700)])
def test_extreme_utilities_do_not_overflow(outside, utilities):
    features = np.array(utilities, float)[:, None]
    catalog = jaxmnl.Catalog(features, 3, outside_option=outside)
    theta, everything = np.ones(1), np.arange(3)
    expected = reference.offer(features, theta, everything, outside)[1][:3]
    found = jaxmnl.choice_probabilities(catalog, theta, everything)
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-300)
    expected = reference.information(features, theta, everything, outside)
    found = jaxmnl.fisher_information(catalog, theta, everything)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-25)
    counts = np.array([1.0, 1, 1, outside])
    loss = jax.jit(jax.value_and_grad(jaxmnl.choice_loss, 1))(catalog, theta, everything, counts)
    chex.assert_tree_all_finite(loss)


def test_model_functions_follow_their_inputs_dtype():
    catalog = jaxmnl.Catalog(FEATURES.astype(np.float32), 4, outside_option=True)
    theta, revenues = THETA.astype(np.float32), np.ones(6, np.float32)
    results = [
        jax.eval_shape(jaxmnl.choice_probabilities, catalog, theta, ASSORTMENT),
        jax.eval_shape(jaxmnl.fisher_information, catalog, theta, ASSORTMENT),
        jax.eval_shape(jaxmnl.lifted_information, catalog, theta, ASSORTMENT),
        jax.eval_shape(jaxmnl.expected_revenue, catalog, theta, revenues, ASSORTMENT),
    ]
    assert {result.dtype for result in results} == {np.dtype(np.float32)}


def test_vmap_over_assortments(catalog):
    sets = np.array([[0, 1, -1, -1], [5, 4, 3, 2]])
    found = jax.jit(jax.vmap(jaxmnl.fisher_information, (None, None, 0)))(catalog, THETA, sets)
    expected = [reference.information(FEATURES, THETA, s, catalog.outside_option) for s in sets]
    np.testing.assert_allclose(found, expected, atol=1e-14)


def test_a_given_design_is_differentiable_in_everything_despite_padding(catalog):
    sets = np.array([[0, 1, -1, -1], [5, 4, 3, 2], [-1, -1, -1, -1], [1, 3, 5, -1]])
    arguments = (FEATURES, THETA, np.array([0.2, 0.5, 0.0, 0.3]))

    def logdet(features, theta, weights):
        items = jaxmnl.Catalog(features, 4, outside_option=catalog.outside_option)
        return jnp.linalg.slogdet(jaxmnl.design_information(items, theta, sets, weights))[1]

    def expected(step):
        features, theta, weights = (a + step * t for a, t in zip(arguments, tangents, strict=True))
        matrix = reference.design_information(
            features, theta, sets, weights, catalog.outside_option
        )
        return np.linalg.slogdet(matrix)[1]

    gradients = jax.jit(jax.grad(logdet, (0, 1, 2)))(*arguments)
    chex.assert_tree_all_finite(gradients)
    tangents = [np.random.default_rng(1).normal(size=a.shape) * (a != 0) for a in arguments]
    slope = sum(np.sum(g * t) for g, t in zip(gradients, tangents, strict=True))
    assert slope == pytest.approx((expected(1e-6) - expected(-1e-6)) / 2e-6, rel=1e-6)


@pytest.mark.parametrize(
    ("theta", "assortment", "words"),
    [
        (THETA[:2], ASSORTMENT, "theta has shape"),
        ([1, np.nan, 0], ASSORTMENT, r"theta\[1\] is NaN"),
        (THETA, [0, 6], "holds the index 6"),
        (THETA, [0, -2], "holds the index -2"),
        (THETA, [1, 1], "item 1 twice"),
        (THETA, [0.0, 1.0], "must hold integers"),
    ],
)
def test_bad_arguments_are_named(catalog, theta, assortment, words):
    with pytest.raises(ValueError, match=words):
        jaxmnl.choice_probabilities(catalog, theta, assortment)
