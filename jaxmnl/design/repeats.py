"""Keep down the number of times that one choice set occurs."""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog

MOST_TRIES = 10**6
FEW_OPTIONS = 300  # comparing a set with so many is quicker than writing it into a table
TABLE_COST = 8  # so many comparisons cost as much as one entry of that table


class _Walk(Record):
    sets: jax.Array  # [n, K]
    row: jax.Array  # [], the set being changed; none before it is surplus
    steps: jax.Array  # []
    tries: jax.Array  # [], the steps spent on this row


def copies_among(sets: jax.Array, rest: jax.Array, options: jax.Array, num_items: int) -> jax.Array:
    """How many of `sets [n, K]` equal `rest [K]` with each of `options [P]`, an item or padding."""
    shared = (sets[:, :, None] == rest).any(axis=-1) & (sets >= 0)
    extra = jnp.where(shared, PADDING, sets)
    near = (shared.sum(axis=1) == jnp.sum(rest >= 0)) & (jnp.sum(extra >= 0, axis=1) <= 1)
    if options.size <= FEW_OPTIONS or len(sets) * options.size <= TABLE_COST * num_items:
        return jnp.sum(near & (extra.max(axis=1) == options[..., None]), axis=-1)
    # A table of all items is then less work. Padding, as an index, is its last entry.
    return jnp.zeros(num_items + 1, jnp.int32).at[extra.max(axis=1)].add(near)[options]


def thin_repeats(key: jax.Array, catalog: Catalog, sets: jax.Array, most_copies: int) -> jax.Array:
    """Change items at random in each surplus copy among `sets [n, K]`, until none is surplus.

    The walk reaches every assortment, so it ends if n ≤ most_copies × the number of assortments.
    Traced quotas may permit fewer than was thought, so a copy is kept after `MOST_TRIES`.
    """
    num_sets = (sets >= 0).any(axis=1).sum()  # rows of padding come last

    def step(walk: _Walk) -> _Walk:
        current = walk.sets[walk.row]
        changed = wander(jax.random.fold_in(key, walk.steps), catalog, current)
        copies = copies_among(walk.sets, current, jnp.array(PADDING), catalog.num_items)
        surplus = (copies > most_copies) & (walk.tries < MOST_TRIES)
        kept = jnp.where(surplus, changed, current)
        tries = jnp.where(surplus, walk.tries + 1, 0)
        return _Walk(walk.sets.at[walk.row].set(kept), walk.row + ~surplus, walk.steps + 1, tries)

    zero = jnp.zeros((), int)
    start = _Walk(sets, zero, zero, zero)
    return jax.lax.while_loop(lambda walk: walk.row < num_sets, step, start).sets


def wander(key: jax.Array, catalog: Catalog, assortment: jax.Array) -> jax.Array:
    """One step from `assortment [k]`, of a random walk that reaches every permitted assortment."""
    width = len(assortment)
    if catalog.pools is None:
        slot, item = _pick(key, width, catalog.num_items + 1)
        changed = assortment.at[slot].set(item + PADDING)
    else:  # no change of one item leaves a pool, so take some of a fresh set
        set_key, size_key, order_key = jax.random.split(key, 3)
        fresh = jax.random.permutation(order_key, catalog.rule.random(set_key, 1)[0, :width])
        changed = jnp.where(jnp.arange(width) <= _pick(size_key, width), fresh, PADDING)
    return jnp.where(catalog.allows(changed), changed, assortment)


def _pick(key: jax.Array, *counts: int) -> jax.Array:
    return (jax.random.uniform(key, (len(counts),)) * jnp.array(counts)).astype(jnp.int32)
