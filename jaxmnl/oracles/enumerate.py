"""Brute force, in chunks of constant size.

Each assortment is a stem and one later item. Stems are numbered in the combinatorial number
system, so a chunk is made from its numbers alone, and takes its last items in one array operation.
Every stem of a permitted size is tried, and the rule says which last items complete it.
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.core.spelling import arg
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.ranking import top_k
from jaxmnl.oracles.interface import BOUND_MARGIN, Answer, Query, as_batch, first_of

MOST_STEMS = 2**61  # so that their numbers, and sums of two, fit in 64 bits


def enumeration_work(catalog: Catalog, draws: int = 1) -> int:
    """How many values an enumeration computes."""
    return sum(_stem_counts(catalog)) * catalog.num_items * draws


class _Listing(Record):
    stem: jax.Array  # [], the number of the next one to try
    best: jax.Array  # [K]
    value: jax.Array  # []


@dataclasses.dataclass(frozen=True)
class EnumerateOracle:
    """Tries every assortment.

    Args:
        max_work: refuse a problem that needs more values than this, about K for each assortment
            and draw. The default is several minutes of a CPU.
        chunk_size: how many values to hold at once.
    """

    max_work: float = 5e10
    chunk_size: int = 2**16

    def maximize(self, query: Query) -> Answer:
        return self.maximize_mean(as_batch(query))

    def maximize_mean(self, queries: Query) -> Answer:
        """Maximise the mean value over a batch of queries."""
        catalog, draws = first_of(queries).catalog, len(queries.utilities)
        if enumeration_work(catalog, draws) > min(self.max_work, MOST_STEMS):
            raise ValueError(
                f"{arg('oracle', 'enumerate')} would try about "
                f"10^{math.log10(enumeration_work(catalog, draws) // catalog.largest_size):.0f} "
                f"assortments; use {arg('oracle', 'exact')}, or raise "
                f"{arg('max_work', flag='budget')}."
            )
        count = sum(_stem_counts(catalog))
        width = min(count, max(1, self.chunk_size // (catalog.num_items * draws)))

        def try_chunk(state: _Listing) -> _Listing:
            stems = _stems(catalog, jnp.minimum(state.stem + jnp.arange(width), count - 1))
            values = jax.vmap(_values_with_each_item, (0, None))(queries, stems).mean(0)
            later = jnp.arange(catalog.num_items) > stems.max(-1, keepdims=True)
            permitted = later & catalog.rule.room(stems).completed_by()
            (value,), (place,) = top_k(jnp.where(permitted, values, -jnp.inf).ravel(), 1)
            found = stems[place // catalog.num_items].at[-1].set(place % catalog.num_items)
            best = jnp.where(value > state.value, found, state.best)
            return _Listing(state.stem + width, best, jnp.maximum(value, state.value))

        start = _Listing(jnp.asarray(0), queries.start[0], jnp.asarray(-jnp.inf))
        end = jax.lax.while_loop(
            lambda state: queries.active[0] & (state.stem < count), try_chunk, start
        )
        return Answer(end.best, end.value * (1 + BOUND_MARGIN))


def _stem_counts(catalog: Catalog) -> list[int]:
    return [math.comb(catalog.num_items - 1, size - 1) for size in catalog.rule.sizes]


def _stems(catalog: Catalog, numbers: jax.Array) -> jax.Array:
    """The stems `[n, K]` with the given numbers. Their last slot is always empty."""
    ends = np.cumsum(_stem_counts(catalog))
    length = jnp.sum(numbers[:, None] >= ends, axis=-1)
    sizes = catalog.rule.sizes.start - 1 + length
    binomials = np.zeros((catalog.largest_size, catalog.num_items), np.int64)
    row = np.ones(catalog.num_items, object)
    for size in range(catalog.largest_size):
        row = np.minimum(np.concatenate([[0], np.cumsum(row)[:-1]]), 2 * MOST_STEMS)
        binomials[size] = row  # C(item, size + 1)

    def place(rest: jax.Array, slot: jax.Array) -> tuple[jax.Array, jax.Array]:
        row = jnp.asarray(binomials)[slot]
        item = jnp.searchsorted(row, rest, side="right") - 1
        used = slot < sizes
        return jnp.where(used, rest - row[item], rest), jnp.where(used, item, PADDING)

    ranks = numbers - jnp.asarray(np.concatenate([[0], ends]))[length]
    slots = jnp.arange(catalog.largest_size)
    return catalog.pad(jax.lax.scan(place, ranks, slots, reverse=True)[1].T)


def _values_with_each_item(query: Query, stems: jax.Array) -> jax.Array:
    """`[n, N]`, by the law of total variance, and safe for any utilities."""
    catalog = query.catalog
    points, probabilities = query.alternatives(stems)
    means = jnp.sum(probabilities[..., None] * points, axis=-2, keepdims=True)
    utility = jax.nn.logsumexp(
        catalog.gather(query.utilities, stems), -1, where=catalog.available(stems), keepdims=True
    )
    odds = jnp.exp(-jnp.abs(query.utilities - utility))
    larger = 1 / (1 + odds)
    stays = jnp.where(query.utilities > utility, odds * larger, larger)
    distances = jnp.sum((catalog.features - means) ** 2, axis=-1)
    return stays * query.value(stems)[:, None] + odds * larger**2 * distances
