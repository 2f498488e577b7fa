"""Random sets of items, at a cost that does not grow with the catalog. `Rule.random` uses these."""

import jax
import jax.numpy as jnp

from jaxmnl.model.assortment import PADDING
from jaxmnl.model.quotas import Quotas

NUMBERS_AT_ONCE = 2**20
PAST_EVERY_RANK = 2**30


def draw_uniformly(key: jax.Array, count: int, num_items: int, size: int) -> jax.Array:
    """`[count, size]`: each set uniformly at random, by Floyd's algorithm."""
    lasts = jnp.arange(num_items - size, num_items, dtype=jnp.int32)
    draws = (jax.random.uniform(key, (count, size)) * (lasts + 1)).astype(jnp.int32)

    def place(slot: int, chosen: jax.Array) -> jax.Array:
        taken = (chosen == draws[:, slot, None]).any(-1)
        return chosen.at[:, slot].set(jnp.where(taken, lasts[slot], draws[:, slot]))

    return jax.lax.fori_loop(0, size, place, jnp.full((count, size), PADDING, jnp.int32))


def draw_from_groups(key: jax.Array, count: int, quotas: Quotas, size: int) -> jax.Array:
    """`[count, size]`: each next item uniformly among those that the quotas still admit."""
    by_group = jnp.argsort(quotas.groups).astype(jnp.int32)
    members = jnp.bincount(quotas.groups, length=len(quotas.least))
    starts = jnp.cumsum(members) - members

    def draw_set(uniforms: jax.Array) -> jax.Array:
        def place(slot: int, chosen: jax.Array) -> jax.Array:
            """`chosen` holds places in `by_group`."""
            counts = quotas.count(jnp.where(chosen >= 0, by_group[chosen], PADDING))
            owed = jnp.maximum(quotas.least - counts, 0)
            admitted = (owed > 0) | ((size - slot > owed.sum()) & (counts < quotas.most))
            left = jnp.where(admitted, members - counts, 0)
            ends = jnp.cumsum(left)
            pick = (uniforms[slot] * ends[-1]).astype(ends.dtype)
            group = jnp.argmax(ends > pick)
            rank = pick - (ends - left)[group]  # among the group's items that are not yet chosen
            ranks = chosen - starts[group]
            taken = jnp.sort(jnp.where(ranks >= 0, ranks, PAST_EVERY_RANK))
            place = starts[group] + rank + jnp.sum(taken - jnp.arange(size) <= rank)
            return chosen.at[slot].set(jnp.where(ends[-1] > 0, place, PADDING).astype(jnp.int32))

        chosen = jax.lax.fori_loop(0, size, place, jnp.full(size, PADDING, jnp.int32))
        return jnp.where(chosen >= 0, by_group[chosen], PADDING)

    at_once = max(1, NUMBERS_AT_ONCE // (size * len(members)))
    uniforms = jax.random.uniform(key, (count, size))
    return jax.lax.map(draw_set, uniforms, batch_size=min(at_once, count))
