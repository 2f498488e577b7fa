"""The greedy choice among too many sets to list: each next one is climbed to, a slot at a time."""

import functools

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.design.repeats import MOST_TRIES, copies_among, wander
from jaxmnl.design.selection.problem import SelectionProblem, gains, product
from jaxmnl.model.assortment import PADDING, canonical
from jaxmnl.model.ranking import top_k

STARTS = 64  # of each kind: random and full, and small and far out
MOST_CLIMBS = 16  # from the best of each kind, with pools; without, one climb sees every item
SWEEPS = 2  # over the slots of one set


class _Greedy(Record):
    problem: SelectionProblem  # whitened anew after each choice
    squares: jax.Array  # [N], the points' squared lengths
    chosen: jax.Array  # [n, k]
    stuck: jax.Array  # [], whether a set could not be found, so that no walk is tried again


def choose_by_climbing(problem: SelectionProblem, num_sets: int, most_copies: int) -> jax.Array:
    """`[num_sets, k]`. A row is padding if no set could be found that may still be chosen."""
    rule, width = problem.catalog.rule, problem.width
    climbs = 1 if rule.pools is None else min(rule.pools.count, MOST_CLIMBS)

    def choose(count: jax.Array, state: _Greedy) -> _Greedy:
        problem, key = state.problem, jax.random.fold_in(jax.random.key(0), count)
        start_key, walk_key = jax.random.split(key)
        far = top_k(state.squares.astype(jnp.float32), min(STARTS, rule.num_items))[1]
        kinds = jnp.stack([rule.random(start_key, len(far)), rule.first(far)])[..., :width]
        starts = jax.vmap(lambda sets: _best_of(state, sets, climbs, most_copies))(kinds)
        climb = functools.partial(_climb, state, most_copies=most_copies)
        ends = jax.lax.map(climb, starts.reshape(-1, width), batch_size=len(kinds))
        (best,) = _best_of(state, ends, 1, most_copies)
        best = canonical(_unspent(walk_key, state, best, most_copies))
        points = _whitened_after(problem.points, problem.roots(best))
        squares = jnp.sum(points**2, axis=1)
        chosen, stuck = state.chosen.at[count].set(best), state.stuck | (best < 0).all()
        return _Greedy(problem.with_points(points), squares, chosen, stuck)

    blank = jnp.full((num_sets, width), PADDING, jnp.int32)
    start = _Greedy(problem, jnp.sum(problem.points**2, axis=1), blank, jnp.asarray(False))
    return jax.lax.fori_loop(0, num_sets, choose, start).chosen


def _spent(state: _Greedy, assortment: jax.Array, most_copies: int) -> jax.Array:
    """Whether `assortment [k]` has been chosen as often as it may be."""
    num_items = state.problem.catalog.num_items
    return copies_among(state.chosen, assortment, jnp.array(PADDING), num_items) >= most_copies


def _best_of(state: _Greedy, sets: jax.Array, count: int, most_copies: int) -> jax.Array:
    """The `count` of `sets [m, k]` that gain most, as far as can be unspent and one to a pool."""
    spent = jax.vmap(lambda one: _spent(state, one, most_copies))(sets)
    values, items = jnp.where(spent, -1, gains(state.problem.grams(sets))), sets.max(axis=1)
    order = jnp.argsort(-values)
    rivals = state.problem.catalog.rule.together(items[order, None], items[order])
    beaten = (rivals & jnp.tri(len(sets), k=-1, dtype=bool)).any(axis=1)
    return sets[order[jnp.argsort(beaten, stable=True)[:count]]]


def _whitened_after(points: jax.Array, root: jax.Array) -> jax.Array:
    """`points [N, d]` times (identity + RᵀR)^(−1/2), which differs from it in r directions."""
    strengths, mixtures = jnp.linalg.eigh(root @ root.T)
    axes, stretch = mixtures.T @ root, jnp.sqrt(1 + jnp.maximum(strengths, 0))
    return points - product(points @ axes.T / (stretch * (1 + stretch)), axes)


def _climb(state: _Greedy, start: jax.Array, most_copies: int) -> jax.Array:
    """From `start [k]`, put the best item, or none, in each slot in turn."""
    rule = state.problem.catalog.rule
    items: jax.Array | slice = slice(None)
    if rule.pools is not None:
        members = rule.pools.members(rule.pools.of_item(start.max()))
        items = jnp.where(members >= 0, members, members[0])
    options = jnp.append(jnp.arange(rule.num_items, dtype=jnp.int32)[items], PADDING)

    def move(step: jax.Array, current: jax.Array) -> jax.Array:
        slot = (step + 1) % len(current)
        rest = current.at[slot].set(PADDING)
        allowed = rule.moves(current, options[:-1], every_slot=True)[slot]
        allowed |= options == current[slot]
        allowed &= copies_among(state.chosen, rest, options, rule.num_items) < most_copies
        values = jnp.where(allowed, _gains_beside(state, rest, items), -jnp.inf)
        (value,), (pick,) = top_k(values, 1)
        return jnp.where(value > -jnp.inf, rest.at[slot].set(options[pick]), current)

    return jax.lax.fori_loop(0, SWEEPS * len(start), move, start)


def _gains_beside(state: _Greedy, rest: jax.Array, items: jax.Array | slice) -> jax.Array:
    """The gain of `rest [k]` with each of some items added, and last with none.

    If the item takes a share p, and lies δ from the mean of the others, whose root is R, then the
    set's information is (1 − p)·RᵀR + p(1 − p)·δδᵀ.
    """
    problem, catalog = state.problem, state.problem.catalog
    root, mean = problem.roots(rest), problem.probabilities(rest)[:-1] @ problem.points[rest]
    strengths, mixtures = jnp.linalg.eigh(root @ root.T)
    strengths, axes = jnp.maximum(strengths, 0), mixtures.T @ root
    products = problem.points[items] @ jnp.vstack([mean, axes]).T
    distances = state.squares[items] - 2 * products[:, 0] + mean @ mean
    along = products[:, 1:] - axes @ mean

    offered = catalog.gather(problem.utilities, rest)
    lead = problem.utilities[items] - jax.nn.logsumexp(offered, where=catalog.available(rest))
    share, others = jax.nn.sigmoid(lead), jax.nn.sigmoid(-lead)
    kept = others[:, None] * strengths
    new = jnp.maximum(distances - others * jnp.sum(along**2 / (1 + kept), axis=1), 0)
    added = jnp.log1p(kept).sum(axis=1) + jnp.log1p(share * others * new)
    return jnp.append(added, jnp.log1p(strengths).sum())


def _unspent(key: jax.Array, state: _Greedy, found: jax.Array, most_copies: int) -> jax.Array:
    """`found [k]`, unless it and all that a climb saw are used up: then any set that is not."""
    catalog = state.problem.catalog
    spent = functools.partial(_spent, state, most_copies=most_copies)

    def step(walk: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        tries, assortment = walk
        return tries + 1, wander(jax.random.fold_in(key, tries), catalog, assortment)

    start = (jnp.where(state.stuck, MOST_TRIES, 0), found)
    _, end = jax.lax.while_loop(lambda walk: spent(walk[1]) & (walk[0] < MOST_TRIES), step, start)
    return jnp.where(spent(end), PADDING, end)
