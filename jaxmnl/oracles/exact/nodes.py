"""Bounding and branching, for a batch of search nodes at a time.

A node stands for the assortments made of its fixed items and at least one of its free items. If
one of them has a variance above a level λ, then about every centre c

    Σ w·(‖z − c‖² − λ) > 0,   summed over its alternatives,

because a variance is the least mean squared distance to any centre. The sum is largest for the
rule's greedy choice among the free items. So a centre at which that largest sum is not positive
closes the node, and a poor centre costs time but never a wrong answer.
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.ranking import top_k
from jaxmnl.model.room import Room
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.interface import BOUND_MARGIN
from jaxmnl.oracles.moments import Moments, WeightedItems

CENTRE_STEPS = 2  # the centres that a node tries before it branches
OVERSHOOT = 1.7  # times the shortest step that would rule out the last centre's best assortment
TINY = 1e-300  # added to a divisor that may be 0


class Nodes(Record):
    fixed: jax.Array  # [b, K], catalog indices, padded at the end
    group: Moments  # [b], of the fixed items and the outside option
    free: jax.Array  # [b, n], all false in a closed node
    centre: jax.Array  # [b, d]

    @property
    def size(self) -> jax.Array:
        return jnp.sum(self.fixed >= 0, axis=-1)


class Incumbent(Record):
    """The best assortment so far, and the level that another must pass to matter."""

    assortment: jax.Array  # [K]
    value: jax.Array  # []
    floor: jax.Array  # [], the level is never below this

    @property
    def level(self) -> jax.Array:
        return jnp.maximum(self.value * (1 + BOUND_MARGIN), self.floor)

    def challenged(self, assortments: jax.Array, values: jax.Array) -> Self:
        best = jnp.argmax(values)
        return self.replace(
            assortment=jnp.where(values[best] > self.value, assortments[best], self.assortment),
            value=jnp.maximum(values[best], self.value),
        )


def _extended(items: WeightedItems, nodes: Nodes, slots: jax.Array) -> jax.Array:
    """The fixed items followed by those at `slots [b, k]`, as catalog indices `[b, K]`."""
    offset = jnp.arange(nodes.fixed.shape[-1]) - nodes.size[:, None]
    added = jnp.where(slots >= 0, items.indices[slots], PADDING)
    chosen = offset[..., None] == jnp.arange(slots.shape[-1])
    return jnp.maximum(nodes.fixed, jnp.where(chosen, added[:, None], PADDING).max(-1))


def _room(rule: Rule, items: WeightedItems, nodes: Nodes) -> Room:
    """What may be added to each node's fixed items, which is at least one of its free ones."""
    room = rule.room(nodes.fixed, items.indices)
    return room.replace(needed=jnp.maximum(room.needed, 1))


def add_one_item(
    rule: Rule, items: WeightedItems, nodes: Nodes, best: Incumbent
) -> tuple[Nodes, Incumbent]:
    """Try every single addition, which settles the nodes that have one place left."""
    room = _room(rule, items, nodes)
    permitted = nodes.free & room.completed_by()
    values = jnp.where(permitted, items.variances_after_adding(nodes.group), -jnp.inf)
    value, slot = top_k(values, 1)
    best = best.challenged(_extended(items, nodes, slot), value[:, 0])
    return nodes.replace(free=nodes.free & room.admits() & (room.places > 1)[:, None]), best


def tighten(
    rule: Rule, items: WeightedItems, nodes: Nodes, best: Incumbent, hint: jax.Array | None = None
) -> tuple[Nodes, Incumbent]:
    """Strike out items, or whole nodes, at a few centres. A closed node keeps the one that did it.

    A finite `hint [d]` is one more centre, which is tried first and leaves the nodes' own alone.
    """
    room, group = _room(rule, items, nodes), nodes.group

    def at_centre(number: jax.Array, state: tuple[Nodes, Incumbent]) -> tuple[Nodes, Incumbent]:
        nodes, best = state
        centre = nodes.centre if hint is None else jnp.where(number < 0, hint, nodes.centre)
        level = best.level
        scores = jnp.where(nodes.free, items.weights * (items.distances(centre) - level), -jnp.inf)
        fixed = group.weight * (group.variance + jnp.sum((group.mean - centre) ** 2, -1) - level)
        added = room.best(scores)
        is_open = fixed + added.total > 0
        # An item stays free only if the sum can be positive with it forced in.
        cut = -(fixed[:, None] + room.best_beside(added))
        free = nodes.free & is_open[:, None] & (scores >= cut)

        slots = jnp.where(is_open[:, None], added.slots, PADDING)
        attained = items.add(group, slots)
        values = jnp.where(is_open, attained.variance, -jnp.inf)
        best = best.challenged(_extended(items, nodes, slots), values)

        # That assortment's sum is positive outside a ball about its mean; step into the ball.
        towards = attained.mean - centre
        headroom = jnp.maximum(best.level - attained.variance, 0)
        step = OVERSHOOT * (1 - jnp.sqrt(headroom / (jnp.sum(towards**2, axis=-1) + TINY)))
        step = jnp.where(is_open & (number >= 0), jnp.clip(step, 0, 1), 0)
        return nodes.replace(free=free, centre=nodes.centre + step[:, None] * towards), best

    first = 0 if hint is None else jnp.where(jnp.isfinite(hint).all(), -1, 0)
    return jax.lax.fori_loop(first, CENTRE_STEPS, at_centre, (nodes, best))


def branch(rule: Rule, items: WeightedItems, nodes: Nodes) -> Nodes:
    """The 2b children: each node without its leading item, then each node with it.

    The leader is heavy and far from the centre. Heavy and light assortments need different centres,
    and this parts them; the best score would not, as it is often a light item's.
    """
    pull = items.weights * items.distances(nodes.centre)
    _, slot = top_k(jnp.where(nodes.free, pull, -jnp.inf), 1)
    others = nodes.free & (jnp.arange(len(items.weights)) != slot)
    # What a duplicate could do in the leader's place, the leader does in the other child.
    duplicate = (items.points == items.points[slot]).all(-1) & (
        items.weights == items.weights[slot]
    )
    duplicate &= rule.interchangeable(items.indices, items.indices[slot])
    without = nodes.replace(free=others & ~duplicate)
    within = Nodes(
        _extended(items, nodes, slot), items.add(nodes.group, slot), others, nodes.centre
    )
    return jax.tree.map(lambda *pair: jnp.concatenate(pair), without, within)
