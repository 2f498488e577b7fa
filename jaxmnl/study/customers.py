"""Simulated customers, drawn a whole batch at a time, so that cost does not grow with its size."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import as_float64, check_array, check_key, is_concrete, require_float64
from jaxmnl.core.record import Record
from jaxmnl.core.spelling import arg
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import alternatives

Shares = Callable[[jax.Array], jax.Array]  # from an assortment [K] to its true shares [K+1]
Traffic = Callable[[jax.Array], ArrayLike] | Sequence[float] | ArrayLike

MOST_SAMPLES = 10**15  # whole numbers are exact in float64 up to here
SHARES_ROUNDING = 1e-4  # a user's shares add up to 1 as nearly as single precision would
NEGLIGIBLE_CHANCE = 1e-300  # below which JAX's binomial sampler loses count


class Population(Record):
    """How the customers truly choose: by the logit model at `theta`, or by `shares`."""

    catalog: Catalog
    theta: Any  # [d], 0 if there are `shares`
    shares: Partial | None = None
    traffic: Partial | None = None  # from a batch's number to the share who would buy at all

    @property
    def is_plain(self) -> bool:
        """Whether its arrays are all in this pytree, and none in the closure of a function."""
        functions = [given.func for given in (self.shares, self.traffic) if given is not None]
        return all(
            inspect.isfunction(one) and not (one.__closure__ or one.__defaults__)
            for one in functions
        )

    @property
    def is_logit(self) -> bool:
        return self.shares is None and self.traffic is None

    def level(self, batch: ArrayLike) -> jax.Array:
        """The share of visitors who would buy at all, in the batch with that number from 0."""
        return jnp.ones(()) if self.traffic is None else jnp.asarray(self.traffic(batch), float)

    def chances(self, assortments: jax.Array) -> jax.Array:
        """`[n, K+1]`. What is no share becomes 0, so that the sum shows it and no sampler hangs."""
        if self.shares is None:
            chances = alternatives(self.catalog, self.theta, assortments)[1]
        else:
            chances = jnp.asarray(jax.vmap(self.shares)(assortments), float)
        usable = self.catalog.available(assortments) & jnp.isfinite(chances) & (chances > 0)
        return jax.lax.stop_gradient(jnp.where(usable, chances, 0))

    def earnings(self, revenues: jax.Array, assortments: jax.Array) -> jax.Array:
        """`[n]`: the true revenue per visitor who would buy at all."""
        return jnp.sum(self.chances(assortments) * self.catalog.gather(revenues, assortments), 1)

    def serve(
        self, key: jax.Array, assortments: jax.Array, customers: jax.Array, batch: ArrayLike = 0
    ) -> tuple[jax.Array, jax.Array]:
        """The choices `[n, K+1]` of `customers [n]`, and whether each one's shares add up to 1."""
        chances = self.chances(assortments)
        sound = (customers == 0) | (jnp.abs(chances.sum(axis=1) - 1) < SHARES_ROUNDING)
        if self.traffic is not None:
            level = self.level(batch)
            sound &= (level >= 0) & (level <= 1)
            chances = jnp.where(sound[:, None], (level * chances).at[:, -1].add(1 - level), 0)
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


def check_traffic(traffic: Traffic, catalog: Catalog) -> Partial:
    """A function of the batch's number, which repeats the shares if those are given."""
    if not catalog.outside_option:
        raise ValueError(
            "traffic has visitors who buy nothing, so it needs a catalog with outside_option=True."
        )
    if not callable(traffic):
        meaning = "the share of visitors who would buy at all, for each batch in turn"
        levels = check_array(arg("traffic"), traffic, (None,), meaning)
        if not len(levels) or (is_concrete(levels) and not 0 <= levels.min() <= levels.max() <= 1):
            raise ValueError(f"{arg('traffic')} needs numbers from 0 to 1: {meaning}.")
        return Partial(_in_turn, levels)
    function = traffic if isinstance(traffic, Partial) else Partial(traffic)
    if jax.eval_shape(lambda given: jnp.asarray(given(jnp.zeros((), int))), function).shape != ():
        raise ValueError("traffic must return one number, for the number of a batch.")
    return function


def _in_turn(levels: jax.Array, batch: jax.Array) -> jax.Array:
    return jnp.asarray(levels)[batch % len(levels)]
