"""A study that does as `identify` would: every look is a `review` of the whole log."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record, static
from jaxmnl.study.batches import Batches
from jaxmnl.study.customers import Population
from jaxmnl.study.log import Log
from jaxmnl.study.methods.interface import Look, Standing, Start, fault_unless
from jaxmnl.study.methods.race.advice import LEAST_BATCH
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
# A race has room for so many batches. The last of them grow fast enough to reach `max_samples`.
MOST_BATCHES, LAST_BATCHES = 256, 96


class LiveMethod(Record):
    problem: Problem
    max_samples: jax.Array  # []
    assume: str = static()

    @property
    def races(self) -> bool:
        """Whether the study may stop on a race, which needs the log batch by batch."""
        return self.assume in ("nothing", "auto")

    def init(self, key: jax.Array, population: Population) -> Start:
        catalog = self.problem.catalog

        def first_plan(log: Log) -> Plan:
            return review(self.problem, log, self.assume).plan(jnp.ones(()))

        length = len(jax.eval_shape(first_plan, Log.empty(1, catalog.max_size)).shares)
        log = Log.empty(min(MOST_PLANS * length, catalog.num_assortments), catalog.max_size)
        if self.races:
            log = log.replace(batches=Batches.empty(MOST_BATCHES + 1, length))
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
        growth = PLAN_GROWTH * self._stretch(log)
        return Look(None, standing, (reviewed, log), growth, least_batch=self._least_batch(log))

    def _least_batch(self, log: Log) -> Any:
        if log.batches is None:
            return 1.0
        samples, left = jnp.maximum(log.counts.sum(), 1), MOST_BATCHES - log.batches.last
        growth = jnp.expm1(jnp.log(self.max_samples / samples) / jnp.maximum(left - 1, 1))
        hurried = jnp.where(left <= LAST_BATCHES, jnp.ceil(growth * samples), 0)
        return jnp.maximum(hurried, LEAST_BATCH)

    def _stretch(self, log: Log) -> Any:
        """How many times longer a plan must last, so that the log does not run out of rows."""
        if len(log.counts) >= self.problem.catalog.num_assortments:
            return 1
        free = jnp.mean(log.assortments[:, 0] < 0)
        return jnp.clip(1 / (2 * free) ** 2, 1, LONGEST_STRETCH)

    def plan(self, key: jax.Array, look: Look, customers: jax.Array) -> Plan:
        plan = look.seen[0].plan(customers)
        return plan.replace(shares=jnp.where(plan.shares > NEGLIGIBLE_SHARE, plan.shares, 0))

    def covers(self, look: Look, population: Population) -> jax.Array:
        """Whether the ranges of the leader's revenue, and of any finalists', hold."""
        (reviewed, log), revenues = look.seen, self.problem.revenues
        found, slack = reviewed.assessment, SLACK * jnp.abs(revenues).max()

        low, high = found.revenue_interval

        def holds(assortments: jax.Array, low: Any, high: Any, traffic: Any) -> jax.Array:
            """For ranges that are about the customers `traffic [B, n]`, batch by batch."""
            truths = population.earnings(revenues, assortments)
            if traffic is not None:
                levels = jax.vmap(population.level)(jnp.arange(len(traffic)).clip(1) - 1)
                truths *= levels @ traffic / traffic.sum(axis=0)
            outside = (truths < low - slack) | (truths > high + slack)  # NaN is neither
            return ~outside.any(where=assortments[:, 0] >= 0)

        if not self.races:
            return holds(found.assortment[None], low, high, None)
        everyone, finalists = log.batches.overall.customers[:, None], found.finalists
        by_model = holds(found.assortment[None], low, high, everyone)
        in_heat = reviewed.findings[-1].seen.comparison.traffic
        by_race = holds(finalists.items, finalists.low, finalists.high, in_heat)
        return by_race & (by_model | (found.assumes == "nothing"))
