"""Advice under item constants: the rivals, the next batch, and how far to go."""

import jax
import jax.numpy as jnp

from jaxmnl.model.assortment import PADDING
from jaxmnl.model.revenue import revenue_of
from jaxmnl.study.finding import Advice, Finding, Rivals, forecasts
from jaxmnl.study.log import members
from jaxmnl.study.methods.betting import STAKE_COST
from jaxmnl.study.methods.items.box import (
    Box,
    most_advantage,
)
from jaxmnl.study.methods.items.constants import best_moves
from jaxmnl.study.methods.items.forecast import customers_needed, trial_rates
from jaxmnl.study.methods.items.look import ItemsLook
from jaxmnl.study.methods.items.needs import Needs, screening_plan
from jaxmnl.study.plan import RIVALS, Plan
from jaxmnl.study.problem import ScaledProblem

ITEM_SCREENS = 32
THREAT_SHARE = 0.05  # of a batch, for the rival that is hardest to rule out
HOLDUP_SHARE = 0.8  # of the uncertainty about that rival, from which one item is named for it
DOMINANT = 4  # an item is the reference if it weighs so many times the outside option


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
    plan = plan_items(problem, seen, customers, before)
    rates = trial_rates(problem, seen, plan, before)
    return Advice(
        Rivals(rivals, exists, advantages * problem.unit, intervals * problem.unit, exists & shown),
        plan,
        customers_needed=forecasts(problem, lambda asked: customers_needed(asked, seen, rates)),
        holdup=_holdup(problem, seen, boxes),
    )


def plan_items(
    problem: ScaledProblem, seen: ItemsLook, customers: jax.Array, before: jax.Array
) -> Plan:
    """The plan for the next `customers`, after `before` of them."""
    needs, anchors = _needs(problem, seen)
    plan = screening_plan(problem, needs, seen.leader, anchors, customers, before, ITEM_SCREENS)
    rivals = best_moves(problem, seen.constants, seen.leader, RIVALS)
    return plan.showing(seen.threat, THREAT_SHARE).testing(seen.leader, rivals)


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


def _holdup(problem: ScaledProblem, seen: ItemsLook, boxes: Box) -> jax.Array:
    """The item that gives rise to most of the uncertainty about the hardest rival, if one does."""
    count = problem.catalog.num_items
    differs = members(seen.threat, count) != members(seen.leader, count)
    totals = jax.vmap(lambda box: box.among(seen.leader).high.sum())(boxes)
    widths = jnp.min((boxes.high - boxes.low) / totals[:, None], axis=0)[:-1]
    uncertainties = differs * widths * jnp.abs(problem.revenues - seen.revenue)
    stands_out = ~seen.proved & (uncertainties.max() > HOLDUP_SHARE * uncertainties.sum())
    return jnp.where(stands_out, jnp.argmax(uncertainties), -1)
