"""Any oracle serves a catalog with pools: it is asked about each pool in turn, as a catalog."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.pools import Pools, to_catalog
from jaxmnl.oracles.interface import (
    Answer,
    OracleCode,
    Query,
    covers,
    first_of,
    good_enough,
    in_pool,
    mean_value,
)

# A pool matters only if it beats the best so far by this share, which rounding alone does not.
LEAD = 1e-10


class _Tour(Record):
    pool: jax.Array  # [], the next to ask about
    resumed: jax.Array  # [K], places in that pool to start from; padding to start afresh
    value: jax.Array  # [], that of the answer's assortment
    answer: Answer  # for the pools before it


def best_of_pools(ask: Callable[[Query], Answer], queries: Query, pools: Pools) -> Answer:
    """The answer to a batch of queries, from `ask`, which answers those without pools.

    The pools share the oracle's budget. If it runs out, or an assortment is found that is good
    enough for the threshold, the pools that are left have no bound, and so neither has the whole.
    """
    first = first_of(queries)
    start_value = mean_value(queries, first.start)
    enough = good_enough(first.threshold, start_value)

    def for_each_draw(value: jax.Array) -> jax.Array:
        return jnp.broadcast_to(value, (len(queries.utilities), *value.shape))

    def visit(tour: _Tour) -> _Tour:
        own, members = in_pool(queries, tour.pool)
        start = jnp.where((tour.resumed >= 0).any(), tour.resumed, own.start[0])
        level = jnp.maximum(first.threshold, tour.value * (1 + LEAD))
        spent = first.spent + tour.answer.spent
        shared = jax.tree.map(for_each_draw, {"start": start, "threshold": level, "spent": spent})
        own = own.replace(**shared, active=own.active & unfinished(tour))
        found = ask(own)
        places = jnp.asarray(found.assortment, jnp.int32)
        permitted = first_of(own).catalog.allows(places)
        value = jnp.where(permitted, mean_value(own, places), -jnp.inf)
        sound = permitted & covers(found.bound, value)
        code = jnp.where(sound, found.code, OracleCode.SOLVER_FAILED.value)

        # An oracle may put off its proof on finding something better. It then goes on from there.
        put_off = (code == OracleCode.SOLVED.value) & jnp.isinf(found.bound)
        again = put_off & (value > mean_value(own, start) * (1 + LEAD))
        bound = jnp.where(sound, found.bound, jnp.inf)
        so_far = tour.answer
        answer = Answer(
            jnp.where(value > tour.value, to_catalog(members, places), so_far.assortment),
            bound=jnp.where(again, so_far.bound, jnp.maximum(so_far.bound, bound)),
            code=jnp.where(so_far.code == OracleCode.SOLVED.value, code, so_far.code).astype(int),
            spent=so_far.spent + found.spent,
        )
        resumed = jnp.where(again, places, PADDING)
        return _Tour(tour.pool + ~again, resumed, jnp.maximum(value, tour.value), answer)

    def exhausted(tour: _Tour) -> jax.Array:
        spent = jnp.add(first.spent, tour.answer.spent)
        return (spent >= 1) & (tour.answer.code == OracleCode.OUT_OF_BUDGET.value)

    def unfinished(tour: _Tour) -> jax.Array:
        return first.active & (tour.pool < pools.count) & (tour.value <= enough) & ~exhausted(tour)

    assortment, zero = first.start.astype(jnp.int32), jnp.zeros((), int)
    nothing = Answer(assortment, jnp.zeros(()), zero, jnp.zeros(()))
    start = _Tour(zero, jnp.full_like(assortment, PADDING), start_value, nothing)
    end = jax.lax.while_loop(unfinished, visit, start)
    return end.answer.replace(bound=jnp.where(end.pool == pools.count, end.answer.bound, jnp.inf))
