"""An assortment as an array: `[K]` item indices, padded with -1.

A move puts an item in a slot. Item N stands for nothing, so it drops what the slot held.
"""

import jax
import jax.numpy as jnp

PADDING = -1


def canonical(assortment: jax.Array) -> jax.Array:
    """Sort `[..., K]` with the padding last, so that equal sets are equal arrays."""
    # As an unsigned number, the padding is the largest there is.
    return jnp.sort(assortment.astype(jnp.int32).astype(jnp.uint32), axis=-1).astype(jnp.int32)


def padded(items: jax.Array, width: int) -> jax.Array:
    """Widen `[..., k]` to `[..., width]`."""
    widths = [(0, 0)] * (items.ndim - 1) + [(0, width - items.shape[-1])]
    return jnp.pad(items.astype(jnp.int32), widths, constant_values=PADDING)


def moved(assortment: jax.Array, slot: jax.Array, item: jax.Array, num_items: int) -> jax.Array:
    """The assortments `[..., K]` that moves `slot [...]`, `item [...]` make of `assortment`."""
    entering = jnp.where(item == num_items, PADDING, item).astype(assortment.dtype)
    here = jnp.arange(assortment.shape[-1]) == jnp.asarray(slot)[..., None]
    return jnp.where(here, entering[..., None], assortment)


def emptied(assortment: jax.Array) -> jax.Array:
    """`[K, K]`, whose row s is the assortment with slot s left empty."""
    return jnp.where(jnp.eye(assortment.shape[-1], dtype=bool), PADDING, assortment)
