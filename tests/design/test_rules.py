"""A design under rules keeps them, and its proof is against every design that does."""

import itertools

import jax
import numpy as np
import pytest

import jaxmnl
from tests import reference, ruled


def support_and_information(case, design, theta):
    used = np.asarray(design.assortments)[np.asarray(design.weights) > 0]
    assert set(map(reference.items, used)) <= set(case.permitted)
    found = (design.assortments, design.weights, case.outside)
    return reference.design_information(case.features, theta, *found)


@pytest.mark.parametrize("outside", [True, False])
def test_d_optimal_designs_under_vmap(outside):
    cases = ruled.cases(outside)
    stacked = jax.tree.map(lambda *rows: np.stack(rows), *((c.catalog, c.theta) for c in cases))
    oracle = jaxmnl.ExactOracle() if outside else jaxmnl.ExactOracle(listing=0)
    solve = jax.jit(jax.vmap(lambda *case: jaxmnl.optimal_design(*case, eps=1e-3, oracle=oracle)))
    designs = jax.device_get(solve(*stacked))
    for index, case in enumerate(cases):
        design, each = jax.tree.map(lambda leaf, i=index: leaf[i], designs), case.informations()
        rank = np.linalg.matrix_rank(each.sum(0), tol=1e-9)
        if rank == 0:
            assert design.status.name == "no_variation"
            continue
        inverse = np.linalg.pinv(support_and_information(case, design, case.theta), 1e-9)
        assert design.converged and design.dimension == rank
        assert np.sum(inverse * each, (1, 2)).max() <= design.g_bound <= 1.001 * rank


def test_the_i_criterion_over_draws_counts_only_items_that_may_be_shown():
    for case in ruled.cases(True, 2):
        draws, shown = case.theta * [[0.5], [1.5]], sorted(set(itertools.chain(*case.permitted)))
        design = jaxmnl.optimal_design(case.catalog, draws, eps=1e-3, criterion="I")
        if design.dimension < ruled.D:
            continue
        moment = case.features[shown].T @ case.features[shown] / len(shown)
        slopes, variances = 0, []
        for theta in draws:
            inverse = np.linalg.inv(support_and_information(case, design, theta))
            variances.append(np.trace(inverse @ moment))
            gradient = inverse @ moment @ inverse / variances[-1]
            slopes += np.sum(gradient * case.informations(theta), (1, 2)) / len(draws)
        assert design.converged and slopes.max() <= 1 / design.efficiency
        assert design.objective == pytest.approx(-np.log(variances).mean())


def test_rules_can_shrink_what_is_identified():
    features = np.c_[np.random.default_rng(0).normal(size=ruled.N), np.arange(ruled.N) == 4]
    rules = {"groups": np.arange(ruled.N) % 3, "group_sizes": (0, [2, 0, 2])}
    catalog = jaxmnl.Catalog(features, ruled.K, outside_option=True, **rules)
    design = jaxmnl.optimal_design(catalog, np.ones((2, 2)), eps=1e-3, criterion="I")
    assert design.converged and design.unidentified.tolist() == [False, True]


def lifted_design(features, theta, eps):
    catalog = jaxmnl.Catalog(features, 2, outside_option=False)
    return jaxmnl.optimal_design(catalog, theta, oracle="lifted", eps=eps)


def test_a_lifted_optimum_that_is_singular_however_ties_are_broken():
    # It shows only the ends. Two of those are twins, or so unequal that the choice is certain.
    features = np.array([[-1.0, 0], [-1, 0], [0.9, 0], [1, 0], [1, 0]])
    for order in itertools.permutations(range(5)):
        design = lifted_design(features[list(order)], np.array([20.0, 0]), 1e-6)
        assert design.status == "lifted_singular"
        assert not design.converged and not design.weights.any()


def test_a_singular_lifted_design_is_never_called_converged():
    generator = np.random.default_rng(0)
    square = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1], [0, 0]])
    for trial in range(60):
        features = square if trial < 20 else generator.integers(-1, 2, size=(5, 2)) + square / 2
        theta = generator.normal(size=2) * (trial % 3)
        design = lifted_design(features, theta, 0.01)
        if design.converged:
            found = (design.assortments, design.weights, False)
            information = reference.design_information(features, theta, *found)
            assert np.linalg.matrix_rank(information, 1e-9) == design.dimension
        else:
            assert design.status == "lifted_singular" and not design.weights.any()
