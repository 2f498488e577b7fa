"""Choice probabilities and the loss (the paper's equations 1 and 7).

The alternatives of an assortment `[K]` are its K slots and then the outside option, so arrays over
them have length K+1. Padding, and an outside option that the catalog lacks, have probability 0.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_array
from jaxmnl.model.catalog import Catalog


def total_in_set(values: jax.Array, sets: jax.Array | None, axis: int = -1) -> jax.Array:
    """The sum over each alternative's set, broadcastable to `values`.

    A set lies along `axis`, unless `sets [rows]` names the set of each row.
    """
    if sets is None:
        return values.sum(axis=axis, keepdims=True)
    return jax.ops.segment_sum(values, sets, len(sets))[sets]


def largest_in_set(values: jax.Array, sets: jax.Array | None) -> jax.Array:
    """As `total_in_set`, but the maximum."""
    if sets is None:
        return values.max(axis=-1, keepdims=True, initial=-jnp.inf)
    return jax.ops.segment_max(values, sets, len(sets))[sets]


def logit(
    utilities: jax.Array, available: jax.Array, sets: jax.Array | None = None
) -> tuple[jax.Array, jax.Array]:
    """The choice probabilities and their logarithms, for sets as in `total_in_set`.

    Both are 0, with gradient 0, where not `available`, even if nothing in the set is.
    """
    top = largest_in_set(jnp.where(available, jax.lax.stop_gradient(utilities), -jnp.inf), sets)
    shifted = jnp.where(available, utilities - top, 0)
    weights = jnp.where(available, jnp.exp(shifted), 0)
    total = total_in_set(weights, sets)
    total = jnp.where(total == 0, 1, total)
    return weights / total, jnp.where(available, shifted - jnp.log(total), 0)


@jax.jit  # so that it is traced once for each shape, and not at each of its many uses
def shares(utilities: jax.Array, available: jax.Array) -> jax.Array:
    """The choice probabilities of sets that lie along the last axis."""
    return logit(utilities, available)[0]


def alternatives(
    catalog: Catalog, theta: jax.Array, assortment: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The alternatives' features `[..., K+1, d]` and probabilities `[..., K+1]`, unchecked."""
    features = catalog.gather(catalog.features, assortment)
    return features, shares(features @ theta, catalog.available(assortment))


def checked_alternatives(
    catalog: Catalog, theta: ArrayLike, assortment: ArrayLike
) -> tuple[jax.Array, jax.Array]:
    """`alternatives`, for arguments that come from a user."""
    assortment = catalog.check_assortments("assortment", assortment)
    return alternatives(catalog, catalog.check_theta(theta), assortment)


def choice_probabilities(catalog: Catalog, theta: ArrayLike, assortment: ArrayLike) -> jax.Array:
    """The chance `[K]` that each item is chosen: 0 on padding; the rest is the outside option's.

    Args:
        catalog: the items, and whether there is an outside option.
        theta: `[d]`, the parameter. An item's utility is its features times θ.
        assortment: `[K]` item indices, padded with -1, or a batch `[..., K]` of them.
    """
    return checked_alternatives(catalog, theta, assortment)[1][..., :-1]


def choice_loss(
    catalog: Catalog, theta: ArrayLike, assortment: ArrayLike, counts: ArrayLike
) -> jax.Array:
    """The negative log-likelihood of some choices; inf if one of them was not on offer.

    Args:
        catalog: the items, and whether there is an outside option.
        theta: `[d]`, the parameter. An item's utility is its features times θ.
        assortment: `[K]` item indices, padded with -1, or a batch `[..., K]` of them.
        counts: `[..., K+1]`, how often each slot was chosen, and then the outside option.
    """
    assortment = catalog.check_assortments("assortment", assortment)
    available = catalog.available(assortment)
    counts = check_array(
        "counts", counts, available.shape, "one count per slot, then the outside option's"
    )
    utilities = catalog.gather(catalog.features, assortment) @ catalog.check_theta(theta)
    impossible = ((counts != 0) & ~available).any()
    return jnp.where(impossible, jnp.inf, -jnp.sum(counts * logit(utilities, available)[1]))
