"""The neighbours of an assortment: those one add, drop or swap away.

A move puts an item in a slot. Item N stands for nothing, so it drops what the slot held.
"""

import jax
import jax.numpy as jnp

from jaxmnl.model.catalog import PADDING, Catalog


def moved(catalog: Catalog, assortment: jax.Array, slot: jax.Array, item: jax.Array) -> jax.Array:
    """The assortments `[..., K]` that moves `slot [...]`, `item [...]` make of `assortment`."""
    entering = jnp.where(item == catalog.num_items, PADDING, item).astype(assortment.dtype)
    here = jnp.arange(assortment.shape[-1]) == jnp.asarray(slot)[..., None]
    return jnp.where(here, entering[..., None], assortment)


def emptied(assortment: jax.Array) -> jax.Array:
    """`[K, K]`, whose row s is the assortment with slot s left empty."""
    return jnp.where(jnp.eye(assortment.shape[-1], dtype=bool), PADDING, assortment)


def allowed_moves(
    catalog: Catalog, assortment: jax.Array, items: jax.Array | None = None
) -> jax.Array:
    """`[K, N+1]`: the moves that give another permitted assortment, each such assortment once.

    Given `items [n]`, it is `[K, n+1]`, for those items and then nothing.
    """
    items = jnp.arange(catalog.num_items) if items is None else items
    offered = assortment >= 0
    usable = offered | (jnp.cumsum(~offered) == 1)
    absent = (items != assortment[:, None]).all(axis=0)
    droppable = offered & (offered.sum() > catalog.min_size)
    return jnp.concatenate([usable[:, None] & absent, droppable[:, None]], axis=1)
