"""Efficient rounding of weights to whole numbers (Pukelsheim and Rieder, 1992)."""

import jax
import jax.numpy as jnp


def apportion(weights: jax.Array, total: jax.Array | int) -> jax.Array:
    """Counts `[m]` that sum to `total` and make the least count/weight as large as can be.

    Where there are more positive weights than `total`, the heaviest get one each.
    """
    used = weights > 0
    counts = jnp.ceil(jnp.maximum(total - used.sum() / 2, 0) * weights / weights.sum())
    counts = jnp.where(used, jnp.maximum(counts, 1), 0).astype(jnp.int32)

    def adjust(counts: jax.Array) -> jax.Array:
        neediest = jnp.argmin(jnp.where(used, counts / weights, jnp.inf))
        excess = jnp.where(counts > 1, (counts - 1) / weights, -weights)
        richest = jnp.argmax(jnp.where(counts > 0, excess, -jnp.inf))
        short = counts.sum() < total
        return counts.at[jnp.where(short, neediest, richest)].add(jnp.where(short, 1, -1))

    return jax.lax.while_loop(lambda counts: used.any() & (counts.sum() != total), adjust, counts)
