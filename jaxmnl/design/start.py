"""A first design whose information is not singular."""

import jax
import jax.numpy as jnp

from jaxmnl.design.problem import Problem
from jaxmnl.model.catalog import PADDING, Catalog, canonical
from jaxmnl.model.information import deviations
from jaxmnl.model.ratio import top_k

SAMPLE = 2048


def spanning_assortments(problem: Problem) -> jax.Array:
    """`[d, K]`: assortments, perhaps repeated, whose information spans the identifiable subspace.

    The candidates are runs of items that are neighbours in utility. They link every item to every
    other, and their choices are as even as can be, so extreme utilities leave them informative.
    """
    catalog = problem.catalog
    utilities = problem.utilities.mean(0)
    size = min(max(catalog.min_size, 2), catalog.largest_size)
    items = _spanning_items(catalog)
    order = items[jnp.argsort(utilities[items])]
    runs = order[jnp.arange(len(order) - size + 1)[:, None] + jnp.arange(size)]
    if catalog.outside_option and catalog.min_size < size:
        runs = jnp.concatenate([runs, jnp.stack([order, jnp.full_like(order, PADDING)], axis=1)])
    points, probabilities = problem.replace(utilities=utilities[None]).alternatives(runs)
    rows = jnp.sqrt(probabilities)[:, 0, :, None] * deviations(points[:, 0], probabilities[:, 0])
    picked = _pivots(rows.reshape(-1, catalog.num_features)) // (size + 1)
    return canonical(catalog.pad(runs[jnp.where(problem.subspace.mask, picked, picked[0])]))


def _spanning_items(catalog: Catalog) -> jax.Array:
    """Every item or, from a long catalog, a sample whose differences span as much."""
    count = max(SAMPLE, catalog.num_features + catalog.min_size)
    if catalog.num_items <= 2 * count:
        return jnp.arange(catalog.num_items, dtype=jnp.int32)
    sample = jnp.arange(count, dtype=jnp.int32) * (catalog.num_items // count)
    pivots = _pivots(catalog.features - catalog.features[0])
    items = jnp.concatenate([pivots, sample])
    repeated = jnp.tril(items[:, None] == pivots, k=-1).any(-1)
    return items[jnp.argsort(repeated, stable=True)[:count]]


def _pivots(rows: jax.Array) -> jax.Array:
    """Gram–Schmidt on `[n, d]`: d times, the row that adds most in a new direction."""

    def pick(rows: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        (square,), (row,) = top_k(jnp.sum(rows**2, axis=-1), 1)
        direction = rows[row] * jnp.where(square > 0, jax.lax.rsqrt(square), 0)
        return rows - (rows @ direction)[:, None] * direction, row

    return jax.lax.scan(pick, rows, length=rows.shape[1])[1]
