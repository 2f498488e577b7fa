"""Simulated customers, drawn a whole batch at a time, so that cost does not grow with its size."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares

MOST_SAMPLES = 10**15  # whole numbers are exact in float64 up to here
FINE_STEP, COARSE_STEP = 0.05, 0.5  # the default schedule's `step` and `longest_step`


class Schedule(Record):
    """When a simulated study looks at its data."""

    step: Any  # [], a batch as a share of the customers so far
    max_samples: jax.Array  # []
    longest_step: Any = 0.0  # [], a batch may be as large as this while a stop is far off

    @property
    def valid(self) -> jax.Array:
        limited = (self.max_samples >= 1) & (self.max_samples <= MOST_SAMPLES)
        return limited & (self.step >= 0) & jnp.isfinite(self.step)

    def batch(self, samples: jax.Array, least: ArrayLike = 1, step: ArrayLike = 0.0) -> jax.Array:
        """The customers to serve before the next look, where the caller would like `step`."""
        step = jnp.maximum(self.step, jnp.minimum(step, self.longest_step))
        wanted = jnp.maximum(jnp.floor(step * samples), least)
        return jnp.minimum(wanted, jnp.floor(self.max_samples) - samples)


def multinomial(key: jax.Array, totals: jax.Array, weights: jax.Array) -> jax.Array:
    """Split whole `totals [...]` at random, in proportion to `weights [..., k]`. Exact to 1e13.

    JAX's own version can hand its binomial a chance of −0.0 or just above 1, which hangs or gives
    NaN. Here each chance is a weight over a sum that includes it.
    """
    weights = jnp.moveaxis(weights, -1, 0)
    remaining = jax.lax.cumsum(weights, reverse=True)
    chances = jnp.where(weights > 0, jnp.minimum(weights / remaining, 1), 0)

    def take(left: jax.Array, step: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        key, chance = step
        # The sampler counts the rarer outcome, and loses count of one below about 1e-300.
        certain = (chance < 1e-300) | (chance == 1) | (left == 0)
        drawn = jax.random.binomial(
            key, jnp.where(certain, 1000.0, left), jnp.where(certain, 0.5, chance), dtype=left.dtype
        )
        taken = jnp.where(certain, left * (chance == 1), drawn)
        return left - taken, taken

    steps = (jax.random.split(key, len(weights) - 1), chances[:-1])
    left, taken = jax.lax.scan(take, totals, steps)
    return jnp.moveaxis(jnp.concatenate([taken, (left * chances[-1])[None]]), 0, -1)


def serve(
    key: jax.Array,
    catalog: Catalog,
    utilities: jax.Array,
    assortments: jax.Array,
    customers: jax.Array,
) -> jax.Array:
    """The choices `[..., K+1]` of `customers [...]` who are shown `assortments [..., K]`."""
    chances = shares(catalog.gather(utilities, assortments), catalog.available(assortments))
    return multinomial(key, customers, chances)


def take_turns(first: jax.Array, customers: jax.Array, parts: int) -> jax.Array:
    """How many of `customers`, numbered from `first`, fall to each of `[parts]` dealt in turn."""
    ahead = parts - 1 - jnp.arange(parts)
    return (first + customers + ahead) // parts - (first + ahead) // parts
