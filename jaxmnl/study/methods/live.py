"""A study that does as `identify` would: every look is a `review` of the whole log."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record, static
from jaxmnl.study.customers import Population
from jaxmnl.study.log import Log
from jaxmnl.study.methods.interface import Look, Standing, Start, fault_unless
from jaxmnl.study.plan import Plan
from jaxmnl.study.policy import review
from jaxmnl.study.problem import SLACK, Problem
from jaxmnl.study.protocols import Verdict
from jaxmnl.study.result import IdentificationCode

PLAN_GROWTH = 0.09
MOST_PLANS = 64  # the log has room for so many plans that share no assortment
# Once over half of that room is used, plans last longer, but no more than so many times.
LONGEST_STRETCH = 1000
FIRST_BATCH = 4  # customers for each row of a plan
NEGLIGIBLE_SHARE = 1e-6


class LiveMethod(Record):
    problem: Problem
    assume: str = static()

    def init(self, key: jax.Array, population: Population) -> Start:
        catalog = self.problem.catalog

        def first_plan(log: Log) -> Plan:
            return review(self.problem, log, self.assume).plan(jnp.ones(()))

        length = len(jax.eval_shape(first_plan, Log.empty(1, catalog.max_size)).shares)
        log = Log.empty(min(MOST_PLANS * length, catalog.num_assortments), catalog.max_size)
        return Start(None, log, plan_length=length, first_batch=FIRST_BATCH * length)

    def look(self, state: Any, log: Log) -> Look:
        reviewed = review(self.problem, log, self.assume)
        found = reviewed.assessment
        standing = Standing(
            Verdict(found.assortment, found.stop, found.loss_bound),
            theta=found.theta,
            fault=fault_unless(found.status != "invalid_input", IdentificationCode.INVALID_INPUT),
            assumes=found.assumes.code,
            finalists=found.finalists,
        )
        return Look(None, standing, reviewed, plan_growth=PLAN_GROWTH * self._stretch(log))

    def _stretch(self, log: Log) -> Any:
        """How many times longer a plan must last, so that the log does not run out of rows."""
        if len(log.counts) >= self.problem.catalog.num_assortments:
            return 1
        free = jnp.mean(log.assortments[:, 0] < 0)
        return jnp.clip(1 / (2 * free) ** 2, 1, LONGEST_STRETCH)

    def plan(self, key: jax.Array, look: Look, customers: jax.Array) -> Plan:
        plan = look.seen.plan(customers)
        return plan.replace(shares=jnp.where(plan.shares > NEGLIGIBLE_SHARE, plan.shares, 0))

    def covers(self, look: Look, population: Population) -> jax.Array:
        """Whether the ranges of the leader's revenue, and of any finalists', hold."""
        found, revenues = look.seen.assessment, self.problem.revenues
        finalists, (low, high) = found.finalists, found.revenue_interval
        assortments = jnp.vstack([found.assortment, finalists.items])
        truths, slack = population.earnings(revenues, assortments), SLACK * jnp.abs(revenues).max()
        above = truths >= jnp.append(low, finalists.low) - slack
        below = truths <= jnp.append(high, finalists.high) + slack
        return (above & below).all(where=assortments[:, 0] >= 0)
