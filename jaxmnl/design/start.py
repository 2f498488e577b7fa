"""A first design whose information is not singular."""

import jax
import jax.numpy as jnp

from jaxmnl.design.problem import Problem
from jaxmnl.model.catalog import PADDING, canonical
from jaxmnl.model.information import deviations
from jaxmnl.model.ratio import top_k


def spanning_assortments(problem: Problem) -> jax.Array:
    """`[d, K]`: assortments, perhaps repeated, whose information spans the identifiable subspace.

    The candidates are runs of items that are neighbours in utility. They link every item to every
    other, and their choices are as even as can be, so even extreme utilities leave them informative.
    Gram–Schmidt with pivoting then picks the one that adds most in a new direction, d times.
    """
    catalog = problem.catalog
    utilities = problem.utilities.mean(0)
    size = min(max(catalog.min_size, 2), catalog.largest_size)
    order = jnp.argsort(utilities).astype(jnp.int32)
    runs = order[jnp.arange(catalog.num_items - size + 1)[:, None] + jnp.arange(size)]
    if catalog.outside_option and catalog.min_size < size:
        runs = jnp.concatenate([runs, jnp.stack([order, jnp.full_like(order, PADDING)], axis=1)])
    points, probabilities = problem.replace(utilities=utilities[None]).alternatives(runs)
    rows = jnp.sqrt(probabilities)[:, 0, :, None] * deviations(points[:, 0], probabilities[:, 0])

    def pick(rows: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        (square,), (row,) = top_k(jnp.sum(rows**2, axis=-1), 1)
        direction = rows[row] * jnp.where(square > 0, jax.lax.rsqrt(square), 0)
        return rows - (rows @ direction)[:, None] * direction, row // (size + 1)

    dimension = catalog.num_features
    picked = jax.lax.scan(pick, rows.reshape(-1, dimension), length=dimension)[1]
    return canonical(catalog.pad(runs[jnp.where(problem.subspace.mask, picked, picked[0])]))
