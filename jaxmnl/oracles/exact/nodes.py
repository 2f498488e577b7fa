"""Bounding and branching, for a batch of search nodes at a time.

A node stands for the assortments made of its fixed items and at least one of its free items. If
one of them has a variance above a level λ, then about every centre c

    Σ w·(‖z − c‖² − λ) > 0,   summed over its alternatives,

because a variance is the least mean squared distance to any centre. The sum is largest for the
free items with the best scores. So a centre at which that largest sum is not positive closes the
node, and a poor centre costs time but never a wrong answer.
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.model.catalog import PADDING, Catalog
from jaxmnl.model.ratio import top_k
from jaxmnl.model.record import Record
from jaxmnl.oracles.interface import ROUNDING
from jaxmnl.oracles.moments import Items, Moments

CENTRE_STEPS = 2
OVERSHOOT = 1.7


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
        return jnp.maximum(self.value * (1 + ROUNDING), self.floor)

    def challenged(self, assortments: jax.Array, values: jax.Array) -> Self:
        best = jnp.argmax(values)
        return self.replace(
            assortment=jnp.where(values[best] > self.value, assortments[best], self.assortment),
            value=jnp.maximum(values[best], self.value),
        )


def _extended(items: Items, nodes: Nodes, slots: jax.Array) -> jax.Array:
    """The fixed items followed by those at `slots [b, k]`, as catalog indices `[b, K]`."""
    offset = jnp.arange(nodes.fixed.shape[-1]) - nodes.size[:, None]
    added = jnp.where(slots >= 0, items.indices[slots], PADDING)
    chosen = offset[..., None] == jnp.arange(slots.shape[-1])
    return jnp.maximum(nodes.fixed, jnp.where(chosen, added[:, None], PADDING).max(-1))


def add_one_item(
    catalog: Catalog, items: Items, nodes: Nodes, best: Incumbent
) -> tuple[Nodes, Incumbent]:
    """Try every single addition, which settles the nodes that have one place left."""
    permitted = nodes.free & (nodes.size + 1 >= catalog.min_size)[:, None]
    values = jnp.where(permitted, items.variances_after_adding(nodes.group), -jnp.inf)
    value, slot = top_k(values, 1)
    still_open = nodes.size + 1 < catalog.largest_size
    best = best.challenged(_extended(items, nodes, slot), value[:, 0])
    return nodes.replace(free=nodes.free & still_open[:, None]), best


def tighten(
    catalog: Catalog, items: Items, nodes: Nodes, best: Incumbent
) -> tuple[Nodes, Incumbent]:
    """Strike out items, or whole nodes, at a few centres."""
    ranks = jnp.arange(catalog.largest_size)
    places = (catalog.largest_size - nodes.size)[:, None]
    needed = jnp.maximum(catalog.min_size - nodes.size, 1)[:, None]
    group = nodes.group
    State = tuple[jax.Array, jax.Array, Incumbent]

    def at_centre(_: int, state: State) -> State:
        free, centre, best = state
        level = best.level
        scores = jnp.where(free, items.weights * (items.distances(centre) - level), -jnp.inf)
        top, slots = top_k(scores, catalog.largest_size)
        fixed = group.weight * (group.variance + jnp.sum((group.mean - centre) ** 2, -1) - level)

        def largest_sum(spared: int) -> tuple[jax.Array, jax.Array]:
            taken = (ranks < needed - spared) | ((ranks < places - spared) & (top > 0))
            return fixed + jnp.sum(jnp.where(taken, top, 0), axis=-1), taken

        total, taken = largest_sum(0)
        # An item that was not taken stays only if the sum can be positive with it forced in.
        cut = jnp.minimum(-largest_sum(1)[0], jnp.where(taken, top, jnp.inf).min(-1))
        is_open = total > 0
        free = is_open[:, None] & (scores >= cut[:, None]) & free

        slots = jnp.where(taken & is_open[:, None], slots, PADDING)
        attained = items.add(group, slots)
        values = jnp.where(is_open, attained.variance, -jnp.inf)
        best = best.challenged(_extended(items, nodes, slots), values)

        # That assortment's sum is positive outside a ball about its mean; step into the ball.
        towards = attained.mean - centre
        room = jnp.maximum(best.level - attained.variance, 0)
        step = OVERSHOOT * (1 - jnp.sqrt(room / (jnp.sum(towards**2, axis=-1) + 1e-300)))
        return free, centre + jnp.clip(step, 0, 1)[:, None] * towards, best

    start = (nodes.free, nodes.centre, best)
    free, centre, best = jax.lax.fori_loop(0, CENTRE_STEPS, at_centre, start)
    return nodes.replace(free=free, centre=centre), best


def branch(items: Items, nodes: Nodes) -> Nodes:
    """The 2b children: each node without its leading item, then each node with it.

    The leader is heavy and far from the centre. Heavy and light assortments need different centres,
    and this parts them; the best score would not, as it is often a light item's.
    """
    pull = items.weights * items.distances(nodes.centre)
    _, slot = top_k(jnp.where(nodes.free, pull, -jnp.inf), 1)
    others = nodes.free & (jnp.arange(len(items.weights)) != slot)
    # What a duplicate could do in the leader's place, the leader does in the other child.
    duplicate = (items.weights == items.weights[slot]) & (items.points == items.points[slot]).all(
        -1
    )
    without = nodes.replace(free=others & ~duplicate)
    within = Nodes(
        _extended(items, nodes, slot), items.add(nodes.group, slot), others, nodes.centre
    )
    return jax.tree.map(lambda *pair: jnp.concatenate(pair), without, within)
