"""The greedy choice among sets that can all be listed, as those of small pools can.

Each set keeps R·M⁻¹·Rᵀ, which is r × r. A choice changes M⁻¹ by a matrix of rank r, so one pass
over the items brings all of those up to date.
"""

from typing import Self

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from jaxmnl.core.record import Record
from jaxmnl.design.selection.problem import SelectionProblem, gains, product
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.ranking import top_k
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.listing import count_listed, every_assortment

# The most numbers to keep for a list, at k² a set. Pools get more: a climb cannot leave its pool.
MOST_NUMBERS, MOST_NUMBERS_WITH_POOLS = 2**20, 2**24
# Updates subtract, and so lose digits. All is worked out afresh once the best set is worth only
# this share of what the best one was worth then.
FADED = 1e-7


def is_listable(rule: Rule) -> bool:
    most = MOST_NUMBERS if rule.pools is None else MOST_NUMBERS_WITH_POOLS
    return count_listed(rule) * rule.fullest**2 <= most


class Listing(Record):
    """Every set, and how many more times each may be chosen."""

    sets: jax.Array  # [m, k]
    left: jax.Array  # [m]

    @classmethod
    def of(cls, problem: SelectionProblem, most_copies: int) -> Self:
        sets, permitted = every_assortment(problem.catalog.rule)
        return cls(jnp.asarray(sets)[:, : problem.width], jnp.where(permitted, most_copies, 0))


class _Greedy(Record):
    chosen: jax.Array  # [n, k], padding from `count` on
    count: jax.Array  # []
    left: jax.Array  # [m]


class _Updates(Record):
    greedy: _Greedy
    inverse: jax.Array  # [d, d], M⁻¹
    grams: jax.Array  # [m, r, r]
    best: jax.Array  # [], the place of the set that gains most
    gain: jax.Array  # [], −inf if none is left


def choose_listed(problem: SelectionProblem, listing: Listing, num_sets: int) -> jax.Array:
    """`[num_sets, k]`: each next set gains most. Padding follows if too few are permitted."""
    sets, contrasts = listing.sets, problem.contrasts(listing.sets)

    def ranked(greedy: _Greedy, inverse: jax.Array, grams: jax.Array) -> _Updates:
        (gain,), (best,) = top_k(jnp.where(greedy.left > 0, gains(grams), -jnp.inf), 1)
        return _Updates(greedy, inverse, grams, best, gain)

    def unfinished(greedy: _Greedy) -> jax.Array:
        return (greedy.count < num_sets) & (greedy.left > 0).any()

    def choose_while_accurate(greedy: _Greedy) -> _Greedy:
        fresh = problem.whitened_by(problem.factor_after(greedy.chosen))
        start = ranked(greedy, jnp.eye(problem.catalog.num_features), fresh.grams(sets))
        faded = jnp.log1p(FADED * jnp.trace(start.grams[start.best]))

        def choose(state: _Updates) -> _Updates:
            # By Woodbury's identity, M⁻¹ loses step·stepᵀ.
            root = fresh.roots(sets[state.best])
            solved = root @ state.inverse
            factor = jnp.linalg.cholesky(jnp.eye(len(root)) + solved @ root.T)
            step = solve_triangular(factor, solved, lower=True).T
            along = product(contrasts, (fresh.points @ step)[sets])
            greedy = _Greedy(
                state.greedy.chosen.at[state.greedy.count].set(sets[state.best]),
                state.greedy.count + 1,
                state.greedy.left.at[state.best].add(-1),
            )
            inverse = state.inverse - product(step, step.T)
            return ranked(greedy, inverse, state.grams - product(along, along.mT))

        def goes_on(state: _Updates) -> jax.Array:
            accurate = (state.gain >= faded) | (state.greedy.count == greedy.count)
            return unfinished(state.greedy) & accurate

        return jax.lax.while_loop(goes_on, choose, start).greedy

    blank = jnp.full((num_sets, problem.width), PADDING, jnp.int32)
    start = _Greedy(blank, jnp.zeros((), int), listing.left)
    return jax.lax.while_loop(unfinished, choose_while_accurate, start).chosen
