"""A second search, for assortments of up to four items in which the centres prove little.

In a factorial, a centre cannot see that the free items it favours are all alike. Distances between
pairs can. With D the squared distances, a variance exceeds a level λ exactly when

    Σ_pairs w·w'·(D − 2λ) − λ·Σ w² > 0.

Fix the heaviest item, with the outside option. The sum over three more items j, k and l is then

    constant + a_j + a_k + a_l + B_jk + B_jl + B_kl.

The terms in l add up to at most h_j + h_k, where h_j is the largest a_l/2 + B_jl. That rules out
nearly every pair (j, k) at once, and each that is left is tried with every l.
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, padded
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.exact.nodes import Incumbent
from jaxmnl.oracles.moments import Moments, WeightedItems

FEWEST_ITEMS, MOST_ITEMS = 256, 4096  # below, branching is quick; above, D takes too much memory
CHEAPER = 16  # so many numbers here cost as much as one score at a node
PAIRS_AT_ONCE, WORD = 64, 32
ROUNDING_ALLOWANCE = 1e-13  # for a sum of the terms above, relative to the largest D


def work(rule: Rule) -> float:
    """The least that a whole search costs, in the budget's unit; inf if it does not apply."""
    applies = rule.largest_size == 4 and FEWEST_ITEMS <= rule.num_items <= MOST_ITEMS
    return rule.num_items**3 / CHEAPER if applies else float("inf")


class Progress(Record):
    left: jax.Array  # [], the heaviest items, or the pairs, that are still to try
    best: Incumbent
    budget: jax.Array  # []


class _Lineup(Record):
    """The items from the heaviest down, then one of weight 0 for each slot that may be empty."""

    indices: jax.Array  # [n], places in the catalog, or -1
    weights: jax.Array  # [n]
    showable: jax.Array  # [n]
    squares: jax.Array  # [n], the squared distances to the outside option
    distances: jax.Array  # [n, n], D

    @classmethod
    def of(cls, rule: Rule, items: WeightedItems) -> Self:
        order = jnp.argsort(-items.weights).astype(jnp.int32)
        indices = padded(order, len(order) + 4 - rule.min_size)
        points, real = items.points[indices], indices >= 0
        return cls(
            indices=indices,
            weights=jnp.where(real, items.weights[indices], 0),
            showable=~real | jnp.asarray(rule.showable())[indices],
            squares=items.squares[indices],
            distances=jnp.sum((points[:, None] - points) ** 2, axis=-1),
        )


class _Stem(Record):
    """An assortment's heaviest item and the outside option, whose total weight is the unit."""

    first: jax.Array  # [], that item's place in the lineup
    free: jax.Array  # [n], the items that may join it
    weights: jax.Array  # [n], at most 1; 0 where not free
    variance: jax.Array  # []
    spreads: jax.Array  # [n], Σ w·D from the stem to each item

    @classmethod
    def of(cls, lineup: _Lineup, outside: jax.Array, first: jax.Array) -> Self:
        total = outside + lineup.weights[first]
        own, rest = lineup.weights[first] / total, outside / total
        free = (jnp.arange(len(lineup.weights)) > first) & lineup.showable
        return cls(
            first=first,
            free=free,
            weights=jnp.where(free, lineup.weights / total, 0),
            variance=own * rest * lineup.squares[first],
            spreads=own * lineup.distances[first] + rest * lineup.squares,
        )


