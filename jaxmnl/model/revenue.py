"""Expected revenue, the best assortment and the runner-up (the paper's section 4)."""

import functools

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, canonical, emptied, moved
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.ranking import top_k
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


def best_neighbours(
    catalog: Catalog, utilities: jax.Array, revenues: jax.Array, assortment: jax.Array, count: int
) -> tuple[jax.Array, jax.Array]:
    """The best assortments `[count, K]` one move away, and their revenues, −inf past the end."""
    rest = emptied(assortment)
    rest_revenue = revenue_of(catalog, utilities, revenues, rest)[:, None]
    rest_utility = jax.nn.logsumexp(
        catalog.gather(utilities, rest), axis=-1, where=catalog.available(rest), keepdims=True
    )
    lead = utilities - rest_utility
    filled = jax.nn.sigmoid(lead) * revenues + jax.nn.sigmoid(-lead) * rest_revenue
    values = jnp.concatenate([filled, rest_revenue], axis=1)
    values, moves = top_k(
        jnp.where(catalog.rule.moves(assortment), values, -jnp.inf).ravel(), count
    )
    neighbours = moved(assortment, *jnp.divmod(moves, catalog.num_items + 1), catalog.num_items)
    return jnp.where(jnp.isneginf(values)[:, None], PADDING, canonical(neighbours)), values


@jax.jit
def best_neighbour(
    catalog: Catalog, utilities: jax.Array, revenues: jax.Array, assortment: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The best assortment one move away and its revenue; padding and −inf if there is none."""
    (neighbour,), (value,) = best_neighbours(catalog, utilities, revenues, assortment, 1)
    return neighbour, value


class _Waiting(Record):
    """Assortments that wait for their turn in the order."""

    assortments: jax.Array  # [..., K]
    revenues: jax.Array  # [...], −inf for one that has had its turn, and for padding


@functools.partial(programs.jit, static_argnames="count")
def best_in_order(
    catalog: Catalog, utilities: jax.Array, revenues: jax.Array, count: int
) -> tuple[jax.Array, jax.Array]:
    """The assortments `[count, K]` that earn most, and their revenues; then padding and −inf.

    Each assortment but the best is one move from one that earns at least as much. So the next in
    order is always a neighbour of one that is listed already.
    """
    best = best_for(catalog, utilities, revenues)

    def list_next(waiting: _Waiting, row: jax.Array) -> tuple[_Waiting, _Waiting]:
        sets, values = waiting.assortments, waiting.revenues
        place = jnp.unravel_index(jnp.argmax(values), values.shape)
        value = values[place]
        found = jnp.where(jnp.isneginf(value), PADDING, sets[place])
        near, earned = best_neighbours(catalog, utilities, revenues, found, count)
        earned = jnp.where(jnp.isneginf(value) | _among(near, sets), -jnp.inf, earned)
        values = values.at[place].set(-jnp.inf).at[row].set(earned)
        return _Waiting(sets.at[row].set(near), values), _Waiting(found, value)

    # A row for the best, and one for the neighbours of each assortment that is listed.
    sets = jnp.full((count + 1, count, catalog.max_size), PADDING, jnp.int32).at[0, 0].set(best)
    values = jnp.full(sets.shape[:2], -jnp.inf)
    values = values.at[0, 0].set(revenue_of(catalog, utilities, revenues, best))
    _, listed = jax.lax.scan(list_next, _Waiting(sets, values), jnp.arange(1, count + 1))
    return listed.assortments, listed.revenues


def _among(assortments: jax.Array, table: jax.Array) -> jax.Array:
    return (assortments[:, None, None] == table).all(-1).any((1, 2))


def expected_revenue(
    catalog: Catalog, theta: ArrayLike, revenues: ArrayLike, assortment: ArrayLike
) -> jax.Array:
    """What one customer who is shown an assortment earns on average.

    Args:
        catalog: the items, and whether there is an outside option.
        theta: `[d]`, the parameter. An item's utility is its features times θ.
        revenues: `[N]`, what each item earns when it is chosen.
        assortment: `[K]` item indices, padded with -1, or a batch `[..., K]` of them.
    """
    assortment = catalog.check_assortments("assortment", assortment)
    return revenue_of(catalog, *_utilities_and_revenues(catalog, theta, revenues), assortment)


def best_assortment(catalog: Catalog, theta: ArrayLike, revenues: ArrayLike) -> jax.Array:
    """The assortment `[K]` with the largest expected revenue.

    Args:
        catalog: the items and the rule for what may be offered.
        theta: `[d]`, the parameter. An item's utility is its features times θ.
        revenues: `[N]`, what each item earns when it is chosen.
    """
    catalog.refuse_pools("best_assortment")
    return best_for(catalog, *_utilities_and_revenues(catalog, theta, revenues))


def runner_up(catalog: Catalog, theta: ArrayLike, revenues: ArrayLike) -> jax.Array:
    """The second best assortment `[K]`; all padding if only one assortment is permitted.

    It is one add, drop or swap from the best. The paper's Remark 4.3 overlooks the adds.

    Args:
        catalog: the items and the rule for what may be offered.
        theta: `[d]`, the parameter. An item's utility is its features times θ.
        revenues: `[N]`, what each item earns when it is chosen.
    """
    catalog.refuse_pools("runner_up")
    problem = _utilities_and_revenues(catalog, theta, revenues)
    return best_neighbour(catalog, *problem, best_for(catalog, *problem))[0]


def _utilities_and_revenues(
    catalog: Catalog, theta: ArrayLike, revenues: ArrayLike
) -> tuple[jax.Array, jax.Array]:
    return catalog.features @ catalog.check_theta(theta), catalog.check_revenues(revenues)
