"""The adaptive method: stop by the rule of `assess`, and aim at the leader's closest rivals."""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record, static
from jaxmnl.study.customers import Population
from jaxmnl.study.log import Log
from jaxmnl.study.methods.features.look import FeaturesLook, look, next_depth
from jaxmnl.study.methods.features.sampling import Contests, closest_contests, num_parts, plan
from jaxmnl.study.methods.features.whitened import WhitenedProblem
from jaxmnl.study.methods.interface import Look, Standing, Start, fault_unless
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import Problem
from jaxmnl.study.protocols import Verdict
from jaxmnl.study.result import IdentificationCode
from jaxmnl.study.schedule import Schedule

PLAN_GROWTH = 0.5
MOST_PLANS = 16  # the log has room for so many plans that share no assortment; most share many
FEWEST_PLANS, ROWS_PER_NUMBER = 9, 1.2  # in a short catalog, of N·d numbers
PACE = 0.6  # the sample grows by this share for each time that the confidence set is too wide


class _State(Record):
    theta: jax.Array  # [d], at which the next fit begins
    depth: jax.Array  # [], the coordinates for the next look


class _Seen(Record):
    problem: WhitenedProblem  # narrowed
    look: FeaturesLook
    contests: Contests


class FeaturesMethod(Record):
    problem: WhitenedProblem
    schedule: Schedule
    traced: bool = static()  # whether every look's loss bound is wanted, and not just the last

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule, traced: bool) -> Self:
        return cls(WhitenedProblem.of(problem), schedule, traced)

    def init(self, key: jax.Array, population: Population) -> Start:
        catalog, parts = self.problem.catalog, num_parts(self.problem.catalog)
        # Every look pays for the empty rows too, and a short catalog's plans repeat themselves.
        likely = max(int(ROWS_PER_NUMBER * catalog.features.size), FEWEST_PLANS * parts)
        rows = min(MOST_PLANS * parts, likely, catalog.num_assortments)
        return Start(
            _State(self.problem.prior, self.problem.subspace.rank),
            Log.empty(rows, catalog.max_size),
            plan_length=parts,
            first_batch=2 * parts,  # fewer can prove next to nothing
        )

    def look(self, state: _State, log: Log) -> Look:
        thorough = self.traced | self.schedule.is_over(log.counts.sum())
        seen = look(self.problem, log.assortments, log.counts, state.theta, state.depth, thorough)
        problem, confidence = self.problem.narrowed(seen.depth), seen.confidence
        contests = closest_contests(problem, seen, problem.tolerance_at(seen.revenue))
        depth = next_depth(self.problem, seen, log.assortments, log.counts)
        standing = Standing.of(
            Verdict(seen.leader, seen.proved, seen.loss_bound * problem.unit),
            theta=problem.subspace.basis @ confidence.centre,
            fault=fault_unless(problem.valid, IdentificationCode.INVALID_INPUT),
        )
        return Look(
            _State(confidence.centre, depth),
            standing,
            _Seen(problem, seen, contests),
            plan_growth=PLAN_GROWTH,
            step=jnp.where(confidence.bounded, PACE * (contests.shortfall - 1), jnp.inf),
        )

    def plan(self, key: jax.Array, look: Look, customers: jax.Array) -> Plan:
        seen = look.seen
        return Plan.evenly(plan(seen.problem, seen.look.confidence, seen.contests, customers)[0])

    def covers(self, look: Look, population: Population) -> jax.Array:
        if not population.is_logit:  # then there is no true θ
            return jnp.array(False)
        subspace = look.seen.problem.subspace
        return look.seen.look.confidence.holds(population.theta @ subspace.loadings, subspace.mask)
