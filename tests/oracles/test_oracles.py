import dataclasses

import jax
import numpy as np
import pytest

import jaxmnl
from jaxmnl.oracles.exact import search
from tests import reference
from tests.problems import KINDS, SHAPES, awkward

ORACLES = {
    "exact": jaxmnl.ExactOracle(listing=0),
    "listed": "exact",
    "lifted": "lifted",
    "enumerate": jaxmnl.EnumerateOracle(chunk_size=64),
}


def check(found, catalog, theta, information, exact):
    values = reference.sensitivities(catalog, theta, np.linalg.inv(information))
    largest = max(values.values())
    assert float(found.value) == pytest.approx(values[reference.items(found.assortment)], rel=1e-9)
    assert largest * (1 - 1e-13) <= found.bound < np.inf
    if exact:
        assert found.status == "solved"
        assert float(found.value) == pytest.approx(largest, rel=1e-9)
        assert float(found.bound) == pytest.approx(largest, rel=1e-8)


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize("shape", SHAPES)
def test_oracles_agree_with_brute_force(shape, oracle):
    for kind in KINDS:
        for seed in range(6):
            problem = awkward(SHAPES[shape], kind, seed)
            found = jaxmnl.most_informative(*problem, oracle=ORACLES[oracle])
            check(found, *problem, exact=oracle != "lifted")


def test_the_exact_oracle_agrees_with_enumeration_on_a_deep_search():
    for kind in KINDS:
        problem = awkward((40, 4, 5, None, False), kind, 0)
        found = jaxmnl.most_informative(*problem)
        expected = jaxmnl.most_informative(*problem, oracle="enumerate")
        assert found.status == "solved"
        assert float(found.value) == pytest.approx(float(expected.value), rel=1e-9)


def test_the_exact_oracle_finds_the_best_pair_of_a_long_catalog():
    for kind in KINDS:
        catalog, theta, information = awkward((4200, 3, 2, None, True), kind, 0)
        found = jaxmnl.most_informative(catalog, theta, information)
        assert found.status == "solved"
        expected = reference.largest_sensitivity_of_pairs(catalog, theta, information)
        assert float(found.value) == pytest.approx(expected, rel=1e-9)


def test_a_very_long_catalog_is_searched_on_copies_of_two_lengths(monkeypatch):
    monkeypatch.setattr(search, "CPU_BATCH", (1, 8))
    monkeypatch.setattr(search, "FEW_SURVIVORS", 3)
    monkeypatch.setattr(search, "MANY_SURVIVORS", 9)
    for kind in KINDS:
        problem = awkward((37, 3, 3, None, False), kind, 0)
        check(jaxmnl.most_informative(*problem), *problem, exact=True)


@pytest.mark.parametrize("oracle", ORACLES)
def test_bounds_hold_at_utilities_of_700(oracle):
    for shape in ("outside", "forced"):
        catalog, theta, information = awkward(SHAPES[shape], "spread", 0)
        found = jaxmnl.most_informative(catalog, 70 * theta, information, oracle=ORACLES[oracle])
        assert reference.largest_sensitivity(catalog, 70 * theta, information) <= found.bound
        assert 0 <= found.value <= found.bound < np.inf


def test_an_ended_budget_leaves_a_proved_bound():
    ended = 0
    for kind in KINDS:
        problem = awkward(SHAPES["forced"], kind, 0)
        found = jaxmnl.most_informative(*problem, oracle=jaxmnl.ExactOracle(budget=1))
        check(found, *problem, exact=False)
        ended += found.status.name == "out_of_budget"
    assert ended >= 3


def test_vmap_gives_each_lane_its_own_answer():
    problems = [awkward(SHAPES["outside"], kind, 1) for kind in KINDS]
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *problems)
    found = jax.jit(jax.vmap(jaxmnl.most_informative))(*batch)
    for lane, problem in enumerate(problems):
        check(jax.tree.map(lambda leaf, at=lane: leaf[at], found), *problem, exact=True)


def test_a_singular_matrix_serves_where_choices_identify_nothing():
    catalog, theta, _ = awkward(SHAPES["forced"], "plain", 0)
    features = np.array(catalog.features)
    features[:, 2] = 5 + features[:, 0] - features[:, 1]
    catalog = jaxmnl.Catalog(features, 4, outside_option=False)
    information = reference.information(features, theta, range(9), False)
    expected = max(reference.sensitivities(catalog, theta, np.linalg.pinv(information)).values())
    found = jaxmnl.most_informative(catalog, theta, information)
    assert float(found.value) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("matrix", [np.diag([1.0, 1, 0]), -np.eye(3), np.tri(3)])
def test_other_matrices_are_refused(matrix):
    catalog, theta, _ = awkward(SHAPES["forced"], "plain", 0)
    with pytest.raises(ValueError, match="positive definite"):
        jaxmnl.most_informative(catalog, theta, matrix)


def test_enumeration_refuses_a_hopeless_size():
    with pytest.raises(ValueError, match="oracle='exact'"):
        jaxmnl.most_informative(*awkward((1000, 2, 20, None, True), "plain", 0), oracle="enumerate")


@dataclasses.dataclass(frozen=True)
class Fixed:
    assortment: tuple
    bound: float

    def maximize(self, query):
        return jaxmnl.Answer(np.array(self.assortment), self.bound)


@pytest.mark.parametrize("oracle", [Fixed((0, 1, 2, 3), 0.0), Fixed((0, 0, 1, -1), 1e9)])
def test_an_impossible_answer_is_not_believed(oracle):
    problem = awkward(SHAPES["forced"], "plain", 0)
    found = jaxmnl.most_informative(*problem, oracle=oracle)
    assert found.status == "solver_failed"
    check(found, *problem, exact=False)


@pytest.mark.parametrize("oracle", ["gurobi", jaxmnl.ExactOracle, Fixed((0, 1), 1.0)])
def test_what_is_not_an_oracle_is_refused(oracle):
    with pytest.raises(ValueError, match="oracle"):
        jaxmnl.most_informative(*awkward(SHAPES["forced"], "plain", 0), oracle=oracle)
