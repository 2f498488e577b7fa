"""The search by pairs, alone and inside the exact oracle, against brute force."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmnl
from jaxmnl.oracles.exact import quartets
from jaxmnl.oracles.exact.nodes import Incumbent
from jaxmnl.oracles.moments import lay_out
from tests import reference, ruled
from tests.problems import KINDS, SHAPES, awkward


@jax.jit
def search(catalog, utilities, floor=0.0, budget=1e9):
    first = catalog.rule.first()
    items, outside, _ = lay_out(jaxmnl.Query(catalog, utilities, first, 0, 0, True))
    nothing_yet = Incumbent(first, jnp.zeros(()), jnp.asarray(floor, float))
    return quartets.search_quartets(
        catalog.rule, items, outside, nothing_yet, jnp.asarray(budget, float), jnp.inf
    )


def check(catalog, utilities, values):
    top = max(values.values())
    # Just under the maximum, nearly every pair is ruled out, and a bound that was low would show.
    for floor in (0.0, top * (1 - 1e-9)):
        end = search(catalog, utilities, floor)
        assert end.left == 0
        assert float(end.best.value) == pytest.approx(top, rel=1e-9)
        assert values[reference.items(end.best.assortment)] == pytest.approx(top, rel=1e-9)


@pytest.mark.parametrize(
    "shape", [SHAPES["outside"], SHAPES["forced"], SHAPES["K>N"], (18, 5, 4, 4, False)]
)
def test_it_finds_the_maximum(shape):
    for kind in KINDS:
        for seed in range(4):
            catalog, theta, _ = awkward(shape, kind, seed)
            values = reference.sensitivities(catalog, theta, np.eye(len(theta)))
            check(catalog, np.asarray(catalog.features) @ theta, values)


@pytest.mark.parametrize("outside", [True, False])
def test_it_keeps_the_rules(outside):
    for case in ruled.cases(outside, 8):
        traces = np.trace(case.informations(), axis1=1, axis2=2)
        if traces.max() > 1e-9:
            values = dict(zip(case.permitted, traces, strict=True))
            check(case.catalog, case.features @ case.theta, values)


def test_an_ended_budget_leaves_the_search_open():
    catalog, theta, _ = awkward(SHAPES["forced"], "plain", 0)
    assert search(catalog, np.asarray(catalog.features) @ theta, budget=10.0).left > 0


def test_it_takes_over_a_factorial_from_branch_and_bound(monkeypatch):
    monkeypatch.setattr(quartets, "FEWEST_ITEMS", 16)
    codes = np.vstack([np.eye(2), -np.ones(2)])
    features = codes[np.indices((3, 3, 3)).reshape(3, -1).T].reshape(27, 6)
    catalog = jaxmnl.Catalog(features, 4, outside_option=False, min_size=4)
    theta = np.random.default_rng(0).normal(scale=0.4, size=6)
    # With so few items, the trial of branch and bound ends after its first step.
    design = jaxmnl.optimal_design(catalog, theta, eps=0.01, oracle=jaxmnl.ExactOracle(30_000))
    assert design.converged
    g = reference.largest_sensitivity(catalog, theta, np.asarray(design.information))
    assert g <= design.g_bound <= 1.01 * 6
