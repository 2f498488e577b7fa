"""Expected revenue, the best assortment and the runner-up (the paper's section 4)."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.model.assortment import PADDING, canonical, emptied, moved
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.ratio import max_ratio, mean_gain


def revenue_of(
    catalog: Catalog, utilities: jax.Array, revenues: jax.Array, assortment: jax.Array
) -> jax.Array:
    """R(S) of each of `[..., K]`, for any `utilities [N]`."""
    return mean_gain(catalog, utilities, revenues, assortment)


@jax.jit
def best_for(catalog: Catalog, utilities: jax.Array, revenues: jax.Array) -> jax.Array:
    """The assortment `[K]` that earns most, for any `utilities [N]`."""
    return max_ratio(catalog, utilities, revenues)[0]


@jax.jit
def best_neighbour(
    catalog: Catalog, utilities: jax.Array, revenues: jax.Array, assortment: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The best assortment one move away and its revenue; padding and −inf if there is none."""
    rest = emptied(assortment)
    rest_revenue = revenue_of(catalog, utilities, revenues, rest)[:, None]
    rest_utility = jax.nn.logsumexp(
        catalog.gather(utilities, rest), axis=-1, where=catalog.available(rest), keepdims=True
    )
    lead = utilities - rest_utility
    filled = jax.nn.sigmoid(lead) * revenues + jax.nn.sigmoid(-lead) * rest_revenue
    values = jnp.concatenate([filled, rest_revenue], axis=1)
    values = jnp.where(catalog.rule.moves(assortment), values, -jnp.inf)
    slot, item = jnp.divmod(jnp.argmax(values), catalog.num_items + 1)
    neighbour = canonical(moved(assortment, slot, item, catalog.num_items))
    return jnp.where(jnp.isneginf(values.max()), PADDING, neighbour), values.max()


def expected_revenue(
    catalog: Catalog, theta: ArrayLike, revenues: ArrayLike, assortment: ArrayLike
) -> jax.Array:
    """What one customer who is shown `assortment [K]` earns on average, given `revenues [N]`."""
    assortment = catalog.check_assortments("assortment", assortment)
    return revenue_of(catalog, *_utilities_and_revenues(catalog, theta, revenues), assortment)


def best_assortment(catalog: Catalog, theta: ArrayLike, revenues: ArrayLike) -> jax.Array:
    """The assortment `[K]` with the largest expected revenue."""
    return best_for(catalog, *_utilities_and_revenues(catalog, theta, revenues))


def runner_up(catalog: Catalog, theta: ArrayLike, revenues: ArrayLike) -> jax.Array:
    """The second best assortment `[K]`; all padding if only one assortment is permitted.

    It is one add, drop or swap from the best. The paper's Remark 4.3 overlooks the adds.
    """
    problem = _utilities_and_revenues(catalog, theta, revenues)
    return best_neighbour(catalog, *problem, best_for(catalog, *problem))[0]


def _utilities_and_revenues(
    catalog: Catalog, theta: ArrayLike, revenues: ArrayLike
) -> tuple[jax.Array, jax.Array]:
    return catalog.features @ catalog.check_theta(theta), catalog.check_revenues(revenues)
