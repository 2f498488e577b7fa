"""When a simulated study looks at its data."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record
from jaxmnl.study.customers import MOST_SAMPLES

FINE_STEP, COARSE_STEP = 0.05, 0.5  # the default schedule's `step` and `longest_step`
LEAST_STEP = 0.005  # the default beside a batch size, so that a tie does not take for ever


class Schedule(Record):
    step: Any  # [], a batch as a share of the customers so far
    max_samples: Any  # []
    longest_step: Any = 0.0  # [], a batch may be as large as this while a stop is far off
    batch_size: Any = 0.0  # [], the fewest customers in a batch, if the user gives that

    @property
    def valid(self) -> jax.Array:
        limited = (self.max_samples >= 1) & (self.max_samples <= MOST_SAMPLES)
        return limited & (self.step >= 0) & jnp.isfinite(self.step + self.batch_size)

    def is_over(self, samples: jax.Array) -> jax.Array:
        return samples + 1 > self.max_samples

    def batch(
        self, samples: jax.Array, first: ArrayLike, step: ArrayLike, least: ArrayLike
    ) -> jax.Array:
        """The customers before the next look, for a method that needs `least` of them.

        It would also like a `first` batch, and a `step`, as large as these.
        """
        step = jnp.maximum(self.step, jnp.minimum(step, self.longest_step))
        opening = (samples == 0) & (self.step > 0) & (self.batch_size == 0)
        least = jnp.maximum(jnp.where(opening, first, jnp.floor(self.batch_size)), least)
        wanted = jnp.maximum(jnp.floor(step * samples), least)
        return jnp.minimum(wanted, jnp.floor(self.max_samples) - samples)
