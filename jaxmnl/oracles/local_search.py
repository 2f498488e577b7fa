"""Hill climbing by add, drop and swap. It proves nothing, and usually finds the maximum."""

import jax
import jax.numpy as jnp

from jaxmnl.model.catalog import canonical
from jaxmnl.model.moves import allowed_moves, emptied, moved
from jaxmnl.model.ratio import top_k
from jaxmnl.oracles.interface import Query
from jaxmnl.oracles.moments import Items, Moments, lay_out

# Climb from all the starts at once if that takes no more numbers than this, else one by one.
LARGEST_BATCH = 2**18


def climb(queries: Query, starts: jax.Array) -> jax.Array:
    """Local maxima `[s, K]` of the mean value over a batch of queries, from `starts [s, K]`."""
    catalog = queries.catalog
    items, base, _ = jax.vmap(lay_out)(queries)
    State = tuple[jax.Array, jax.Array, jax.Array]

    def move_values(items: Items, base: Moments, assortment: jax.Array) -> tuple[jax.Array, ...]:
        groups = items.add(base, jnp.concatenate([emptied(assortment), assortment[None]]))
        rest = jax.tree.map(lambda moment: moment[:-1], groups)
        added = items.variances_after_adding(rest)
        return jnp.concatenate([added, rest.variance[:, None]], axis=1), groups.variance[-1]

    def step(state: State) -> State:
        assortment, moves_left, _ = state
        values, now = jax.vmap(move_values, (0, 0, None))(items, base, assortment)
        values = jnp.where(allowed_moves(catalog, assortment), values.mean(0), -jnp.inf)
        (value,), (move,) = top_k(values.ravel(), 1)
        better = value > now.mean() * (1 + 1e-11)
        neighbour = moved(catalog, assortment, *jnp.divmod(move, catalog.num_items + 1))
        return jnp.where(better, neighbour, assortment), moves_left - 1, better & (moves_left > 1)

    def from_start(start: jax.Array) -> jax.Array:
        state = (start, jnp.asarray(3 * catalog.largest_size + 6), queries.active[0])
        return jax.lax.while_loop(lambda state: state[2], step, state)[0]

    if starts.size * queries.utilities.size <= LARGEST_BATCH:
        return canonical(jax.vmap(from_start)(starts))
    return canonical(jax.lax.map(from_start, starts))
