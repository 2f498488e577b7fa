"""Choice probabilities and the loss (the paper's equations 1 and 7).

The alternatives of an assortment `[K]` are its K slots and then the outside option, so arrays over
them have length K+1. Padding, and an outside option that the catalog lacks, have probability 0.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_array
from jaxmnl.model.catalog import Catalog


def log_shares(utilities: jax.Array, available: jax.Array) -> jax.Array:
    """The log-softmax over the last axis. It is 0, with gradient 0, where not `available`."""
    top = jnp.max(utilities, axis=-1, where=available, initial=-jnp.inf, keepdims=True)
    shifted = jnp.where(available, utilities - jax.lax.stop_gradient(top), 0)
    total = jnp.sum(jnp.where(available, jnp.exp(shifted), 0), axis=-1, keepdims=True)
    return jnp.where(available, shifted - jnp.log(jnp.where(total == 0, 1, total)), 0)


def shares(utilities: jax.Array, available: jax.Array) -> jax.Array:
    """The softmax over the last axis. It is 0 where not `available`, even if nothing is."""
    return jnp.where(available, jnp.exp(log_shares(utilities, available)), 0)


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
    """The chance `[K]` that each item is chosen: 0 on padding; the rest is the outside option's."""
    return checked_alternatives(catalog, theta, assortment)[1][..., :-1]


def choice_loss(
    catalog: Catalog, theta: ArrayLike, assortment: ArrayLike, counts: ArrayLike
) -> jax.Array:
    """The negative log-likelihood of `counts [..., K+1]`, whose last is the outside option's."""
    assortment = catalog.check_assortments("assortment", assortment)
    available = catalog.available(assortment)
    counts = check_array(
        "counts", counts, available.shape, "one count per slot, then the outside option's"
    )
    utilities = catalog.gather(catalog.features, assortment) @ catalog.check_theta(theta)
    impossible = ((counts != 0) & ~available).any()
    return jnp.where(impossible, jnp.inf, -jnp.sum(counts * log_shares(utilities, available)))
