"""Studies under rules, and with items that cannot matter."""

import jax
import numpy as np
import pytest

import jaxmnl
from jaxmnl.study.methods.features.loss import bound_loss
from jaxmnl.study.methods.paper.constants import true_kappa
from tests import reference, ruled
from tests.study.test_loss import DISC


@pytest.mark.parametrize("outside", [True, False])
def test_no_permitted_assortment_beats_the_loss_bound(outside):
    generator, bound, proved_best = np.random.default_rng(0), jax.jit(bound_loss), 0
    for case in ruled.cases(outside, 40):
        points = generator.choice([1e-3, 0.1, 0.5]) * generator.normal(size=case.features.shape)
        utilities = case.features @ case.theta
        members = np.array([[item in s for s in case.permitted] for item in range(ruled.N)])
        weights = np.exp(utilities + DISC @ points.T)
        values = weights * case.revenues @ members / (weights @ members + outside)
        index = values.mean(0).argmax() if generator.random() < 0.6 else len(case.permitted) // 2
        leader = np.array([*case.permitted[index], *[-1] * ruled.K][: ruled.K], np.int32)
        loss, _ = bound(case.catalog.with_features(points), utilities, case.revenues, leader, 0.01)
        assert loss >= np.max(values - values[:, [index]])
        proved_best += loss == 0
    assert proved_best > 60


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_simulated_study_finds_the_best_permitted_assortment(method):
    settings = {"scale": 10.0, "kappa": "true", "oracle": "lifted"} if method == "paper" else {}
    for case in ruled.cases(True, 2):
        problem = (case.catalog, case.revenues, case.theta)
        run = jaxmnl.simulate_identification(
            jax.random.key(0), *problem, method=method, tolerance=1e-3, **settings
        )
        values = {s: value for value, s in case.ranking()}
        assert run.converged and run.covered
        assert values[reference.items(run.assortment)] >= max(values.values()) - 1e-3


def test_kappa_is_the_least_over_permitted_assortments():
    kappa = jax.jit(true_kappa)
    for case in ruled.cases(True):
        shares = [reference.offer(case.features, case.theta, s, True)[1] for s in case.permitted]
        least = min(p[:-1].min() * p[-1] for p in shares)
        assert kappa(case.catalog, case.theta) == pytest.approx(least)


def with_a_rare_item(seed, revenue, **rules):
    """Item 0 has a level of its own, with a utility of −12. It is in no group of its own."""
    generator = np.random.default_rng(seed)
    features = np.c_[1 + generator.random(ruled.N), np.arange(ruled.N) == 0]
    revenues = np.r_[revenue, generator.uniform(0.5, 1, ruled.N - 1)]
    rules |= {"groups": np.arange(ruled.N) % ruled.G, "group_sizes": (0, ruled.K)}
    catalog = jaxmnl.Catalog(features, ruled.K, outside_option=True, **rules)
    return catalog, revenues, np.array([-0.5, -12.0])


def customers(revenue, **rules):
    runs = [
        jaxmnl.simulate_identification(
            jax.random.key(seed),
            *with_a_rare_item(seed, revenue, **rules),
            method="adaptive",
            tolerance=1e-3,
        )
        for seed in range(20)
    ]
    assert all(run.converged and run.covered for run in runs)
    return np.array([run.samples for run in runs])


def test_an_item_that_cannot_matter_costs_few_customers_and_one_that_can_is_waited_for():
    without = customers(0.05, exclude=[0])
    assert np.median(customers(0.05) / without) < 2
    assert np.median(customers(50.0) / without) > 10
