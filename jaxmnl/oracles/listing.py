"""Catalogs with so few assortments that all of them fit in one array.

Trying them all then takes a few milliseconds, and compiles to half the program of a search.
"""

import functools
import itertools
import math
from contextlib import AbstractContextManager

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core import effort
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.ranking import top_k
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.interface import Query, first_of, mean_value

FEW = 5000  # assortments
NUMBERS_AT_ONCE = 2**18  # in the points of the sets that are valued together
FEWEST_AT_ONCE = 500  # sets
WIDEST_BY_PAIRS = 12  # items in a set; a wider one has too many pairs to write out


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
    rule = first_of(queries).catalog.rule
    sets, permitted = every_assortment(rule)
    if rule.pools is None and rule.largest_size <= WIDEST_BY_PAIRS:
        values = jax.vmap(functools.partial(_values_by_pairs, np.asarray(sets)))(queries).mean(0)
    else:
        values = _values_in_parts(queries, jnp.asarray(sets))
    values, places = top_k(jnp.where(permitted, values, -jnp.inf), count)
    return jnp.asarray(sets)[jnp.where(values > -jnp.inf, places, places[0])], values


def _values_by_pairs(sets: np.ndarray, query: Query) -> jax.Array:
    """`query.value(sets)`, as Σ p·p′·distance² over each two alternatives of a set.

    The sets share their pairs, whose distances are found once. The sums are written out, since XLA
    is many times slower to sum along a short axis than to add arrays.
    """
    catalog = query.catalog
    outside, nothing = catalog.num_items, catalog.num_items + 1
    points = jnp.pad(catalog.features, ((0, 2), (0, 0)))
    utilities = jnp.append(query.utilities, jnp.array([0, -jnp.inf]))
    slots = [*np.where(sets >= 0, sets, nothing).astype(np.int64).T[: catalog.largest_size]]
    slots += [np.full(len(sets), outside)] * catalog.outside_option

    offered = utilities[np.array(slots)]
    weights = jnp.exp(offered - functools.reduce(jnp.maximum, offered))
    twos = list(itertools.combinations(range(len(slots)), 2))
    codes = np.array([slots[i] * len(points) + slots[j] for i, j in twos])
    pairs, places = np.unique(codes, return_inverse=True)
    ones, others = np.divmod(pairs, len(points))
    distances = jnp.sum((points[ones] - points[others]) ** 2, axis=-1)
    terms = (
        weights[i] * weights[j] * distances[place]
        for (i, j), place in zip(twos, places.reshape(codes.shape), strict=True)
    )
    return functools.reduce(jnp.add, terms) / functools.reduce(jnp.add, weights) ** 2


def _values_in_parts(queries: Query, sets: jax.Array) -> jax.Array:
    """`mean_value`, for a list that may be far too long to hold its points."""
    value_of = functools.partial(mean_value, queries)
    numbers_each = len(queries.utilities) * sets.shape[1] * queries.catalog.num_features
    at_once = max(NUMBERS_AT_ONCE // numbers_each, FEWEST_AT_ONCE)
    if len(sets) <= at_once:
        return value_of(sets)
    return jax.lax.map(value_of, sets, batch_size=at_once)
