"""A look at the choices so far, under the logit model with a constant for each item."""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.revenue import best_for, revenue_of
from jaxmnl.study.finding import Finding, conclude
from jaxmnl.study.log import Log
from jaxmnl.study.methods.features.loss import BISECTIONS
from jaxmnl.study.methods.items.box import (
    Box,
    Contrasts,
    revenue_interval,
    threat,
)
from jaxmnl.study.methods.items.constants import ItemConstants, fit_constants
from jaxmnl.study.problem import SLACK, Problem, ScaledProblem
from jaxmnl.study.result import Assumption


class ItemsLook(Record):
    """What is known, in the problem's unit."""

    constants: ItemConstants
    contrasts: Contrasts
    leader: jax.Array  # [K]
    revenue: jax.Array  # [], the leader's, at the estimate
    revenue_interval: jax.Array  # [2]
    loss_bound: jax.Array  # []
    tolerance: jax.Array  # [], the loss that is allowed, given the lower end of that interval
    threat: jax.Array  # [K], the rival that is hardest to rule out

    @property
    def proved(self) -> jax.Array:
        return self.loss_bound <= self.tolerance


def examine_items(problem: Problem, log: Log) -> Finding:
    scaled = ScaledProblem.of(problem)
    constants = fit_constants(scaled, log)
    seen = look_at_items(scaled, log, constants)
    assessment = conclude(scaled, log, seen, constants.theta / scaled.scales, Assumption.ITEMS)
    return Finding(assessment, constants.levelled(scaled.catalog, log), scaled, seen)


def look_at_items(problem: ScaledProblem, log: Log, constants: ItemConstants) -> ItemsLook:
    """The leader at the estimate `constants`, and what the log proves of it."""
    catalog, revenues = problem.catalog, problem.revenues
    leader = best_for(catalog, constants.utilities, revenues)
    contrasts = Contrasts.of(problem, log, _best_sellers(constants, leader))
    boxes = Box.each_of(problem, contrasts)
    interval = revenue_interval(problem, boxes, leader)
    tolerance = problem.tolerance_at(interval[0])

    def attempt(step: jax.Array, state: _Bisection) -> _Bisection:
        middle = jnp.sqrt(state.failed * state.proved)
        loss = jnp.where(step == 0, 0, jnp.where(step == 1, tolerance, middle))
        holds, rival = threat(problem, boxes, leader, interval, loss)
        return _Bisection(
            failed=jnp.where(holds, state.failed, jnp.maximum(state.failed, loss)),
            proved=jnp.where(holds, jnp.minimum(state.proved, loss), state.proved),
            rival=jnp.where(step == 1, rival, state.rival),
        )

    # No assortment earns more than its dearest alternative.
    least = 0 if catalog.outside_option else -jnp.inf
    ceiling = jnp.max(revenues, where=catalog.rule.showable(), initial=least)
    start = _Bisection(jnp.array(SLACK), jnp.maximum(ceiling - interval[0], 0) + SLACK, leader)
    end = jax.lax.fori_loop(0, BISECTIONS + 2, attempt, start)
    revenue = jnp.clip(revenue_of(catalog, constants.utilities, revenues, leader), *interval)
    return ItemsLook(
        constants, contrasts, leader, revenue, interval, end.proved, tolerance, end.rival
    )


class _Bisection(Record):
    failed: jax.Array  # [], a loss that could not be proved
    proved: jax.Array  # []
    rival: jax.Array  # [K], the threat at the tolerance


def _best_sellers(constants: ItemConstants, leader: jax.Array) -> jax.Array:
    """`[2]`: the leader's two items that have sold most, or its only one twice."""
    sales = jnp.where(leader >= 0, (constants.weights[:-1] * constants.exposure)[leader], -2)
    first = jnp.argmax(sales)
    return leader[jnp.stack([first, jnp.argmax(sales.at[first].set(-1))])]
