"""The ranges that need no model, against their definitions in plain NumPy."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import logsumexp

from jaxmnl import Catalog
from jaxmnl.study.log import Log
from jaxmnl.study.methods import betting as bets
from jaxmnl.study.methods.race import pooled
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import check_problem, normalise

SETS = np.array([[0, 1], [1, 2]])
REVENUES = np.array([0.9, 0.5, -0.2])
PRICES = np.array([[0.9, 0.5, 0], [0.5, -0.2, 0]])


@jax.jit
@jax.vmap
def ranges(counts):
    catalog = Catalog(np.ones((3, 1)), 2, outside_option=True)
    problem = normalise(check_problem(catalog, REVENUES, 0.3, 0.0, None))
    found = pooled.PooledRevenues.of(problem, Log(SETS, counts), SETS)
    return found.intervals, found.advantages[0]


def wealth(counts, prices, mean, side):
    """The log wealth against `mean`: of bets that the truth is above it (1), or below it (-1)."""
    end = prices.min() if side > 0 else prices.max()
    returns = (prices - end) / (mean - end) - 1
    return logsumexp(bets.LOG_WEIGHTS + counts @ np.log1p(np.outer(returns, bets.STAKES)))


def test_the_shares_of_delta_add_up_to_at_most_1():
    ranks = np.arange(1.0, 10**6)
    shares = np.exp(-np.asarray(bets.rank_threshold(ranks)))
    tail = 32 / ranks[-1]
    assert 0.98 < shares.sum() + tail <= 1 and (np.diff(shares) <= 0).all()
    assert logsumexp(bets.LOG_WEIGHTS) == pytest.approx(0, abs=1e-12) and bets.STAKES.max() < 1


def test_odds_end_where_the_best_bet_reaches_its_threshold():
    wins, losses = np.array([[0, 0, 40, 300, 2e12], [0, 500, 0, 900, 7e12]], float)
    low, high = map(np.asarray, jax.jit(bets.odds_range)(wins, losses, np.full(5, 6.0)))
    assert (low[:2] == 0).all() and (high[[0, 2]] == bets.HUGE).all()
    for odds, ours, theirs, used in (
        (low, wins, losses, [2, 3, 4]),
        (1 / high, losses, wins, [1, 3, 4]),
    ):
        for i in used:
            chance = odds[i] / (1 + odds[i])
            logs = bets.TILTS * ours[i] - (ours + theirs)[i] * np.log1p(
                chance * np.expm1(bets.TILTS)
            )
            assert np.max(logs + bets.LOG_WEIGHTS) == pytest.approx(6, abs=1e-3)


def test_revenues_and_their_difference_end_where_the_wealth_says():
    counts = np.array([[3000.0, 4000, 3000], [900, 300, 800]])
    intervals, advantage = (np.asarray(a)[0] for a in ranges(np.tile(counts, (100, 1, 1))))
    rank, means = float(bets.rank_threshold(2.0)), (counts * PRICES).sum(1) / counts.sum(1)

    def end(row, side, level):
        def excess(mean):
            return wealth(counts[row], PRICES[row], mean, side) - level

        return brentq(excess, means[row], means[row] - side * 0.15)

    single = rank - np.log(pooled.SINGLES * 0.3 / 2)
    exact = np.array([[end(row, side, single) for side in (1, -1)] for row in (0, 1)])
    np.testing.assert_allclose(intervals, exact, atol=2e-5)
    assert (intervals[:, 0] <= exact[:, 0]).all() and (intervals[:, 1] >= exact[:, 1]).all()
    pair = 2 * rank - np.log((1 - pooled.SINGLES) * 0.3)
    splits = np.linspace(pair - single, single, 60)
    most = max(end(1, -1, split) - end(0, 1, pair - split) for split in splits)
    assert most <= advantage[1] < most + 1e-3 < exact[1, 1] - exact[0, 0]


def test_they_hold_at_every_look_and_say_nothing_without_customers():
    rng, chances = np.random.default_rng(0), np.array([[0.01, 0.04, 0.95], [0.5, 0.3, 0.2]])
    truths, counts = (chances * PRICES).sum(1), np.zeros((100, 2, 3))
    intervals, advantages = ranges(counts)
    np.testing.assert_allclose(intervals[0], [[0, 0.9], [-0.2, 0.5]], atol=1e-9)
    failed = np.zeros(100, bool)
    for customers in (1, 30, 10**3, 10**6, 10**12):
        counts += rng.multinomial(customers, chances, (100, 2))
        intervals, advantages = map(np.asarray, ranges(counts))
        failed |= ((intervals[..., 0] > truths) | (intervals[..., 1] < truths)).any(1)
        failed |= (advantages[:, 0] > np.diff(truths)) | (advantages[:, 1] < np.diff(truths))
    assert failed.mean() <= 0.3 and np.ptp(intervals, axis=-1).max() < 1e-5


def test_a_plan_serves_every_customer_and_is_fair_to_batches_of_one():
    plan = Plan(np.zeros((4, 1), int), np.array([0.1, 0.0, 0.55, 0.35]))
    for batch in (0.0, 1.0, 17.0, 1e13 + 7):
        served = plan.customers(batch, 123.0)
        assert served.sum() == batch and (np.abs(served - batch * plan.shares) <= 1).all()
    singles = sum(plan.customers(1.0, float(before)) for before in range(1000))
    np.testing.assert_allclose(singles, 1000 * plan.shares, atol=3)
