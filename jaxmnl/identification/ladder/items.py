"""The rung `items`: the logit model, with an appeal of its own for each item."""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.identification.ladder.appeal import Appeal, best_moves
from jaxmnl.identification.ladder.bets import STAKE_COST
from jaxmnl.identification.ladder.box import (
    Box,
    Contrasts,
    most_advantage,
    revenue_interval,
    threat,
)
from jaxmnl.identification.ladder.market import SLACK, Market, Tally, members
from jaxmnl.identification.ladder.needs import Needs, screening_plan
from jaxmnl.identification.loss import BISECTIONS
from jaxmnl.identification.plans import RIVALS, Advice, Plan, Rivals
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.revenue import best_for, revenue_of

ITEM_SCREENS = 32
THREAT_SHARE = 0.05  # of a batch, for the rival that is hardest to rule out
DOMINANT = 4  # an item is the yardstick if it weighs so many times the outside option


class ItemsLook(Record):
    """What is known, in the market's unit."""

    appeal: Appeal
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


def look_at_items(market: Market, tally: Tally, appeal: Appeal) -> ItemsLook:
    """The leader at the estimate `appeal`, and what the log proves of it."""
    catalog, revenues = market.catalog, market.revenues
    leader = best_for(catalog, appeal.utilities, revenues)
    contrasts = Contrasts.of(market, tally, _best_sellers(appeal, leader))
    boxes = Box.each_of(market, contrasts)
    interval = revenue_interval(market, boxes, leader)
    tolerance = market.tolerance_at(interval[0])

    def attempt(step: jax.Array, state: _Bisection) -> _Bisection:
        middle = jnp.sqrt(state.failed * state.proved)
        loss = jnp.where(step == 0, 0, jnp.where(step == 1, tolerance, middle))
        holds, rival = threat(market, boxes, leader, interval, loss)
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
    revenue = jnp.clip(revenue_of(catalog, appeal.utilities, revenues, leader), *interval)
    return ItemsLook(appeal, contrasts, leader, revenue, interval, end.proved, tolerance, end.rival)


class _Bisection(Record):
    failed: jax.Array  # [], a loss that could not be proved
    proved: jax.Array  # []
    rival: jax.Array  # [K], the threat at the tolerance


def _best_sellers(appeal: Appeal, leader: jax.Array) -> jax.Array:
    """`[2]`: the leader's two items that have sold most, or its only one twice."""
    sales = jnp.where(leader >= 0, (appeal.weights[:-1] * appeal.exposure)[leader], -2)
    first = jnp.argmax(sales)
    return leader[jnp.stack([first, jnp.argmax(sales.at[first].set(-1))])]


def _needs(market: Market, seen: ItemsLook) -> tuple[Needs, jax.Array]:
    """The needs, and the anchors `[2]` to show: padding while the outside option will do."""
    contrasts, weights = seen.contrasts, seen.appeal.weights
    items = contrasts.anchors[-2:]
    anchored = weights[items[0]] > DOMINANT * weights[-1]
    exposures = contrasts.trials[:, :-1] / (weights[contrasts.anchors, None] + weights[:-1])
    exposures = jnp.where(contrasts.anchors[:, None] == jnp.arange(len(weights) - 1), 0, exposures)
    needs = Needs.of(
        market,
        seen.appeal,
        seen.leader,
        doubt=seen.revenue - seen.revenue_interval[0],
        yardstick=jnp.where(anchored, weights[items[0]], weights[-1]),
        surprise=contrasts.surprises[jnp.where(anchored, -1, 0), 0] + STAKE_COST,
    )
    exposure = jnp.where(anchored, exposures[-2:].max(axis=0), exposures[0])
    return needs.replace(exposure=exposure), jnp.where(anchored, items, PADDING)


def plan_items(market: Market, seen: ItemsLook, customers: jax.Array, before: jax.Array) -> Plan:
    """The plan for the next `customers`, after `before` of them."""
    needs, anchors = _needs(market, seen)
    plan = screening_plan(market, needs, seen.leader, anchors, customers, before, ITEM_SCREENS)
    rivals = best_moves(market, seen.appeal, seen.leader, RIVALS)
    return plan.showing(seen.threat, THREAT_SHARE).testing(seen.leader, rivals)


def advise_items(
    market: Market, seen: ItemsLook, customers: jax.Array, before: jax.Array
) -> Advice:
    """The rivals, the plan for the next `customers`, and the forecast."""
    catalog, boxes = market.catalog, Box.each_of(market, seen.contrasts)
    rivals = best_moves(market, seen.appeal, seen.leader, RIVALS)
    leaders = jnp.broadcast_to(seen.leader, rivals.shape)
    behind, ahead = jax.vmap(lambda base, other: most_advantage(market, boxes, base, other))(
        jnp.vstack([rivals, leaders]), jnp.vstack([leaders, rivals])
    ).reshape(2, -1)
    intervals = jnp.stack([-behind, jnp.minimum(ahead, seen.loss_bound)], axis=1)
    revenues = revenue_of(catalog, seen.appeal.utilities, market.revenues, rivals)
    advantages = jnp.clip(revenues - seen.revenue, *intervals.T)
    return Advice(
        Rivals(rivals, rivals[:, 0] >= 0, advantages * market.unit, intervals * market.unit),
        plan_items(market, seen, customers, before),
        customers_needed=_needs(market, seen)[0].customers(catalog.largest_size),
        holdup=_holdup(market, seen, boxes),
    )


def _holdup(market: Market, seen: ItemsLook, boxes: Box) -> jax.Array:
    """The item that gives rise to most of the doubt about the hardest rival, if one does."""
    count = market.catalog.num_items
    differs = members(seen.threat, count) != members(seen.leader, count)
    totals = jax.vmap(lambda box: box.among(seen.leader).high.sum())(boxes)
    widths = jnp.min((boxes.high - boxes.low) / totals[:, None], axis=0)[:-1]
    doubts = differs * widths * jnp.abs(market.revenues - seen.revenue)
    stands_out = ~seen.proved & (doubts.max() > 0.8 * doubts.sum())
    return jnp.where(stands_out, jnp.argmax(doubts), -1)
