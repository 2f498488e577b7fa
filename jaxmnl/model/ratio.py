"""Ratio-of-sums problems, solved exactly by Dinkelbach's iteration.

A mean gain Σ w·gain / Σ w exceeds x exactly when Σ w·(gain − x) > 0, and the assortment with the
largest such sum is a top-K. Expected revenue and the lifted oracle both have this form.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.model.catalog import PADDING, Catalog, canonical
from jaxmnl.model.choice import shares


def top_k(scores: jax.Array, k: int) -> tuple[jax.Array, jax.Array]:
    """The k largest of `[..., n]` and their indices, as `lax.top_k` gives them.

    On a CPU that function sorts the whole array unless it is float32, and `argmax` is not
    vectorised. Plain maxima are, so each rank takes one for its value and one for its index.
    """
    count = scores.shape[-1]
    # Counting down, in floats, turns "the first index" into a maximum of the same fast kind.
    countdown = jnp.arange(count, 0, -1, dtype=float)
    Place = tuple[jax.Array, jax.Array]

    def take(last: Place, _: None) -> tuple[Place, Place]:
        value, index = last[0][..., None], last[1][..., None]
        left = (scores < value) | ((scores == value) & (countdown < index))
        best = jnp.max(jnp.where(left, scores, -jnp.inf), axis=-1)
        first = jnp.max(jnp.where(left & (scores == best[..., None]), countdown, 1), axis=-1)
        return (best, first), (best, first)

    above = (jnp.full(scores.shape[:-1], jnp.inf, kind.dtype) for kind in (scores, countdown))
    values, indices = jax.lax.scan(take, (next(above), next(above)), length=k)[1]
    return jnp.moveaxis(values, 0, -1), count - jnp.moveaxis(indices, 0, -1).astype(jnp.int32)


def mean_gain(
    catalog: Catalog,
    utilities: jax.Array,
    gains: jax.Array,
    assortment: jax.Array,
    outside_gain: ArrayLike = 0.0,
) -> jax.Array:
    """The expected gain of the alternative that is chosen from each of `[..., K]`."""
    probabilities = shares(catalog.gather(utilities, assortment), catalog.available(assortment))
    gained = jnp.sum(probabilities * catalog.gather(gains, assortment), axis=-1)
    return gained + probabilities[..., -1] * outside_gain


def _best_above(catalog: Catalog, utilities: jax.Array, excess: jax.Array) -> jax.Array:
    """The assortment with the largest Σ w·excess, ranked by logarithms so that w may be huge."""
    size = utilities + jnp.log(jnp.abs(excess))
    floor = jnp.min(size, where=excess != 0, initial=jnp.inf) - 1
    rank = jnp.where(excess == 0, 0, jnp.sign(excess) * (size - floor))
    ranks, items = top_k(rank, catalog.largest_size)
    wanted = (ranks > 0) | (jnp.arange(catalog.largest_size) < catalog.min_size)
    return catalog.pad(jnp.where(wanted, items, PADDING))


def max_ratio(
    catalog: Catalog, utilities: jax.Array, gains: jax.Array, outside_gain: ArrayLike = 0.0
) -> tuple[jax.Array, jax.Array]:
    """The assortment `[K]` with the largest `mean_gain`, and that gain, right up to rounding."""
    dtype = jnp.result_type(utilities, gains, float)
    utilities, gains, outside_gain = (
        jax.lax.stop_gradient(jnp.asarray(a, dtype)) for a in (utilities, gains, outside_gain)
    )
    State = tuple[jax.Array, jax.Array, jax.Array, jax.Array]

    def improve(state: State) -> State:
        best, best_value, level, _ = state
        found = _best_above(catalog, utilities, gains - level)
        value = mean_gain(catalog, utilities, gains, found, outside_gain)
        # At the value itself, an item of overwhelming weight would have an excess of 0 up to
        # rounding, and could stay in for ever. A level just above it settles that item's sign.
        size = mean_gain(catalog, utilities, jnp.abs(gains), found, jnp.abs(outside_gain))
        step = 4 * (catalog.largest_size + 4) * jnp.finfo(dtype).eps * size
        rising = jnp.isneginf(best_value) | (value > (best_value + level) / 2)
        best = jnp.where(value < best_value, best, found)
        return best, jnp.maximum(value, best_value), value + step, rising & jnp.isfinite(value)

    nothing = jnp.full(catalog.max_size, PADDING, jnp.int32)
    start = (nothing, jnp.asarray(-jnp.inf, dtype), jnp.zeros((), dtype), jnp.asarray(True))
    best, value, _, _ = jax.lax.while_loop(lambda state: state[3], improve, start)
    return canonical(best), value
