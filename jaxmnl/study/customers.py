"""Simulated customers, drawn a whole batch at a time, so that cost does not grow with its size."""

import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import as_float64, check_array, check_key, is_concrete, require_float64
from jaxmnl.core.record import Record
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import alternatives

Shares = Callable[[jax.Array], jax.Array]  # from an assortment [K] to its true shares [K+1]

MOST_SAMPLES = 10**15  # whole numbers are exact in float64 up to here
SHARES_ROUNDING = 1e-4  # a user's shares add up to 1 as nearly as single precision would
NEGLIGIBLE_CHANCE = 1e-300  # below which JAX's binomial sampler loses count


class Population(Record):
    """How the customers truly choose: by the logit model at `theta`, or by `shares`."""

    catalog: Catalog
    theta: Any  # [d], 0 if there are `shares`
    shares: Partial | None = None

    @property
    def is_plain(self) -> bool:
        """Whether its arrays are all in this pytree, and none in the closure of a function."""
        if self.shares is None:
            return True
        function = self.shares.func
        return inspect.isfunction(function) and not (function.__closure__ or function.__defaults__)

    def chances(self, assortments: jax.Array) -> jax.Array:
        """`[n, K+1]`. What is no share becomes 0, so that the sum shows it and no sampler hangs."""
        if self.shares is None:
            chances = alternatives(self.catalog, self.theta, assortments)[1]
        else:
            chances = jnp.asarray(jax.vmap(self.shares)(assortments), float)
        usable = self.catalog.available(assortments) & jnp.isfinite(chances) & (chances > 0)
        return jax.lax.stop_gradient(jnp.where(usable, chances, 0))

    def earnings(self, revenues: jax.Array, assortments: jax.Array) -> jax.Array:
        """`[n]`: the true revenue per customer."""
        return jnp.sum(self.chances(assortments) * self.catalog.gather(revenues, assortments), 1)

    def serve(
        self, key: jax.Array, assortments: jax.Array, customers: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """The choices `[n, K+1]` of `customers [n]`, and whether each one's shares add up to 1."""
        chances = self.chances(assortments)
        sound = (customers == 0) | (jnp.abs(chances.sum(axis=1) - 1) < SHARES_ROUNDING)
        return multinomial(key, customers, chances), sound


def sample_choices(
    key: jax.Array, catalog: Catalog, theta: ArrayLike, assortments: ArrayLike, customers: ArrayLike
) -> jax.Array:
    """Draw the choices of logit customers, at a cost that does not grow with their number.

    Args:
        key: a JAX random key.
        catalog: the items.
        theta: `[d]`, the customers' parameter.
        assortments: `[m, K]`, padded with -1.
        customers: how many see each assortment: one whole number, or `[m]` of them.

    Returns:
        Counts `[m, K+1]`, for each slot and last for taking nothing. Under `jit`, bad input gives
        a row of NaN.
    """
    require_float64("sample_choices")
    check_key(key)
    assortments = catalog.check_assortments("assortments", assortments, (None, None))
    shape = (len(assortments),) if np.ndim(customers) else ()
    customers = check_array("customers", customers, shape, "one number, or one per assortment")
    if is_concrete(customers) and not _countable(customers).all():
        raise ValueError(f"customers must be whole numbers from 0 to {MOST_SAMPLES:.0e}.")
    if is_concrete(assortments, customers) and not catalog.outside_option:
        empty = ~(assortments >= 0).any(axis=1) & (customers > 0)
        if empty.any():
            raise ValueError(
                f"assortments[{empty.argmax()}] offers nothing to choose; give it no customers."
            )
    return _sample(key, Population(catalog, catalog.check_theta(theta)), assortments, customers)


def _countable(customers: jax.Array) -> jax.Array:
    return (customers >= 0) & (customers * 1.0 <= float(MOST_SAMPLES)) & (customers % 1 == 0)


@programs.jit
def _sample(
    key: jax.Array, population: Population, assortments: jax.Array, customers: jax.Array
) -> jax.Array:
    population, customers = jax.lax.stop_gradient(as_float64((population, customers)))
    customers = jnp.broadcast_to(customers, len(assortments))
    countable = _countable(customers)
    counts, sound = population.serve(key, assortments, jnp.where(countable, customers, 0))
    return jnp.where((countable & sound)[:, None], counts, jnp.nan)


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
        certain = (chance < NEGLIGIBLE_CHANCE) | (chance == 1) | (left == 0)
        # Where the outcome is certain, the sampler is given a case that it draws quickly.
        drawn = jax.random.binomial(
            key, jnp.where(certain, 1000.0, left), jnp.where(certain, 0.5, chance), dtype=left.dtype
        )
        taken = jnp.where(certain, left * (chance == 1), drawn)
        return left - taken, taken

    steps = (jax.random.split(key, len(weights) - 1), chances[:-1])
    left, taken = jax.lax.scan(take, totals, steps)
    return jnp.moveaxis(jnp.concatenate([taken, (left * chances[-1])[None]]), 0, -1)


def check_shares(shares: Shares, catalog: Catalog) -> Partial:
    meaning = f"a JAX function from an assortment [{catalog.max_size}] to its true shares"
    if not callable(shares):
        raise ValueError(f"shares is no function; give {meaning}.")
    shares = shares if isinstance(shares, Partial) else Partial(shares)
    example = np.arange(catalog.max_size, dtype=np.int32)
    result = jax.eval_shape(lambda function, items: function(items), shares, example)
    if getattr(result, "shape", None) != (catalog.max_size + 1,):
        raise ValueError(
            f"shares must return an array of shape [{catalog.max_size + 1}]: one share for each "
            "slot, and last that of taking nothing."
        )
    return shares
