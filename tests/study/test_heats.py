"""The race within batches, against its definition in plain NumPy and under adverse drift."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import logsumexp

import jaxmnl
from jaxmnl.study.batches import Earnings
from jaxmnl.study.log import Log
from jaxmnl.study.methods.betting import LOG_WEIGHTS, STAKES
from jaxmnl.study.methods.race import heats
from jaxmnl.study.problem import check_problem, normalise

N = 12
CATALOG = jaxmnl.Catalog(np.ones((N, 1)), 1, outside_option=True)
REVENUES = np.linspace(0.9, 0.6, N)


@jax.jit
def latest_heat(log, delta=0.05):
    return heats.Heat.of(normalise(check_problem(CATALOG, REVENUES, delta)), log)


def arrays(customers, chances, rng):
    """Items shown alone, to `customers [B, n]` who buy with `chances [B, n]`."""
    batches, items = np.indices(np.shape(customers)).reshape(2, -1)
    bought = rng.binomial(customers, chances).ravel()
    return items[:, None], np.c_[bought, np.ravel(customers) - bought] * 1.0, batches


def log_of(sets, counts, batches):
    earned = Earnings.of(REVENUES, sets, counts)
    return Log.merged(sets, counts, batches, earned).widened(1)


def test_the_shares_of_delta_add_up_to_at_most_1():
    assert 0.999 < np.sum(heats.heat_share(np.arange(1.0, 10**4))) < 1
    assert heats.PAIR_SHARES.sum() - heats.PAIR_SHARES.trace() == pytest.approx(1)
    assert pytest.approx(1) == heats.DIFFERENCES + heats.LEVELS + heats.SINGLES


def test_one_customers_factor_has_a_mean_of_at_most_1():
    rng = np.random.default_rng(0)
    for floor in rng.uniform(size=300):
        values, chances = rng.uniform(-floor, 1, 3), rng.dirichlet(np.full(3, 0.3))
        values[0] = -floor
        tail = -np.log1p(-STAKES) - STAKES - STAKES**2 / 2
        logs = np.outer(values - chances @ values, STAKES)
        logs -= np.outer(values**2, STAKES**2 / 2 + floor * tail)
        assert (chances @ np.exp(logs) <= 1 + 1e-12).all()


def test_a_bound_ends_where_the_wealth_of_its_customers_says():
    customers = np.array([[900, 300], [200, 700], [4000, 1000]])
    sets, counts, batches = arrays(customers, [[0.2], [0.7], [0.4]], np.random.default_rng(0))
    heat = jax.device_get(latest_heat(log_of(sets, counts, batches)))

    # Item 1 against item 0, customer by customer. Terms are positive where they favour item 0.
    terms, floors, difference, evidence, guess = [], [], 0, 0, None
    for batch, (ours, theirs) in enumerate(customers):
        weight, earned = ours * theirs / (ours + theirs), []
        for item, sign in ((0, 1), (1, -1)):
            earned.append(np.repeat([REVENUES[item], 0], counts[2 * batch + item].astype(int)))
            centre, share = guess or REVENUES[item] / 2, weight / len(earned[-1])
            terms.append(sign * share * (earned[-1] - centre) / REVENUES[0])
            room = centre if sign > 0 else REVENUES[item] - centre
            floors.append(np.full(len(earned[-1]), share * room / REVENUES[0]))
        difference += weight * (earned[1].mean() - earned[0].mean())
        evidence, guess = evidence + weight, np.concatenate(earned).mean()
    terms, floors = np.concatenate(terms), np.concatenate(floors)
    assert (terms >= -floors - 1e-12).all() and floors.max() <= 1

    def excess_wealth(truth):
        tail = -np.log1p(-STAKES) - STAKES - STAKES**2 / 2
        logs = STAKES * (truth * evidence - difference) / REVENUES[0]
        logs -= STAKES**2 / 2 * np.sum(terms**2) + tail * (floors @ terms**2)
        return logsumexp(logs + LOG_WEIGHTS) + np.log(0.05 * 0.75 * 0.9 * 0.85 / 20)

    exact = brentq(excess_wealth, -1, 1)
    assert exact <= heat.losses[0, 1] < exact + 1e-5


@pytest.mark.parametrize(
    ("shown", "number", "entrants", "since"),
    [
        ([range(8), [0]], 0, [], []),  # too many, and too few
        ([range(8), range(5), range(12), [0, 1]], 1, range(5), [2] * 5),
        ([range(5), [0, 1, 7], [0, 8, 9]], 1, [*range(5), 7, 8, 9], [1] * 5 + [2, 3, 3]),
        ([range(5), [0, 7, 8, 9]], 2, [0, 7, 8, 9], [2] * 4),
        ([range(6), [0, 6, 7], [0, 1, 8]], 2, [0, 1, 8], [3] * 3),  # no place is left
    ],
)
def test_heats_follow_from_what_was_shown(shown, number, entrants, since):
    customers = np.array([[1000 * (item in batch) + 1 for item in range(N)] for batch in shown])
    log = log_of(*arrays(customers, 0.5, np.random.default_rng(0)))
    heat = jax.device_get(latest_heat(log))
    used = heat.entrants.rows >= 0
    assert heat.entrants.number == number
    assert log.assortments[heat.entrants.rows[used], 0].tolist() == list(entrants)
    assert heat.entrants.since[used].tolist() == since
    counted = [
        customers[first - 1 :, item].sum() for item, first in zip(entrants, since, strict=True)
    ]
    assert heat.customers.sum(0)[used].tolist() == counted


def test_ranges_hold_at_every_look_when_the_worse_item_gets_the_good_days():
    """The two tie exactly. Pooled over time, item 1 would seem to earn half as much again."""
    rng, levels = np.random.default_rng(0), np.tile([0.3, 0.8], 6)
    customers = np.where(levels[:, None] > 0.5, [100, 900], [900, 100]) * np.arange(1, 13)[:, None]
    chances = levels[:, None] * REVENUES[1] / REVENUES[:2]
    failed = np.zeros(100, bool)
    for run in range(len(failed)):
        sets, counts, batches = arrays(customers, chances, rng)
        for look in (1, 2, 5, 12):
            seen = batches < look
            heat = jax.device_get(latest_heat(log_of(sets[seen], counts[seen], batches[seen]), 0.9))
            own = levels[:look] @ customers[:look] / customers[:look].sum(0) * REVENUES[1]
            shared = np.average(levels[:look], weights=np.arange(1, look + 1)) * REVENUES[1]
            failed[run] |= (
                min(heat.losses[0, 1], heat.losses[1, 0]) < 0
                or max(heat.levels[0, 1], heat.levels[1, 0]) > shared
                or (heat.intervals[:2, 0] > own).any()
                or (heat.intervals[:2, 1] < own).any()
            )
    # These ranges have a tenth of δ between them.
    assert failed.mean() <= 0.09 and heat.losses[0, 1] + heat.losses[1, 0] < 0.05


def test_a_promotion_passes_for_a_lift_only_without_batches_and_past_traffic_only_steers():
    rng = np.random.default_rng(0)
    chances = np.array([[0.5], [0.8], [0.8]]) * np.append([0.8, 1], np.full(N - 2, 0.1))
    customers = np.array([[0, 10**6] + [0] * 10, [1000] * N, [50_000, 1000] + [0] * 10])
    sets, counts, batches = arrays(customers, chances, rng)

    def lift(sets, counts, **more):
        return jaxmnl.assess(
            CATALOG, REVENUES, sets, counts, assume="items", current=[1], **more
        ).lift

    truth = 0.8 * (0.8 * REVENUES[0] - REVENUES[1])
    assert truth < 0 < lift(sets, counts).low
    within = lift(sets, counts, batches=batches - 1)
    assert within.low < truth < within.high < 0
    assert within.customers.tolist() == [51_000, 2000]


def test_traced_batches_are_those_of_numpy():
    rng = np.random.default_rng(0)
    sets, labels = rng.integers(5, size=(40, 1)), rng.choice([-3, -1, 7, 20260101], 40)
    counts = rng.uniform(1, 9, (40, 2))
    arguments = sets, counts, labels, Earnings.of(REVENUES, sets, counts)
    ours, traced = Log.merged(*arguments).batches, jax.jit(Log.merged)(*arguments).batches
    used = np.asarray(traced.earned.customers) > 0
    for expected, found in zip(jax.tree.leaves(ours), jax.tree.leaves(traced), strict=True):
        np.testing.assert_allclose(np.asarray(found)[used], expected)
    assert ours.length == 3
    assert ours.earned.customers[ours.numbers == 0].sum() == pytest.approx(counts[labels < 0].sum())
