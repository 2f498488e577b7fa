"""Ratio-of-sums problems, solved exactly by Dinkelbach's iteration.

A mean gain Σ w·gain / Σ w exceeds x exactly when Σ w·(gain − x) > 0, and the assortment with the
largest such sum is the rule's greedy choice. Expected revenue and the lifted oracle both have this
form.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, canonical
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares
from jaxmnl.model.pooled_rule import PooledRule
from jaxmnl.model.pools import to_catalog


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
    return catalog.rule.best(rank)


class _Ascent(Record):
    best: jax.Array  # [K]
    value: jax.Array  # [], its mean gain
    level: jax.Array  # [], the x to try next
    rising: jax.Array  # []


def max_ratio(
    catalog: Catalog, utilities: jax.Array, gains: jax.Array, outside_gain: ArrayLike = 0.0
) -> tuple[jax.Array, jax.Array]:
    """The assortment `[K]` with the largest `mean_gain`, and that gain, right up to rounding."""
    if isinstance(rule := catalog.rule, PooledRule):
        # The greedy choice needs only the order of its scores, but a sum across pools needs more.

        def best_in(pool: jax.Array) -> tuple[jax.Array, jax.Array]:
            own, members = catalog.in_pool(pool)
            places, value = max_ratio(own, utilities[members], gains[members], outside_gain)
            return to_catalog(members, places), value

        sets, values = rule.each_pool(best_in)
        return canonical(sets[jnp.argmax(values)]), values.max()

    dtype = jnp.result_type(utilities, gains, float)
    utilities, gains, outside_gain = (
        jax.lax.stop_gradient(jnp.asarray(a, dtype)) for a in (utilities, gains, outside_gain)
    )

    def improve(state: _Ascent) -> _Ascent:
        found = _best_above(catalog, utilities, gains - state.level)
        value = mean_gain(catalog, utilities, gains, found, outside_gain)
        # At the value itself, an item of overwhelming weight would have an excess of 0 up to
        # rounding, and could stay in for ever. A level just above it settles that item's sign.
        size = mean_gain(catalog, utilities, jnp.abs(gains), found, jnp.abs(outside_gain))
        step = 4 * (catalog.largest_size + 4) * jnp.finfo(dtype).eps * size
        rising = jnp.isneginf(state.value) | (value > (state.value + state.level) / 2)
        return _Ascent(
            best=jnp.where(value < state.value, state.best, found),
            value=jnp.maximum(value, state.value),
            level=value + step,
            rising=rising & jnp.isfinite(value),
        )

    nothing = jnp.full(catalog.max_size, PADDING, jnp.int32)
    start = _Ascent(nothing, jnp.asarray(-jnp.inf, dtype), jnp.zeros((), dtype), jnp.asarray(True))
    end = jax.lax.while_loop(lambda state: state.rising, improve, start)
    return canonical(end.best), end.value
