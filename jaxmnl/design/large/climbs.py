"""Hundreds of hill climbs at once: the best item for one slot, in all of them, is a matrix product.

A climb proves nothing, so float32 is enough for the product.
"""

import jax
import jax.numpy as jnp

from jaxmnl.design.exploration import LATER_DIGITS
from jaxmnl.model.assortment import PADDING, canonical
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.interface import Query, first_of

CLIMBS_AT_ONCE = 64
SHORTLIST = 2048  # the items that may enter those climbs
SWEEPS = 2  # through the slots: the first fills them
# An item's odds of being drawn fall with this power of its rank in promise, so none is barred.
RANK_POWER = 2.0
FOCUS = 16  # as a seed, each of the first so many times d items has the same odds
# At first a few outliers would enter every climb, so none may enter that outranks the seed.
EARLY_ITERATIONS, EARLY_FOCUS = 3, 4


def climb_together(queries: Query, own: jax.Array, iteration: jax.Array) -> jax.Array:
    """Permitted assortments `[c, K]` of high mean value, for a multiple c of `CLIMBS_AT_ONCE`.

    Each is built around a seed, which it keeps: otherwise all would end on the same few. The items
    of the permitted assortments `own [c, K]` may always enter, since the rule may demand some of
    them, and those stand in where a climb cannot keep the rule.
    """
    catalog = first_of(queries).catalog
    rule, count = catalog.rule, catalog.num_items
    promise = rule.where_showable(jax.vmap(_promise)(queries).mean(0), -jnp.inf)
    ranked = jnp.argsort(-promise).astype(jnp.int32)
    log_ranks = jnp.log(jnp.arange(1, count + 1, dtype=jnp.float32))
    batches = own.reshape(-1, CLIMBS_AT_ONCE, catalog.max_size)
    noise = _gumbel(iteration, (len(batches) + 1, count))

    early = iteration < EARLY_ITERATIONS
    focus = jnp.where(early, EARLY_FOCUS, FOCUS)
    even = jnp.log(focus * catalog.num_features).astype(jnp.float32)
    odds = noise[-1] - RANK_POWER * jnp.maximum(log_ranks, even)
    drawn = jax.lax.top_k(odds, min(len(own), count))[1]
    seeds = jnp.resize(ranked[drawn], batches.shape[:2])

    def climb_batch(batch: tuple[jax.Array, ...]) -> jax.Array:
        seeds, own, noise = batch
        admitted = _admits(rule, seeds[:, None], ranked).any(0)
        odds = jnp.where(admitted, noise - RANK_POWER * log_ranks, -jnp.inf)
        shortlist = ranked[jax.lax.top_k(odds, min(SHORTLIST, count))[1]]
        entrants = jnp.append(shortlist, jnp.maximum(own, 0))
        barred = early & (promise[entrants] > promise[seeds, None])
        found = _climb(queries, seeds, entrants, barred)
        return jnp.where(rule.allows(found)[:, None], found, own)

    return canonical(jax.lax.map(climb_batch, (seeds, batches, noise[:-1])).reshape(own.shape))


def _admits(rule: Rule, fixed: jax.Array, items: jax.Array) -> jax.Array:
    """Whether each of `items [n]` may join each of `fixed [s, k]`, whose first slot is filled."""
    return rule.across_pools().room(fixed, items).admits() & rule.together(fixed[:, :1], items)


def _gumbel(iteration: jax.Array, shape: tuple[int, int]) -> jax.Array:
    """Added to log odds, it makes the k largest a sample without replacement."""
    # A sine's later digits are random enough here, and far quicker to compile than a generator.
    count = shape[0] * shape[1]
    uniform = LATER_DIGITS * jnp.sin(iteration * count + jnp.arange(1.0, count + 1)) % 1
    return -jnp.log(-jnp.log(uniform)).astype(jnp.float32).reshape(shape)


def _promise(query: Query) -> jax.Array:
    """`[N]`: about an item's value in a full assortment of others with its utility and length.

    Such items differ only in the part of their points that utility does not predict.
    """
    catalog, size = query.catalog, query.catalog.largest_size
    utilities = query.utilities - query.utilities.mean()
    slope = utilities @ catalog.features / jnp.maximum(utilities @ utilities, 1)
    own = catalog.features - catalog.features.mean(0) - utilities[:, None] * slope
    within = (1 - 1 / size) * jnp.sum(own**2, axis=-1)
    if not catalog.outside_option:
        return within
    bought = jax.nn.sigmoid(query.utilities + jnp.log(size))
    common = jnp.sum(catalog.features**2, axis=-1) - within
    return bought * (within + (1 - bought) * common)


def _climb(queries: Query, seeds: jax.Array, entrants: jax.Array, barred: jax.Array) -> jax.Array:
    """Beside `seeds [s]`, give each slot in turn the best of `entrants [n]`, or nothing."""
    catalog = first_of(queries).catalog
    rule, slots = catalog.rule, catalog.largest_size - 1
    points = (queries.catalog.features[:, entrants] - queries.centre[:, None]).astype(jnp.float32)
    columns, squares = points.mT, jnp.sum(points**2, axis=-1)
    options = jnp.append(entrants, PADDING)

    def refill(sets: jax.Array, slot: jax.Array) -> tuple[jax.Array, None]:
        here = jnp.arange(catalog.max_size) == slot
        rest = jnp.where(here, PADDING, sets)
        values = jax.vmap(_values_with_each, (0, 0, 0, None, None))(
            queries, columns, squares, entrants, rest
        ).mean(0)
        enters = _admits(rule, rest, entrants) & ~barred
        for held in rest.T:
            enters &= entrants != held[:, None]
        permitted = jnp.concatenate([enters, rule.allows(rest)[:, None]], axis=1)
        best = jax.lax.top_k(jnp.where(permitted, values, -jnp.inf), 1)[1]
        return jnp.where(here, options[best], sets), None

    order = jnp.tile(1 + jnp.arange(slots), SWEEPS)
    return jax.lax.scan(refill, catalog.pad(seeds[:, None]), order)[0]


def _values_with_each(
    query: Query, columns: jax.Array, squares: jax.Array, entrants: jax.Array, rest: jax.Array
) -> jax.Array:
    """`[s, n+1]`: the value of `rest [s, K]` with each entrant, and last with none."""
    catalog = query.catalog
    held, probabilities = query.alternatives(rest)
    variance = query.value(rest)[:, None].astype(jnp.float32)
    mean = (jnp.sum(probabilities[..., None] * held, axis=1) - query.centre).astype(jnp.float32)
    utility = jax.nn.logsumexp(
        catalog.gather(query.utilities, rest), -1, where=catalog.available(rest), keepdims=True
    )
    share = jax.nn.sigmoid((query.utilities[entrants] - utility).astype(jnp.float32))
    distances = squares + jnp.sum(mean**2, axis=-1, keepdims=True) - 2 * mean @ columns
    return jnp.concatenate([(1 - share) * (variance + share * distances), variance], axis=1)
