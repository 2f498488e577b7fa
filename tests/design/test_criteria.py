"""Other criteria and draws of θ, against the optimum over every assortment."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmnl
from tests import reference
from tests.problems import awkward

SHAPE = (7, 3, 3, None, False)


def draws_about(theta, seed):
    return theta + np.random.default_rng(seed).normal(size=(4, len(theta)))


def every_information(catalog, thetas):
    """`[assortments, draws, d, d]`."""
    sets = reference.assortments(catalog.num_items, catalog.min_size, catalog.max_size)
    outside = catalog.outside_option
    return np.array(
        [[reference.information(catalog.features, t, s, outside) for t in thetas] for s in sets]
    )


def own_information(catalog, thetas, design):
    arguments = (design.assortments, design.weights, catalog.outside_option)
    return np.array([reference.design_information(catalog.features, t, *arguments) for t in thetas])


def bayesian_optimum(informations):
    """The best mean log det, by the multiplicative algorithm."""
    weights = np.full(len(informations), 1 / len(informations))
    for _ in range(3000):
        matrices = np.tensordot(weights, informations, 1)
        weights *= np.einsum("srij,rij->s", informations, np.linalg.inv(matrices))
        weights /= weights.sum()
    return np.linalg.slogdet(matrices)[1].mean()


@pytest.mark.parametrize(
    ("oracle", "tight"),
    [("exact", True), (jaxmnl.ExactOracle(budget=100), False), ("lifted", False)],
    ids=["enumerated", "draw by draw", "lifted"],
)
def test_a_bayesian_design_has_a_true_bound(oracle, tight):
    for seed in range(3):
        catalog, theta, _ = awkward(SHAPE, "plain", seed)
        thetas = draws_about(theta, seed)
        design = jaxmnl.optimal_design(catalog, thetas, eps=0.001, oracle=oracle)
        informations, own = (
            every_information(catalog, thetas),
            own_information(catalog, thetas, design),
        )
        np.testing.assert_allclose(design.information, own, atol=1e-12)
        assert float(design.logdet) == pytest.approx(np.linalg.slogdet(own)[1].mean())
        g = np.einsum("srij,rij->s", informations, np.linalg.inv(own)).max() / len(thetas)
        efficiency = np.exp((design.logdet - bayesian_optimum(informations)) / 3)
        assert g <= design.g_bound < np.inf
        assert design.efficiency <= efficiency
        assert efficiency > 0.999
        assert design.status.name == ("converged" if tight else "loose_bound")
        assert design.converged == (design.g_bound <= 1.001 * 3)


def test_a_bayesian_design_beats_the_local_one_when_theta_is_misjudged():
    grid = np.linspace(-6, 6, 49)  # on one half as fine, many local designs tie
    catalog = jaxmnl.Catalog(np.stack([np.ones(49), grid], axis=1), 1, outside_option=True)
    draws = np.stack([np.linspace(-4, 4, 9), np.full(9, 2.0)], axis=1)
    local, bayesian = (
        jaxmnl.optimal_design(catalog, theta, eps=0.01) for theta in (draws.mean(0), draws)
    )
    truth = [np.array([3.5, 2.0])]
    sizes = [np.linalg.det(own_information(catalog, truth, d)[0]) for d in (local, bayesian)]
    assert np.sqrt(sizes[1] / sizes[0]) > 1.5


def weighted_variance(information):
    return -jnp.trace(jnp.linalg.solve(information, jnp.diag(jnp.array([9.0, 1, 0.1]))))


@pytest.mark.parametrize(
    ("criterion", "oracle"), [("A", "exact"), ("I", "enumerate"), (weighted_variance, "exact")]
)
def test_linear_criteria_meet_their_equivalence_theorem(criterion, oracle):
    for kind in ("plain", "ties", "spread"):
        catalog, theta, _ = awkward(SHAPE, kind, 0)
        design = jaxmnl.optimal_design(
            catalog, theta, eps=0.001, criterion=criterion, oracle=oracle
        )
        moments = {"A": np.eye(3), "I": np.cov(np.asarray(catalog.features).T, bias=True)}.get(
            criterion, np.diag([9.0, 1, 0.1])
        )
        own = own_information(catalog, [theta], design)[0]
        inverse = np.linalg.inv(own)
        variance = np.sum(inverse * moments)
        steepest = max(
            reference.sensitivities(catalog, theta, inverse @ moments @ inverse).values()
        )
        assert design.converged
        assert 1 / 1.001 <= design.efficiency <= variance / steepest * (1 + 1e-10)
        expected = -variance if callable(criterion) else -np.log(variance)
        assert float(design.objective) == pytest.approx(expected)
        assert reference.largest_sensitivity(catalog, theta, own) <= design.g_bound
