"""Catalogs with so few assortments that all of them fit in one array.

Trying them all is then as quick as any search, and compiles to a far smaller program.
"""

import functools
import itertools
import math
from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core import effort
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.ranking import top_k
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.interface import Query, first_of

FEW = 5000  # assortments
NUMBERS_AT_ONCE = 2**18  # in the points of the sets that are valued together


def can_list(rule: Rule, most: float) -> bool:
    """Whether there are at `most` so many sets of a permitted size."""
    return count_listed(rule) <= most


def count_listed(rule: Rule) -> int:
    """How many sets `every_assortment` gives."""
    pools = [(rule.num_items, 1)] if rule.pools is None else rule.pools.sizes
    return sum(copies * math.comb(items, size) for items, copies in pools for size in rule.sizes)


def compile_quickly(catalog: Catalog, draws: int = 1) -> AbstractContextManager[None]:
    """A block for a solver. On a tiny problem, optimising its program would gain nothing."""
    return effort.repeated(work=count_listed(catalog.rule) * draws * catalog.num_features**2)


def every_assortment(rule: Rule) -> tuple[np.ndarray | jax.Array, jax.Array]:
    """All sets `[m, K]` of a permitted size from one pool, and whether the rule permits each."""
    if rule.pools is not None:
        parts = []
        for table in rule.pools.tables():
            places = _every_set(table.shape[1], rule.sizes, rule.max_size)
            parts.append(jnp.where(places >= 0, table[:, places], PADDING))
        pooled = jnp.concatenate([part.reshape(-1, rule.max_size) for part in parts])
        return pooled, rule.allows(pooled)
    sets = _every_set(rule.num_items, rule.sizes, rule.max_size)
    return sets, rule.allows(sets if rule.quotas is None else jnp.asarray(sets))


@functools.lru_cache(maxsize=8)
def _every_set(num_items: int, sizes: range, width: int) -> np.ndarray:
    sets = itertools.chain(*(itertools.combinations(range(num_items), size) for size in sizes))
    return np.array([items + (PADDING,) * (width - len(items)) for items in sets], np.int32)


def best_listed(queries: Query, count: int) -> tuple[jax.Array, jax.Array]:
    """The assortments `[count, K]` of largest mean value, and those values. The best is first.

    Where too few are permitted, it fills the other places too.
    """
    sets, permitted = every_assortment(first_of(queries).catalog.rule)
    numbers_each = len(queries.utilities) * queries.catalog.num_features
    sets, at_once = jnp.asarray(sets), max(NUMBERS_AT_ONCE // numbers_each, 1)

    def value_of(sets: jax.Array) -> jax.Array:
        return jax.vmap(_values_slot_by_slot, (0, None))(queries, sets).mean(0)

    if len(sets) <= at_once:
        values = value_of(sets)
    else:
        values = jax.lax.map(value_of, sets, batch_size=at_once)
    values, places = top_k(jnp.where(permitted, values, -jnp.inf), count)
    return sets[jnp.where(values > -jnp.inf, places, places[0])], values


def _values_slot_by_slot(query: Query, sets: jax.Array) -> jax.Array:
    """`query.value(sets)`. XLA is many times slower to sum over a short axis than to add arrays."""
    catalog = query.catalog
    slots = [sets[..., slot] for slot in range(catalog.largest_size)]
    points = [catalog.features[items] for items in slots]
    utilities = [jnp.where(items >= 0, query.utilities[items], -jnp.inf) for items in slots]
    if catalog.outside_option:
        points.append(jnp.zeros_like(points[0]))
        utilities.append(jnp.zeros_like(utilities[0]))
    top = functools.reduce(jnp.maximum, utilities)
    weights = [jnp.exp(utility - top)[..., None] for utility in utilities]
    total: Any = sum(weights)
    mean = sum(weight * point for weight, point in zip(weights, points, strict=True)) / total
    squares = sum(w * (point - mean) ** 2 for w, point in zip(weights, points, strict=True))
    return squares / total @ jnp.ones(catalog.num_features)
