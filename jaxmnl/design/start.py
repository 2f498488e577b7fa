"""A first design whose information is not singular."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.design.problem import DesignProblem
from jaxmnl.model.assortment import canonical
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.information import deviations
from jaxmnl.model.pools import Pools, to_catalog
from jaxmnl.model.ranking import top_k

START_ITEMS = 2048  # the sample that stands for a long catalog


def spanning_assortments(problem: DesignProblem) -> jax.Array:
    """`[d, K]`: assortments, perhaps repeated, whose information spans the identifiable subspace.

    The candidates link every item to every other. They hold neighbours in utility, whose choices
    are as even as can be, so extreme utilities leave them informative.
    """
    catalog = problem.catalog
    utilities = problem.utilities.mean(0)
    if (pools := catalog.rule.pools) is None:
        sets = _linking_sets(catalog, utilities)
    else:
        sets = _linking_sets_of_pools(catalog, utilities, pools)
    points, probabilities = problem.replace(utilities=utilities[None]).alternatives(sets)
    rows = jnp.sqrt(probabilities)[:, 0, :, None] * deviations(points[:, 0], probabilities[:, 0])
    picked = _pivots(rows.reshape(-1, catalog.num_features)) // rows.shape[1]
    return canonical(catalog.pad(sets[jnp.where(problem.subspace.mask, picked, picked[0])]))


def _linking_sets(catalog: Catalog, utilities: jax.Array) -> jax.Array:
    items = _spanning_items(catalog)
    order = items[jnp.argsort(utilities[items])]
    # One item alone is a choice only beside an outside option.
    return catalog.rule.linking(order, alone=catalog.outside_option)


def _linking_sets_of_pools(catalog: Catalog, utilities: jax.Array, pools: Pools) -> jax.Array:
    """Those of every pool or, if there are many, of d pools that span as much.

    An item's coordinates lie in the span of its own pool's choices, so d items that span the
    subspace name such pools.
    """
    chosen = jnp.arange(pools.count)
    if pools.count > max(catalog.num_features, START_ITEMS // pools.width):
        chosen = pools.of_item(_pivots(catalog.features))

    def linking_in(pool: jax.Array) -> jax.Array:
        own, members = catalog.in_pool(pool)
        return to_catalog(members, _linking_sets(own, utilities[members]))

    sets = jax.lax.map(linking_in, chosen)
    return sets.reshape(-1, sets.shape[-1])


def _spanning_items(catalog: Catalog) -> jax.Array:
    """Every item or, from a long catalog, a sample whose differences span as much."""
    count = max(START_ITEMS, catalog.num_features + catalog.largest_size)
    if catalog.num_items <= 2 * count:
        return jnp.arange(catalog.num_items, dtype=jnp.int32)
    anchor = catalog.rule.showable().argmax().astype(np.int32)
    sample = jnp.arange(count, dtype=jnp.int32) * (catalog.num_items // count) + anchor
    sample %= catalog.num_items
    pivots = _pivots(catalog.rule.where_showable(catalog.features - catalog.features[anchor], 0))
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
