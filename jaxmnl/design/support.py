"""A design's assortments, in a buffer of fixed size."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.model.assortment import PADDING


def support_bound(dimension: int | jax.Array, draws: int) -> int | jax.Array:
    """Carathéodory's number: so many assortments can give any information that a design has."""
    return draws * dimension * (dimension + 1) // 2 + 1


def heaviest_first(assortments: jax.Array, weights: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Sort by weight, and turn the rows without any into padding."""
    order = jnp.argsort(-weights)
    return jnp.where(weights[order, None] > 0, assortments[order], PADDING), weights[order]


def insert(assortments: jax.Array, candidates: jax.Array) -> jax.Array:
    """Write `candidates [c, K]` over the last rows, blanking those that an earlier row holds."""
    kept = len(assortments) - len(candidates)
    assortments = jnp.concatenate([assortments[:kept], candidates])
    equal = (candidates[:, None] == assortments).all(-1)
    earlier = jnp.arange(len(assortments)) < kept + jnp.arange(len(candidates))[:, None]
    return assortments.at[kept:].set(
        jnp.where((equal & earlier).any(-1, keepdims=True), PADDING, candidates)
    )


def thin(informations: jax.Array, weights: jax.Array, rank: jax.Array, room: int) -> jax.Array:
    """Weights on at most `room` rows of `informations [m, draws, D, D]`.

    Where there is room for Carathéodory's number, the information is kept exactly: while there are
    more rows than its `rank` coordinates need, some are linearly dependent, and weight is moved
    along that dependence until a row has none. Otherwise the lightest rows go.
    """
    _, draws, dimension, _ = informations.shape
    if room < support_bound(dimension, draws):
        weights = weights.at[jnp.argsort(-weights)[room:]].set(0)
        return weights / weights.sum()

    # Row by row through the lower triangle, the entries in use come first.
    entries = informations[:, :, *np.tril_indices(dimension)].mT.reshape(len(weights), -1)
    entries = jnp.concatenate([jnp.ones((len(weights), 1)), entries], axis=1)
    needed = support_bound(rank, draws)

    def drop_one(weights: jax.Array) -> jax.Array:
        (rows,) = jnp.nonzero(weights > 0, size=room + 1)
        counted = jnp.arange(room + 1) <= needed
        dependent = jnp.where(counted[:, None], entries[rows], 0)
        null = jnp.linalg.qr(dependent, mode="complete")[0][:, needed]
        dependence = jnp.zeros_like(weights).at[rows].add(jnp.where(counted, null, 0))
        reach = jnp.where(dependence > 0, weights / dependence, jnp.inf)
        moved = jnp.maximum(weights - reach.min() * dependence, 0)
        return moved.at[jnp.argmin(reach)].set(0)

    return jax.lax.while_loop(lambda weights: jnp.sum(weights > 0) > needed, drop_one, weights)
