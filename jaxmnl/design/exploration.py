"""Local search for assortments that would improve a design, which spares the oracle most calls."""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, canonical
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.interface import Query, first_of, mean_value
from jaxmnl.oracles.local_search import climb

SCATTER = 2654435761  # a large prime, whose multiples fall all over a catalog
# The neighbours of all the starts in further rounds, if the oracle has spent its whole budget.
PATIENCE = 2e8
LATER_DIGITS = 1e6  # a sine times this has a fractional part that looks random


class OwnAssortments(Record):
    """A design's assortments, which take turns as starts."""

    assortments: jax.Array  # [m, K], those in use first
    used: jax.Array  # []
    turn: jax.Array  # [], the number of starts that earlier iterations took


class Climbed(Record):
    """What local search found."""

    assortments: jax.Array  # [c, K]
    best: jax.Array  # [K]
    value: jax.Array  # [], its sensitivity; −inf where there is no local search


class _Rounds(Record):
    done: jax.Array  # []
    found: Climbed  # in the last


def explore(
    queries: Query, own: OwnAssortments, count: int, enough: jax.Array, spent: jax.Array
) -> Climbed:
    """Climb from `count` starts. Until a value exceeds `enough`, climb again from new ones.

    Such rounds are far cheaper than an oracle that struggles, so their number grows with the
    share of its budget that it has `spent`.
    """
    rule = first_of(queries).catalog.rule
    most_rounds = spent * PATIENCE / (count * rule.largest_size * rule.num_items)

    def climb_once(rounds: _Rounds) -> _Rounds:
        turns = own.turn + rounds.done * count + jnp.arange(count)
        ours = own.assortments[turns % jnp.maximum(own.used, 1)]
        starts = jax.lax.cond(rounds.done == 0, _partly_fresh, _half_replaced, rule, ours, turns)
        assortments = climb(queries, starts)
        values = mean_value(queries, assortments)
        found = Climbed(assortments, assortments[jnp.argmax(values)], values.max())
        return _Rounds(rounds.done + 1, found)

    def unfinished(rounds: _Rounds) -> jax.Array:
        hopeful = queries.active[0] & (rounds.found.value <= enough) & (rounds.done < most_rounds)
        return (rounds.done == 0) | hopeful

    blank = Climbed(own.assortments[:count], own.assortments[0], jnp.asarray(-jnp.inf))
    return jax.lax.while_loop(unfinished, climb_once, _Rounds(jnp.asarray(0), blank)).found


def _partly_fresh(rule: Rule, ours: jax.Array, turns: jax.Array) -> jax.Array:
    """Two thirds of `ours [c, K]`, and then small assortments from all over the catalog."""
    kept = len(ours) * 2 // 3
    return jnp.concatenate([ours[:kept], rule.first(turns[kept:] * SCATTER % rule.num_items)])


def _half_replaced(rule: Rule, ours: jax.Array, turns: jax.Array) -> jax.Array:
    """Each of `ours [c, K]`, with about half of its items given up for random ones."""

    def replaced(assortment: jax.Array, turn: jax.Array) -> jax.Array:
        # A sine's later digits are random enough here, and far quicker to compile than a generator.
        numbers = turn * rule.num_items + jnp.arange(rule.num_items + len(assortment), dtype=float)
        noise = LATER_DIGITS * jnp.sin(numbers) % 1
        kept = jnp.where(noise[rule.num_items :] < 0.5, assortment, PADDING)
        is_kept = (jnp.arange(rule.num_items)[:, None] == kept).any(axis=1)
        return canonical(rule.best(noise[: rule.num_items] + is_kept))

    return jax.lax.map(lambda row: replaced(*row), (ours, turns))
