import collections
import itertools

import jax
import numpy as np
import pytest

import jaxmnl
from tests import pooled, reference


def sensitivities(case, information):
    return np.sum(np.linalg.inv(information) * case.informations(), axis=(1, 2))


def check_design(case, design):
    used = np.asarray(design.assortments)[np.asarray(design.weights) > 0]
    assert set(map(reference.items, used)) <= set(case.permitted)
    information = reference.design_information(
        case.features, case.theta, design.assortments, design.weights, case.outside
    )
    np.testing.assert_allclose(design.information, information, atol=1e-9)
    assert design.converged
    assert sensitivities(case, information).max() <= design.g_bound <= 1.01 * len(information)


@pytest.mark.parametrize(
    ("oracle", "rules"),
    [("exact", {}), (jaxmnl.ExactOracle(listing=0), {"outside": True, "groups": True})],
    ids=["listed", "pool by pool"],
)
def test_a_design_keeps_to_the_pools_and_its_proof_holds(oracle, rules):
    for seed in range(8):
        case = pooled.case(seed, **rules)
        check_design(case, jaxmnl.optimal_design(case.catalog, case.theta, eps=0.01, oracle=oracle))


@pytest.mark.parametrize(
    "oracle", ["enumerate", "lifted", jaxmnl.MilpOracle("highs", gap=1e-4)], ids=str
)
def test_every_oracle_serves_pools(oracle):
    case = pooled.case()
    values = sensitivities(case, np.eye(pooled.D))
    found = jaxmnl.most_informative(case.catalog, case.theta, np.eye(pooled.D), oracle=oracle)
    assert found.value == pytest.approx(
        values[case.permitted.index(reference.items(found.assortment))]
    )
    assert values.max() <= found.bound <= values.max() * (2 if oracle == "lifted" else 1.001)


def test_a_false_bound_in_one_pool_is_not_hidden_by_another():
    class Careless:
        def maximize(self, query):
            few = query.catalog.rule.showable().sum() < 3
            return jaxmnl.Answer(query.start, jax.numpy.where(few, 0.0, 1e9))

    case = pooled.case()
    found = jaxmnl.most_informative(case.catalog, case.theta, np.eye(pooled.D), oracle=Careless())
    assert found.status == "solver_failed"
    assert found.bound >= sensitivities(case, np.eye(pooled.D)).max()


@pytest.mark.parametrize("num_sets", [3, 40])
def test_rounding_moves_between_pools_and_keeps_to_them(num_sets):
    for seed in range(3):
        case = pooled.case(seed)
        design = jaxmnl.optimal_design(case.catalog, case.theta, eps=0.01)
        sets = jaxmnl.round_design(
            jax.random.key(0),
            case.catalog,
            case.theta,
            design,
            num_sets,
            max_repeats=1,
            effort=0.02,
        )
        copies = collections.Counter(map(reference.items, sets))
        assert set(copies) <= set(case.permitted) and len(copies) == num_sets
        if num_sets == 3:
            each = case.informations()
            totals = each[list(itertools.combinations(range(len(each)), 3))].sum(axis=1)
            ours = each[[case.permitted.index(items) for items in copies]].sum(axis=0)
            assert np.linalg.det(ours) >= 0.95 * np.linalg.det(totals).max()


@pytest.mark.parametrize("effort", [1e12, 1e308])
def test_a_rounding_that_would_not_end_is_refused(effort):
    case = pooled.case()
    design = jaxmnl.optimal_design(case.catalog, case.theta, eps=0.01)
    with pytest.raises(ValueError, match="the limit is a day"):
        jaxmnl.round_design(jax.random.key(0), case.catalog, case.theta, design, 9, effort=effort)
