"""Hill climbing by add, drop and swap. It proves nothing, and usually finds the maximum."""

import functools

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import canonical, emptied, moved
from jaxmnl.model.pools import to_catalog, to_pool
from jaxmnl.model.ranking import top_k
from jaxmnl.oracles.interface import Query, first_of, in_pool
from jaxmnl.oracles.moments import Moments, WeightedItems, lay_out

# Climb from all the starts at once if that takes no more numbers than this, else one by one.
LARGEST_BATCH = 2**18
# In a catalog over twice as long as this, a climb brings in only the items of a shortlist.
SHORTLIST = 2048
LEAST_GAIN = 1e-11  # a move must raise the value by this share, which rounding alone does not
MOVES_PER_SLOT, SPARE_MOVES = 3, 6  # the length of a climb


class _Climb(Record):
    assortment: jax.Array  # [K]
    moves_left: jax.Array  # []


def climb(queries: Query, starts: jax.Array) -> jax.Array:
    """Local maxima `[s, K]` of the mean value over a batch of queries, from `starts [s, K]`."""
    if (pools := first_of(queries).catalog.rule.pools) is not None:

        def climb_in_its_pool(start: jax.Array) -> jax.Array:
            own, members = in_pool(queries, pools.of_item(start.max()))
            return to_catalog(members, climb(own, to_pool(members, start)[None])[0])

        return canonical(jax.lax.map(climb_in_its_pool, starts))

    items, base, _ = jax.vmap(lay_out)(queries)
    entrants = items
    if queries.catalog.num_items > 2 * SHORTLIST:
        entrants = _shortlist(queries, items, base, starts)
    from_start = functools.partial(_climb, queries, items, entrants, base)
    if starts.size * entrants.weights.size <= LARGEST_BATCH:
        return canonical(jax.vmap(from_start)(starts))
    return canonical(jax.lax.map(from_start, starts))


def _climb(
    queries: Query, items: WeightedItems, entrants: WeightedItems, base: Moments, start: jax.Array
) -> jax.Array:
    catalog, indices = first_of(queries).catalog, entrants.indices[0]

    def step(state: _Climb) -> _Climb:
        assortment = state.assortment
        values, now = jax.vmap(_move_values, (0, 0, 0, None))(items, entrants, base, assortment)
        values = jnp.where(catalog.rule.moves(assortment, indices), values.mean(0), -jnp.inf)
        (value,), (move,) = top_k(values.ravel(), 1)
        better = value > now.mean() * (1 + LEAST_GAIN)
        slot, entrant = jnp.divmod(move, len(indices) + 1)
        item = indices.at[entrant].get(mode="fill", fill_value=catalog.num_items)
        neighbour = moved(assortment, slot, item, catalog.num_items)
        moves_left = jnp.where(better, state.moves_left - 1, 0)
        return _Climb(jnp.where(better, neighbour, assortment), moves_left)

    most_moves = MOVES_PER_SLOT * catalog.largest_size + SPARE_MOVES
    state = _Climb(start, jnp.where(queries.active[0], most_moves, 0))
    return jax.lax.while_loop(lambda state: state.moves_left > 0, step, state).assortment


def _move_values(
    items: WeightedItems, entrants: WeightedItems, base: Moments, assortment: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The value `[K, n+1]` with each entrant, or nothing, in each slot; and the value now."""
    groups = items.add(base, jnp.concatenate([emptied(assortment), assortment[None]]))
    rest = jax.tree.map(lambda moment: moment[:-1], groups)
    added = entrants.variances_after_adding(rest)
    return jnp.concatenate([added, rest.variance[:, None]], axis=1), groups.variance[-1]


def _shortlist(
    queries: Query, items: WeightedItems, base: Moments, starts: jax.Array
) -> WeightedItems:
    """From each stretch of the catalog, the item that would add most to one of the `starts`.

    Such items all lie opposite their start's mean, so every other stretch uses the query's centre.
    """
    count, stretches = queries.catalog.num_items, jnp.arange(SHORTLIST)

    def gains_from(items: WeightedItems, base: Moments, centre: jax.Array) -> jax.Array:
        groups = items.add(base, starts[stretches // 2 % len(starts)])
        groups = groups.replace(mean=jnp.where(stretches[:, None] % 2 == 0, groups.mean, centre))
        return jax.vmap(WeightedItems.variances_after_adding)(
            jax.tree.map(in_stretches, items), groups
        )

    def in_stretches(leaf: jax.Array) -> jax.Array:
        padded = jnp.pad(leaf, [(0, -count % SHORTLIST)] + [(0, 0)] * (leaf.ndim - 1))
        return padded.reshape(SHORTLIST, -1, *leaf.shape[1:])

    gains = jax.vmap(gains_from)(items, base, queries.centre).mean(0)
    slots = top_k(gains, 1)[1][:, 0] + gains.shape[1] * stretches
    return jax.vmap(WeightedItems.subset, (0, None))(items, jnp.minimum(slots, count - 1))