def search_quartets(
    rule: Rule,
    items: WeightedItems,
    outside: Moments,
    best: Incumbent,
    budget: jax.Array,
    enough: jax.Array,
) -> Progress:
    """Search until no heaviest item is `left`, `budget` is spent or a value exceeds `enough`."""
    lineup = _Lineup.of(rule, items)
    count, farthest = len(lineup.weights), jnp.maximum(lineup.distances.max(), items.squares.max())

    def unfinished(state: Progress) -> jax.Array:
        return (state.left > 0) & (state.budget > 0) & (state.best.value <= enough)

    def try_stem(state: Progress) -> Progress:
        stem, level = (
            _Stem.of(lineup, outside.weight, rule.num_items - state.left),
            state.best.level,
        )
        is_open = _bounds(lineup, stem, level) >= -ROUNDING_ALLOWANCE * (farthest + level)
        words = jnp.pad(is_open.ravel(), (0, -is_open.size % WORD)).reshape(-1, WORD)
        totals = jnp.cumsum(words.sum(axis=1, dtype=jnp.int32))

        def try_pairs(pairs: Progress) -> Progress:
            ranks = jnp.maximum(pairs.left - jnp.arange(PAIRS_AT_ONCE), 1)
            second, third = jnp.divmod(_places_of(words, totals, ranks), count)
            best = pairs.best.challenged(*_completed(rule, lineup, stem, second, third))
            cost = PAIRS_AT_ONCE * count / CHEAPER
            return Progress(pairs.left - PAIRS_AT_ONCE, best, pairs.budget - cost)

        start = Progress(totals[-1], state.best, state.budget - count**2 / CHEAPER)
        end = jax.lax.while_loop(unfinished, try_pairs, start)
        return Progress(state.left - (end.left <= 0), end.best, end.budget)

    return jax.lax.while_loop(
        unfinished, try_stem, Progress(jnp.asarray(rule.num_items), best, budget)
    )


def _bounds(lineup: _Lineup, stem: _Stem, level: jax.Array) -> jax.Array:
    """`[n, n]`: at least the sum for the stem, each pair j < k and any l; −inf for no such pair."""
    weights, places = stem.weights, jnp.arange(len(stem.weights))
    singles = weights * (stem.spreads - 2 * level) - level * weights**2  # a
    singles = jnp.where(stem.free, singles, -jnp.inf)
    doubles = weights[:, None] * weights * (lineup.distances - 2 * level)  # B
    most = jnp.max(jnp.where(places[:, None] == places, -jnp.inf, singles / 2 + doubles), axis=1)
    ends = singles + most  # a + h
    bounds = stem.variance - level + ends[:, None] + ends + doubles
    return jnp.where(places[:, None] < places, bounds, -jnp.inf)


def _places_of(words: jax.Array, totals: jax.Array, ranks: jax.Array) -> jax.Array:
    """The flat places of the true entries of `words [m, WORD]` that have these `ranks`, from 1."""
    word = jnp.searchsorted(totals, ranks)
    within = ranks - (totals[word] - words[word].sum(axis=1))
    return word * WORD + jnp.sum(jnp.cumsum(words[word], axis=1) < within[:, None], axis=1)


def _completed(
    rule: Rule, lineup: _Lineup, stem: _Stem, second: jax.Array, third: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The best permitted assortment `[1, K]` with one of some pairs, and its variance `[1]`."""
    weights, distances = stem.weights, lineup.distances
    ours, theirs = weights[second, None], weights[third, None]
    # The variance is Σ_pairs w·w'·D over the squared total weight.
    pairs = stem.variance + ours * stem.spreads[second, None] + theirs * stem.spreads[third, None]
    pairs += ours * theirs * distances[second, third, None]
    links = stem.spreads + ours * distances[second] + theirs * distances[third]
    values = (pairs + weights * links) / (1 + ours + theirs + weights) ** 2

    held = lineup.indices[jnp.stack([jnp.broadcast_to(stem.first, second.shape), second, third], 1)]
    permitted = jnp.where(
        lineup.indices == PADDING,
        rule.allows(held)[:, None],
        rule.room(held, lineup.indices).completed_by(),
    )
    # Every pair of a set that passes the level is open, so its last item may be its lightest.
    permitted &= stem.free & (jnp.arange(len(weights)) > third[:, None])
    values = jnp.where(permitted, values, -jnp.inf)
    best = jnp.argmax(values.max(axis=1))
    last = jnp.argmax(values[best])
    assortment = padded(jnp.append(held[best], lineup.indices[last]), rule.max_size)
    return assortment[None], values[best, last][None]
