"""The MILP under groups and fixed items, against brute force over the permitted assortments."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmnl
from jaxmnl.oracles.interface import OracleCode
from jaxmnl.oracles.milp.summary import RuleSummary
from tests import reference, ruled
from tests.oracles.test_milp import each_solver

GAP = 1e-3


def question(catalog, utilities):
    centre = jnp.zeros(catalog.num_features)
    return jaxmnl.Query(catalog, utilities, catalog.rule.first(), centre, jnp.inf, True)


@jax.jit
def questions(catalogs, utilities):
    return jax.vmap(question)(catalogs, utilities)


def stacked(cases):
    catalogs = jax.tree.map(lambda *leaves: np.stack(leaves), *(case.catalog for case in cases))
    return catalogs, np.array([case.features @ case.theta for case in cases])


def values_of(case):
    return dict(zip(case.permitted, np.trace(case.informations(), axis1=1, axis2=2), strict=True))


@each_solver
@pytest.mark.parametrize("outside", [True, False])
def test_matches_brute_force_under_jit_and_vmap(solver, outside):
    cases = ruled.cases(outside, 4)
    answers = jax.jit(jax.vmap(jaxmnl.MilpOracle(solver, GAP).maximize))(questions(*stacked(cases)))
    answers = jax.device_get(answers)
    assert answers.code.tolist() == [OracleCode.SOLVED] * len(cases)
    for case, assortment, bound in zip(cases, answers.assortment, answers.bound, strict=True):
        values = values_of(case)
        assert max(values.values()) <= bound <= values[reference.items(assortment)] + GAP


@pytest.mark.parametrize("outside", [True, False])
def test_the_range_of_weights_is_that_of_the_permitted_assortments(outside):
    summarise = jax.jit(lambda catalog, utilities: RuleSummary.of(catalog.rule, utilities))
    for case in ruled.cases(outside, 12):
        utilities = case.features @ case.theta
        summary = summarise(case.catalog, utilities)
        weights = {items: np.exp(utilities[list(items)]).sum() for items in case.permitted}
        lightest, heaviest = map(reference.items, (summary.lightest, summary.heaviest))
        assert weights[lightest] == pytest.approx(min(weights.values()))
        assert weights[heaviest] == pytest.approx(max(weights.values()))
        assert len(heaviest) == max(map(len, case.permitted))


@each_solver
def test_an_excluded_item_may_be_far_out_of_scale(solver):
    features = np.random.default_rng(0).normal(size=(6, 2))
    theta, features[0] = np.array([0.5, 0.2]), 1e6
    catalog = jaxmnl.Catalog(features, 3, outside_option=True, include=[4], exclude=[0])
    answer = jaxmnl.MilpOracle(solver, GAP).maximize(question(catalog, features @ theta))
    permitted = [items for items in reference.assortments(6, 1, 3) if 4 in items and 0 not in items]
    values = {s: np.trace(reference.information(features, theta, s, True)) for s in permitted}
    assert answer.code == OracleCode.SOLVED
    assert max(values.values()) <= answer.bound <= values[reference.items(answer.assortment)] + GAP


def test_traced_rules_that_nothing_satisfies_prove_nothing():
    @jax.jit
    def ask(least, most):
        rules = {"groups": np.arange(6) % 2, "group_sizes": (least, most)}
        catalog = jaxmnl.Catalog(np.eye(6)[:, :2], 3, outside_option=False, **rules)
        return jaxmnl.MilpOracle("highs").maximize(question(catalog, jnp.zeros(6)))

    for limits in [(2, 3), (0, 0)]:
        answer = ask(*limits)
        assert (answer.code, answer.bound) == (OracleCode.INVALID_INPUT, np.inf)
