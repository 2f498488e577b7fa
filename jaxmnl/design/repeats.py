"""Keep down the number of times that one choice set occurs."""

import jax
import jax.numpy as jnp

from jaxmnl.model.catalog import PADDING, Catalog


def copies_among(sets: jax.Array, rest: jax.Array, options: jax.Array, num_items: int) -> jax.Array:
    """How many of `sets [n, K]` equal `rest [K]` with each of `options [P]`, an item or padding."""
    shared = (sets[:, :, None] == rest).any(axis=-1) & (sets >= 0)
    extra = jnp.where(shared, PADDING, sets)
    near = (shared.sum(axis=1) == jnp.sum(rest >= 0)) & (jnp.sum(extra >= 0, axis=1) <= 1)
    if len(sets) * options.size <= 8 * num_items:
        return jnp.sum(near & (extra.max(axis=1) == options[..., None]), axis=-1)
    # A table of all items is then less work. Padding, as an index, is its last entry.
    return jnp.zeros(num_items + 1, jnp.int32).at[extra.max(axis=1)].add(near)[options]


def thin_repeats(key: jax.Array, catalog: Catalog, sets: jax.Array, most_copies: int) -> jax.Array:
    """Change items at random in each surplus copy among `sets [n, K]`, until none is surplus.

    The walk reaches every assortment, so it ends if n ≤ most_copies × the number of assortments.
    """
    num_sets, width = sets.shape

    def step(state: tuple) -> tuple:
        sets, row, steps = state
        current = sets[row]
        slot, item = _pick(jax.random.fold_in(key, steps), width, catalog.num_items + 1)
        changed = current.at[slot].set(item + PADDING)
        copies = copies_among(sets, current, jnp.array(PADDING), catalog.num_items)
        surplus = copies > most_copies
        sets = sets.at[row].set(jnp.where(surplus & catalog.allows(changed), changed, current))
        return sets, row + ~surplus, steps + 1

    return jax.lax.while_loop(lambda state: state[1] < num_sets, step, (sets, 0, 0))[0]


def _pick(key: jax.Array, *counts: int) -> jax.Array:
    return (jax.random.uniform(key, (len(counts),)) * jnp.array(counts)).astype(jnp.int32)
