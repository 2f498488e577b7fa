"""Which items to show next. The guarantee holds for any choice, so this needs no proof.

Each item's weight may be off by so much before a move would beat the leader. That says how much
more the item must be shown. The cheapest contests are settled first, as in successive elimination.
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, canonical, padded
from jaxmnl.model.catalog import Catalog
from jaxmnl.study.log import members
from jaxmnl.study.methods.betting import bisect
from jaxmnl.study.methods.items.constants import ItemConstants
from jaxmnl.study.plan import GOLDEN, Plan
from jaxmnl.study.problem import ScaledProblem

SHARED = 0.7  # several moves can be made at once, so each has only this much of the tolerance
LEAST_GAP = 1e-9


def num_screens(catalog: Catalog, least: int) -> int:
    """The assortments in a plan: enough to hold every item twice, within limits."""
    return min(max(2 * catalog.num_items // catalog.largest_size, least), 1024)


class Needs(Record):
    """What each item lacks. Its term in the leader's contests is w·|r − R − ε|."""

    weights: jax.Array  # [N]
    slopes: jax.Array  # [N], of its term, signed as its weight would have to move to do harm
    allowed: jax.Array  # [N], the error in its term that the contests can bear; inf for any
    exposure: jax.Array  # [N], so far, as in `ItemConstants`
    most_exposure: jax.Array  # [N], past which it is shown no more
    reference: jax.Array  # [], the weight of the alternative that the items are measured against
    threshold: jax.Array  # []
    total_weight: (
        jax.Array
    )  # [], an assortment's usual total weight: the showings for 1 of exposure

    @classmethod
    def of(
        cls,
        problem: ScaledProblem,
        constants: ItemConstants,
        leader: jax.Array,
        revenue_error: jax.Array,
        reference: jax.Array,
        threshold: jax.Array,
    ) -> Self:
        """For a leader whose revenue may be as much as `revenue_error` below its estimate."""
        catalog, weights = problem.catalog, constants.weights[:-1]
        held = catalog.gather(weights, leader)[:-1]
        prices = catalog.gather(problem.revenues, leader)[:-1]
        total_weight = held.sum() + constants.weights[-1]
        revenue = held @ prices / total_weight
        tolerance = problem.tolerance_at(revenue)
        margins = problem.revenues - revenue - tolerance

        entering = jnp.append(weights, 0)
        gains = entering * jnp.append(margins, 0) - (held * (prices - revenue - tolerance))[:, None]
        gaps = jnp.maximum(SHARED * tolerance * total_weight - gains, LEAST_GAP)
        gaps = jnp.where(catalog.rule.moves(leader), gaps, jnp.inf)
        # A move's gap is shared by the item that leaves, the one that enters, and the revenue.
        for_revenue = jnp.min(gaps / (3 * jnp.abs(held[:, None] - entering) + LEAST_GAP))
        for_slots = jnp.minimum(
            gaps.min(axis=1) / 2, for_revenue * total_weight / (leader >= 0).sum()
        )
        for_slots = jnp.where((leader >= 0) & jnp.isfinite(for_slots), for_slots, 0)
        for_rivals = jnp.min(gaps[:, :-1] - for_slots[:, None], axis=0)
        places = jnp.where(leader >= 0, leader, catalog.num_items)
        leading = members(leader, catalog.num_items)
        return cls(
            weights=weights,
            slopes=jnp.where(
                leading, -margins, margins + jnp.where(margins > -revenue_error, revenue_error, 0)
            ),
            allowed=for_rivals.at[places].set(jnp.maximum(for_slots, LEAST_GAP), mode="drop"),
            exposure=constants.exposure,
            most_exposure=jnp.full(catalog.num_items, jnp.inf),
            reference=reference,
            threshold=threshold,
            total_weight=total_weight,
        )

    def showings(self, allowed: jax.Array) -> jax.Array:
        """`[N]`: the customers who must still see each item, for its error to be `allowed`."""
        change = allowed / (self.slopes * self.weights)  # of the weight, as a share of itself
        chance = self.weights / (self.weights + self.reference)
        # The Kullback–Leibler divergence of a trial, and the trials in 1 of exposure.
        divergence = jnp.log1p(chance * change) - chance * jnp.log1p(change)
        rate = (self.weights + self.reference) * jnp.maximum(divergence, 1e-30)
        wanted = jnp.where((change > -1) & jnp.isfinite(change), self.threshold / rate, 0)
        return self.total_weight * jnp.maximum(
            jnp.minimum(wanted, self.most_exposure) - self.exposure, 0
        )

    def customers(self, size: int) -> jax.Array:
        """Roughly how many customers would meet all the needs, if each sees `size` items."""
        showings = self.showings(self.allowed)
        return jnp.maximum(showings.max(), showings.sum() / size)

    def chances(self, customers: jax.Array, size: int) -> jax.Array:
        """`[N]`: the share of `customers` who should see each item, `size` in all at most."""
        tightest = jnp.minimum(self.allowed.min(), 1)

        def at_level(log_level: jax.Array) -> jax.Array:
            level = jnp.exp(log_level)
            allowed = jnp.maximum(level, self.allowed * jnp.minimum(level / tightest, 1))
            return jnp.minimum(self.showings(allowed) / customers, 1)

        ends = jnp.log(1e3 * self.total_weight), jnp.log(tightest / 30)
        chances = at_level(bisect(lambda level: at_level(level).sum() >= size, *ends, 20))
        return chances / jnp.maximum(chances.sum() / size, 1)


def screening_plan(
    problem: ScaledProblem,
    needs: Needs,
    leader: jax.Array,
    anchors: jax.Array,
    customers: jax.Array,
    before: jax.Array,
    least_screens: int,
) -> Plan:
    """Permitted assortments that show each item about as often as it needs.

    Each also holds one of `anchors [2]`, unless those are padding. `before` counts the customers
    so far, and only varies the plan.
    """
    catalog, rule = problem.catalog, problem.catalog.rule
    size, screens = catalog.largest_size, num_screens(catalog, least_screens)
    totals = jnp.cumsum(needs.chances(jnp.maximum(customers, 1), size))

    def fill(screen: jax.Array) -> jax.Array:
        # Points one apart on the running total of the chances pick each item with its chance. Each
        # has its turn to come first, so that the rule's limits starve none.
        turns = (screen + jnp.arange(size)) % size
        points = (turns + (screen + before * GOLDEN % 1) / screens) % (totals[-1] + LEAST_GAP)
        wanted = jnp.minimum(jnp.searchsorted(totals, points, side="right"), catalog.num_items - 1)
        fits = rule.room(wanted[:1], among=anchors).admits() & (anchors != wanted[0])
        anchor = jnp.where(fits[0], anchors[0], anchors[1])
        # The rule takes these in order. The leader's items come in only where it needs them.
        items = jnp.concatenate([wanted[:1], anchor[None], wanted[1:], leader])
        places = jnp.arange(len(items))
        repeated = ((items[:, None] == items) & (places[:, None] > places)).any(axis=1)
        scores = jnp.where(repeated | (items < 0), -jnp.inf, size + 0.5 - places)
        slots = rule.room(among=items).best(scores).slots
        return canonical(padded(jnp.where(slots >= 0, items[slots], PADDING), catalog.max_size))

    return Plan.evenly(jax.vmap(fill)(jnp.arange(screens)))
