"""What the leader earns above today's assortment, with no model and a δ of its own."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmnl.core import programs
from jaxmnl.model.assortment import canonical, padded
from jaxmnl.study.batches import MAIN_SHARE
from jaxmnl.study.log import Log, well_formed
from jaxmnl.study.methods.betting import rank_threshold
from jaxmnl.study.methods.race.bernstein import Arms, Pairs
from jaxmnl.study.methods.race.pooled import PooledRevenues
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import NormalisedProblem, Problem, normalise
from jaxmnl.study.result import Lift

LIFT_SHARE = 0.25  # of a batch, for the leader and today's assortment, until the study stops
CURRENT_SHARE = 0.7  # of that, for today's assortment, as the plan shows the leader anyway


def plan_with_lift(plan: Plan, leader: Any, current: Any, stop: bool) -> Plan:
    """The plan with traffic for the lift, which after a stop is all that is left to learn."""
    pair = Plan.evenly(leader[None]).showing(current, 0.5 if stop else CURRENT_SHARE)
    return pair if stop else plan.giving(LIFT_SHARE, pair)


@programs.jit
def measure_lift(problem: Problem, log: Log, leader: jax.Array, current: jax.Array) -> Lift:
    """The lift of `leader [K]` over `current [k]`: within batches, if the log has any."""
    problem, (valid, log) = normalise(problem), log.sanitised(problem.catalog)
    width = log.assortments.shape[1]
    both = canonical(jnp.stack([padded(leader, width), padded(current, width)]))
    amounts, customers = (_pooled if log.batches is None else _within_batches)(problem, log, both)
    amounts = jnp.where((both[0] == both[1]).all(), 0, amounts)
    valid &= well_formed(problem.catalog, both) & problem.valid
    unknown = jnp.array([jnp.nan, -jnp.inf, jnp.inf])
    estimate, low, high = jnp.where(valid, amounts * problem.unit, unknown)
    return Lift(estimate, low, high, customers)


def _pooled(problem: NormalisedProblem, log: Log, both: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The estimate and its range `[3]`, and the customers `[2]` of the leader and of today's."""
    pooled = PooledRevenues.of(problem, log, both[::-1])
    estimate = jnp.where(pooled.customers.all(), pooled.means[1] - pooled.means[0], jnp.nan)
    return jnp.append(estimate, pooled.advantages[0]), pooled.customers[::-1]


def _within_batches(
    problem: NormalisedProblem, log: Log, both: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """As `_pooled`, over the batches that showed today's assortment, and the leader as a main one.

    The log picks the leader, so δ is shared among all that were ever a batch's main assortments.
    """
    batches = log.batches
    assert batches is not None
    rows = log.rows_of(both)
    customers = batches.table(rows, len(log.counts)).customers
    shared = (customers[:, 0] >= MAIN_SHARE * batches.overall.customers) & customers.all(axis=1)
    arms = Arms.of(problem, log, rows, both, shared[:, None])
    ever_main = jnp.zeros(len(log.counts), bool).at[batches.rows].max(batches.main)
    pairs = Pairs.of(arms)
    most = pairs.most_advantages(rank_threshold(ever_main.sum()) - jnp.log(problem.delta / 2))
    return jnp.stack([pairs.advantages[1, 0], -most[0, 1], most[1, 0]]), arms.customers.sum(axis=0)
