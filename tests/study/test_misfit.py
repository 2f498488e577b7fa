import jax
import numpy as np
import pytest
from scipy.stats import binom

from jaxmnl import Catalog
from jaxmnl.study import misfit
from jaxmnl.study.log import check_log
from jaxmnl.study.policy import check_model, examine
from jaxmnl.study.problem import check_problem

UTILITIES = np.linspace(-2, 0.5, 40)


def check_fit(utilities, assortments, counts, revenues=None, leader=(0, 1, 2, 3)):
    utilities = np.pad(utilities * 1.0, (0, 40 - len(utilities)))
    catalog = Catalog(np.ones((40, 1)), 4, outside_option=True)
    tally = check_log(catalog, assortments, counts).widened(4)
    revenues = np.ones(40) if revenues is None else revenues
    return jax.device_get(misfit.check_fit(catalog, utilities, tally, revenues, np.array(leader)))


def log(rng, sets, customers, utilities=UTILITIES, nesting=1.0):
    """Sets of 1 to 4. With `nesting` below 1, the items are closer substitutes than logit says."""
    assortments = np.argsort(rng.uniform(size=(sets, 40)), axis=1)[:, :4]
    assortments[np.arange(4) > rng.integers(4, size=(sets, 1))] = -1
    weights = np.where(assortments >= 0, np.exp(utilities[assortments]), 0)
    weights *= (assortments >= 0).sum(1, keepdims=True) ** (nesting - 1)
    weights = np.column_stack([weights, np.ones(sets)])
    return assortments, rng.multinomial(customers, weights / weights.sum(1, keepdims=True))


@pytest.mark.parametrize(("sets", "customers"), [(2000, 1), (100, 30), (10, 10**9)])
def test_a_true_model_is_seldom_doubted(sets, customers):
    rng = np.random.default_rng(0)
    found = np.array([check_fit(UTILITIES, *log(rng, sets, customers)).p_value for _ in range(200)])
    for level in (0.2, 0.05, 0.01):
        assert np.sum(found < level) <= binom.ppf(0.99, len(found), level)


def test_an_item_with_an_appeal_of_its_own_is_named():
    favoured = UTILITIES + 1.5 * (np.arange(40) == 17)
    found = check_fit(UTILITIES, *log(np.random.default_rng(0), 5000, 1, favoured))
    assert (
        found.contradicted
        and (found.test, found.place) == (misfit.BY_ITEM, 17)
        and found.observed > 2 * found.expected
    )


def test_nesting_is_seen_in_single_customers():
    found = check_fit(UTILITIES, *log(np.random.default_rng(0), 2000, 1, nesting=0.6))
    assert found.contradicted and found.test == misfit.BY_SIZE and found.block > 1


def test_a_fault_that_no_total_shows_is_seen_in_its_assortment():
    assortments = np.array([[0, 1], [1, 2], [0, 2]])
    counts = np.array([[200, 100, 150], [200, 100, 150], [100, 200, 150]])
    found = check_fit(np.zeros(3), assortments, counts)
    assert found.contradicted and found.test == misfit.BY_ASSORTMENT


def test_sales_of_an_item_that_the_model_rules_out_count():
    found = check_fit(np.array([0, -800.0]), np.array([[0, 1]]), np.array([[5000, 200, 5000]]))
    assert found.contradicted and found.place == 1


def test_a_short_log_is_not_tested():
    assert np.isnan(check_fit(UTILITIES, *log(np.random.default_rng(0), 5, 1)).p_value)
    assert not check_fit(UTILITIES, np.zeros((0, 1), int), np.zeros((0, 2))).contradicted


def test_a_fault_in_the_leaders_revenue_alone_is_not_drowned_by_the_other_sets():
    assortments, counts = log(np.random.default_rng(0), 250, 20_000)
    weights = np.append(np.exp(UTILITIES[36:]), 1)
    assortments[0], counts[0] = range(36, 40), 20_000 * weights / weights.sum()
    counts[0] += [300, 0, 0, -300, 0]
    revenues = np.arange(40.0) - 35
    assert not check_fit(UTILITIES, assortments, counts, revenues).contradicted
    found = check_fit(UTILITIES, assortments, counts, revenues, leader=assortments[0])
    assert found.contradicted and found.test == misfit.BY_REVENUE
    assert found.observed < found.expected


def test_a_few_sales_of_each_of_many_items_do_not_contradict_their_constants():
    rng, items, customers = np.random.default_rng(0), 1000, 4000
    utilities = rng.normal(-4, 0.3, items)
    sets = (rng.integers(items, size=(customers, 1)) + np.arange(4)) % items
    felt = np.c_[utilities[sets], np.zeros(customers)] + rng.gumbel(size=(customers, 5))
    catalog = Catalog(np.ones((items, 1)), 4, outside_option=True)
    problem = check_problem(catalog, np.ones(items), 0.05, 0.0, None, "items")
    tally = check_log(catalog, sets, np.eye(5)[felt.argmax(axis=1)])
    assert check_model(problem, tally, examine(problem, tally, "items")).p_value > 0.05
