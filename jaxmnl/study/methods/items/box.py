"""A range for each item's weight, under the logit model with no features, and what it proves.

Of the customers who were shown i and a and took one of the two, the odds of i are w_i/w_a, whatever
else was shown. So each such pair has a range that holds at every look. The pairs in use are those
with an anchor: the outside option, and two items of the leader for when few customers take nothing.
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.study.log import Log, add_up, members
from jaxmnl.study.methods.betting import bisect, odds_range, rank_threshold
from jaxmnl.study.problem import SLACK, ScaledProblem

PAIRS = 0.1  # the share of δ for pairs of items, where there is an outside option


class Contrasts(Record):
    """Each alternative against each of A anchors. The outside option is alternative N."""

    anchors: jax.Array  # [A], the outside option first if there is one
    trials: jax.Array  # [A, N+1], the customers who were shown both and took one
    thresholds: jax.Array  # [A, N+1]
    low: jax.Array  # [A, N+1], the least that its weight over the anchor's can be
    high: jax.Array  # [A, N+1], the most; HUGE if nothing bounds it

    @classmethod
    def of(cls, problem: ScaledProblem, log: Log, items: jax.Array) -> Self:
        """With `items [2]` as anchors. Every pair has its share of δ, so the log may pick them."""
        catalog, outside = problem.catalog, problem.catalog.num_items
        anchors = jnp.append(outside, items) if catalog.outside_option else items
        alternatives = log.alternatives(catalog)

        def against(anchor: jax.Array) -> tuple[jax.Array, jax.Array]:
            here = alternatives == anchor
            wins = log.counts * here.any(axis=1, keepdims=True)
            losses = jnp.sum(log.counts * here, axis=1, keepdims=True)
            return add_up(alternatives, wins, catalog), add_up(alternatives, losses, catalog)

        wins, losses = jax.lax.map(against, anchors)
        shown = add_up(alternatives, log.customers[:, None], catalog)[:-1] > 0
        rank, pairs = rank_threshold(shown.sum()), PAIRS if catalog.outside_option else 1.0
        everything = jnp.arange(outside + 1)
        thresholds = jnp.where(
            (anchors[:, None] == outside) | (everything == outside),
            rank - jnp.log((1 - PAIRS) * problem.delta / 2),
            2 * rank - jnp.log(pairs * problem.delta),
        )
        low, high = odds_range(wins, losses, thresholds)
        itself = anchors[:, None] == everything
        low, high = jnp.where(itself, 1, low), jnp.where(itself, 1, high)
        return cls(anchors, wins + losses, thresholds, low, high)


class Box(Record):
    """Ranges that hold the true weights, up to a common factor. The outside option's is last."""

    low: jax.Array  # [N+1]
    high: jax.Array  # [N+1]

    @classmethod
    def each_of(cls, problem: ScaledProblem, contrasts: Contrasts) -> Self:
        """A batch of boxes: in units of the outside option's weight, and of the first item's.

        A weight may also be reached through another anchor, as w_i/w_a = w_i/w_b · w_b/w_a.
        """
        units = slice(len(contrasts.anchors) - 1)
        low, high = contrasts.low, contrasts.high
        low = jnp.max(low[units, contrasts.anchors, None] * low, axis=1)
        high = jnp.min(high[units, contrasts.anchors, None] * high, axis=1)
        exists = jnp.ones(low.shape[1]).at[-1].set(float(problem.catalog.outside_option))
        # The ends cross only if the model is wrong.
        return cls(exists * jnp.minimum(low, high), exists * jnp.maximum(low, high))

    def largest(self, factors: jax.Array) -> jax.Array:
        """The most that each weight times its factor can be."""
        return jnp.where(factors > 0, self.high, self.low) * factors

    def among(self, assortment: jax.Array) -> Self:
        """The box `[K+1]` of the slots of `assortment`, and then the outside option."""
        places, used = jnp.append(assortment, -1), jnp.append(assortment >= 0, True)
        return type(self)(self.low[places] * used, self.high[places] * used)

    def revenue_range(self, problem: ScaledProblem, assortment: jax.Array) -> jax.Array:
        """`[2]`. An extreme raises just the weights on one side of some revenue."""
        box, revenues = self.among(assortment), problem.catalog.gather(problem.revenues, assortment)
        signed = jnp.array([[-1], [1]]) * revenues
        corners = jnp.where(signed[:, None] >= signed[..., None], box.high, box.low)
        means = jnp.sum(corners * signed[:, None], axis=-1) / corners.sum(axis=-1)
        offered = problem.catalog.available(assortment)
        most = jnp.max(jnp.where(offered, signed, -jnp.inf), axis=1)
        reached = jnp.max(jnp.where(offered, means, -jnp.inf), axis=1) + SLACK
        return jnp.array([-1, 1]) * jnp.minimum(reached, most)

    def excess(
        self,
        problem: ScaledProblem,
        leader: jax.Array,
        rival: jax.Array,
        revenue: jax.Array,
        loss: jax.Array,
    ) -> jax.Array:
        """`[]`: positive whenever the leader can earn `revenue` and the rival `loss` more.

        With R the revenue and ε the loss, that needs Σ w·(r − R − ε) > 0 over the rival and the
        outside option. The leader's own Σ w·(r − R) is 0, and is subtracted so that the terms of
        what the two share shrink to −ε·w.
        """
        gather = problem.catalog.gather
        shared = (rival[:, None] == leader) & (leader >= 0)
        joins, leaves = jnp.append(~shared.any(1), False), jnp.append(~shared.any(0), False)
        theirs = joins * (gather(problem.revenues, rival) - revenue) - loss
        ours = leaves * (revenue - gather(problem.revenues, leader))
        terms = jnp.append(self.among(rival).largest(theirs), self.among(leader).largest(ours))
        return terms.sum() + SLACK * jnp.abs(terms).sum()

    def worst_rival(
        self, problem: ScaledProblem, leader: jax.Array, revenue: jax.Array, loss: jax.Array
    ) -> jax.Array:
        """The permitted assortment `[K]` with the largest `excess`, which is a sum over items."""
        items, margins = type(self)(self.low[:-1], self.high[:-1]), problem.revenues - revenue
        staying = -loss * items.low - items.largest(-margins)
        leading = members(leader, problem.catalog.num_items)
        return problem.catalog.rule.best(jnp.where(leading, staying, items.largest(margins - loss)))


