"""A look at the choices so far, under the logit model with a constant for each item."""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.revenue import best_for, revenue_of
from jaxmnl.study.finding import Advice, Finding, Rivals, conclude, forecasts
from jaxmnl.study.log import Log, members
from jaxmnl.study.methods.betting import STAKE_COST
from jaxmnl.study.methods.features.loss import BISECTIONS
from jaxmnl.study.methods.items.box import (
    Box,
    Contrasts,
    most_advantage,
    revenue_interval,
    threat,
)
from jaxmnl.study.methods.items.constants import ItemConstants, best_moves, fit_constants
from jaxmnl.study.methods.items.needs import Needs, screening_plan
from jaxmnl.study.plan import RIVALS, Plan
from jaxmnl.study.problem import SLACK, Problem, ScaledProblem
from jaxmnl.study.result import Assumption

ITEM_SCREENS = 32
THREAT_SHARE = 0.05  # of a batch, for the rival that is hardest to rule out
HOLDUP_SHARE = 0.8  # of the uncertainty about that rival, from which one item is named for it
DOMINANT = 4  # an item is the reference if it weighs so many times the outside option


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


def _needs(problem: ScaledProblem, seen: ItemsLook) -> tuple[Needs, jax.Array]:
    """The needs, and the anchors `[2]` to show: padding while the outside option will do."""
    contrasts, weights = seen.contrasts, seen.constants.weights
    items = contrasts.anchors[-2:]
    anchored = weights[items[0]] > DOMINANT * weights[-1]
    exposures = contrasts.trials[:, :-1] / (weights[contrasts.anchors, None] + weights[:-1])
    exposures = jnp.where(contrasts.anchors[:, None] == jnp.arange(len(weights) - 1), 0, exposures)
    needs = Needs.of(
        problem,
        seen.constants,
        seen.leader,
        revenue_error=seen.revenue - seen.revenue_interval[0],
        reference=jnp.where(anchored, weights[items[0]], weights[-1]),
        threshold=contrasts.thresholds[jnp.where(anchored, -1, 0), 0] + STAKE_COST,
    )
    exposure = jnp.where(anchored, exposures[-2:].max(axis=0), exposures[0])
    return needs.replace(exposure=exposure), jnp.where(anchored, items, PADDING)


def plan_items(
    problem: ScaledProblem, seen: ItemsLook, customers: jax.Array, before: jax.Array
) -> Plan:
    """The plan for the next `customers`, after `before` of them."""
    needs, anchors = _needs(problem, seen)
    plan = screening_plan(problem, needs, seen.leader, anchors, customers, before, ITEM_SCREENS)
    rivals = best_moves(problem, seen.constants, seen.leader, RIVALS)
    return plan.showing(seen.threat, THREAT_SHARE).testing(seen.leader, rivals)


def advise_items(finding: Finding, customers: jax.Array) -> Advice:
    """The rivals, the plan for the next `customers`, and the forecast."""
    problem, seen, before = finding.problem, finding.seen, finding.assessment.samples
    catalog, boxes = problem.catalog, Box.each_of(problem, seen.contrasts)
    rivals = best_moves(problem, seen.constants, seen.leader, RIVALS)
    leaders = jnp.broadcast_to(seen.leader, rivals.shape)
    behind, ahead = jax.vmap(lambda base, other: most_advantage(problem, boxes, base, other))(
        jnp.vstack([rivals, leaders]), jnp.vstack([leaders, rivals])
    ).reshape(2, -1)
    intervals = jnp.stack([-behind, jnp.minimum(ahead, seen.loss_bound)], axis=1)
    revenues = revenue_of(catalog, seen.constants.utilities, problem.revenues, rivals)
    advantages = jnp.clip(revenues - seen.revenue, *intervals.T)
    exists, shown = rivals[:, 0] >= 0, before > 0
    return Advice(
        Rivals(rivals, exists, advantages * problem.unit, intervals * problem.unit, exists & shown),
        plan_items(problem, seen, customers, before),
        customers_needed=forecasts(
            problem, lambda asked: _needs(asked, seen)[0].customers(catalog.largest_size)
        ),
        holdup=_holdup(problem, seen, boxes),
    )


def _holdup(problem: ScaledProblem, seen: ItemsLook, boxes: Box) -> jax.Array:
    """The item that gives rise to most of the uncertainty about the hardest rival, if one does."""
    count = problem.catalog.num_items
    differs = members(seen.threat, count) != members(seen.leader, count)
    totals = jax.vmap(lambda box: box.among(seen.leader).high.sum())(boxes)
    widths = jnp.min((boxes.high - boxes.low) / totals[:, None], axis=0)[:-1]
    uncertainties = differs * widths * jnp.abs(problem.revenues - seen.revenue)
    stands_out = ~seen.proved & (uncertainties.max() > HOLDUP_SHARE * uncertainties.sum())
    return jnp.where(stands_out, jnp.argmax(uncertainties), -1)
