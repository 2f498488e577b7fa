"""A method with another sampler, or another stopping rule, in place of its own."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record, static
from jaxmnl.study.batches import Batches
from jaxmnl.study.customers import Population
from jaxmnl.study.log import Log
from jaxmnl.study.methods.interface import FOR_EVER, Look, Method, Start
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import Problem
from jaxmnl.study.protocols import History, Sampler, StoppingRule, Verdict
from jaxmnl.study.result import IdentificationCode

RANDOM_ASSORTMENTS = 512
LEAST_ROOM, MOST_PLANS = 1024, 16  # by default the log holds so many assortments, or so many plans


class _Wrapped(Record):
    """Leaves everything to `base`, until a subclass says otherwise."""

    base: Method
    problem: Problem

    def init(self, key: jax.Array, population: Population) -> Start:
        return self.base.init(key, population)

    def look(self, state: Any, log: Log) -> Look:
        return self.base.look(state, log)

    def plan(self, key: jax.Array, look: Look, customers: jax.Array) -> Plan:
        return self.base.plan(key, look, customers)

    def covers(self, look: Look, population: Population) -> jax.Array:
        return self.base.covers(look, population)

    def history(self, log: Log) -> History:
        return History(**vars(self.problem), assortments=log.assortments, counts=log.counts)


class WithRandomSets(_Wrapped):
    """Shows the same random assortments throughout, each equally often."""

    assortments: jax.Array  # [n, K]

    def init(self, key: jax.Array, population: Population) -> Start:
        catalog, length = self.problem.catalog, len(self.assortments)
        log = Log.empty(min(length, catalog.num_assortments), catalog.max_size)
        return self.base.init(key, population).replace(log=log, plan_length=length)

    def look(self, state: Any, log: Log) -> Look:
        return self.base.look(state, log).replace(plan_growth=FOR_EVER)

    def plan(self, key: jax.Array, look: Look, customers: jax.Array) -> Plan:
        return Plan.evenly(self.assortments)


class WithSampler(_Wrapped):
    """Asks a user's sampler for a new plan after every look."""

    sampler: Sampler = static()
    max_assortments: int | None = static()

    def init(self, key: jax.Array, population: Population) -> Start:
        catalog, size = self.problem.catalog, self.problem.catalog.max_size
        rows = min(self.max_assortments or LEAST_ROOM, catalog.num_assortments)
        plan = jax.eval_shape(self._ask, key, Log.empty(rows, size), jnp.ones(()))
        length = len(plan.shares)
        if self.max_assortments is None:
            rows = min(max(rows, MOST_PLANS * length), catalog.num_assortments)
        start, log = self.base.init(key, population), Log.empty(rows, size)
        if start.log.batches is not None:
            log = log.replace(batches=Batches.empty(start.log.batches.length, length))
        return start.replace(log=log, plan_length=length, exact_plans=True)

    def look(self, state: Any, log: Log) -> Look:
        look = self.base.look(state, log)
        return look.replace(seen=(look.seen, log), plan_growth=0.0)

    def plan(self, key: jax.Array, look: Look, customers: jax.Array) -> Plan:
        return self._ask(key, look.seen[1], customers)

    def covers(self, look: Look, population: Population) -> jax.Array:
        return self.base.covers(look.replace(seen=look.seen[0]), population)

    def _ask(self, key: jax.Array, log: Log, customers: jax.Array) -> Plan:
        """The sampler's plan, with a share of NaN for an assortment that is not permitted."""
        catalog, plan = self.problem.catalog, self.sampler.plan(key, self.history(log), customers)
        shares = jnp.asarray(plan.shares, float) if isinstance(plan, Plan) else None
        if (
            shares is None
            or shares.ndim != 1
            or not _are_sets(plan.assortments, len(shares), catalog.max_size)
        ):
            raise ValueError(
                "The sampler's plan must return jaxmnl.Plan(assortments, shares), with integers "
                f"of shape [n, {catalog.max_size}] and shares of shape [n]."
            )
        assortments = jnp.asarray(plan.assortments, jnp.int32)
        permitted = catalog.allows(assortments) | (shares == 0)
        return Plan(assortments, jnp.where(permitted, shares, jnp.nan))


class WithRule(_Wrapped):
    """Takes the verdict from a user's stopping rule, which is not heeded on an empty log."""

    rule: StoppingRule = static()

    def look(self, state: Any, log: Log) -> Look:
        catalog, look = self.problem.catalog, self.base.look(state, log)
        verdict = self.rule.judge(self.history(log))
        if not (
            isinstance(verdict, Verdict)
            and _are_sets(verdict.assortment, catalog.max_size)
            and jnp.shape(verdict.stop) == jnp.shape(verdict.loss_bound) == ()
        ):
            raise ValueError(
                "The stopping rule's judge must return jaxmnl.Verdict(assortment, stop), with "
                f"integers of shape [{catalog.max_size}] and one boolean."
            )
        verdict = Verdict(
            jnp.asarray(verdict.assortment, jnp.int32),
            jnp.asarray(verdict.stop, bool) & log.counts.any(),
            jnp.asarray(verdict.loss_bound, float),
        )
        barred = verdict.stop & ~catalog.allows(verdict.assortment)
        standing = look.standing.replace(verdict=verdict)
        return look.replace(standing=standing.failing(barred, IdentificationCode.METHOD_FAILED))


def _are_sets(assortments: Any, *shape: int) -> bool:
    assortments = jnp.asarray(assortments)
    return assortments.shape == shape and jnp.issubdtype(assortments.dtype, jnp.integer)