def threat(
    problem: ScaledProblem, boxes: Box, leader: jax.Array, interval: jax.Array, loss: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Whether no assortment can beat the leader by more than `loss` ≥ 0, and the hardest `[K]`.

    The largest excess is convex in the leader's revenue, so the ends of its `interval` suffice.
    """

    def at_end(box: Box, revenue: jax.Array) -> tuple[jax.Array, jax.Array]:
        rival = box.worst_rival(problem, leader, revenue, loss)
        return box.excess(problem, leader, rival, revenue, loss), rival

    excesses, rivals = jax.vmap(jax.vmap(at_end, (None, 0)), (0, None))(boxes, interval)
    # In units of the leader's total weight, the boxes can be compared.
    totals = jax.vmap(lambda box: box.among(leader).low.sum())(boxes)
    box = jnp.argmin(excesses.max(axis=1) / totals)
    return (excesses <= 0).all(axis=1).any(), rivals[box, jnp.argmax(excesses[box])]


def revenue_interval(problem: ScaledProblem, boxes: Box, assortment: jax.Array) -> jax.Array:
    """`[2]`, which holds the true revenue of `assortment`."""
    ranges = jax.vmap(lambda box: box.revenue_range(problem, assortment))(boxes)
    low, high = ranges[:, 0].max(), ranges[:, 1].min()
    return jnp.stack([jnp.minimum(low, high), jnp.maximum(low, high)])


def most_advantage(
    problem: ScaledProblem, boxes: Box, base: jax.Array, rival: jax.Array
) -> jax.Array:
    """The most by which `rival [K]` can earn more than `base [K]`. It may be negative."""
    interval = revenue_interval(problem, boxes, base)

    def holds(loss: jax.Array) -> jax.Array:
        def at_end(box: Box, revenue: jax.Array) -> jax.Array:
            return box.excess(problem, base, rival, revenue, loss)

        excesses = jax.vmap(jax.vmap(at_end, (None, 0)), (0, None))(boxes, interval)
        return (excesses <= 0).all(axis=1).any()

    apart = revenue_interval(problem, boxes, rival)[1] - interval[0]
    return bisect(holds, jnp.array(-2.0), apart, 40)
