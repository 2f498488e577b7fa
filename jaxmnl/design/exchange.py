"""Improve whole choice sets by exchange: put the best item in one slot after another.

Each start anneals: early on it takes worse items at random, which lets it leave the local optima
that stop a greedy exchange. Everything here is in the coordinates of the identifiable subspace.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from jaxmnl.core.record import Record, static
from jaxmnl.core.spelling import arg
from jaxmnl.design.appraisal import log_d_error, padded_count, total_information
from jaxmnl.design.criteria import Criterion, criterion_function, filled
from jaxmnl.design.duration import check_duration
from jaxmnl.design.pool_moves import pool_mates, replace_set
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.repeats import copies_among
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.information import deviations

# The default work, in rough multiplications, and how far one search may exceed it.
WORK = 3e9
OVERRUN = 4
# In that unit, the fixed cost of a move, and of an item tried in it under D or another criterion.
MOVE_COST, ITEM_COST_D, ITEM_COST_OTHER = 15_000, 60, 1000
# The time of a unit of work, and of a number in the sum over all sets that comes before the search.
SECONDS_PER_UNIT, SECONDS_PER_NUMBER = 4e-10, 2e-8
MOST_EFFORT = 1e30  # more is refused just the same, and could overflow on the way
CANDIDATES = (64, 1024)  # each pair is a least and a most
STARTS = (2, 32)
SWEEPS = (4, 150)
HEAT = (0.06, 0.01)  # the first and last temperature, in units of d/n²
# Every so many starts, one begins so much hotter: with few sets, the barriers are high.
HOT_EVERY, HOTTER = 4, 15
COLD_SWEEPS = 3  # the last ones, which are greedy
LEAST_SWEEPS_TO_ANNEAL = 8
# Times the continuous design's information: too little to matter, enough to rank singular sets.
FLOOR = 1e-8


class Workload(Record):
    """The size of a search. Only what fixes a shape is static."""

    rows: int = static()  # to which the sets are padded
    lanes: int = static()  # the starts in one batch
    candidates: int = static()  # the items tried in each move
    num_sets: jax.Array  # []
    batches: jax.Array  # []
    moves: jax.Array  # [], in each start


class _Annealing(NamedTuple):
    sets: jax.Array  # [rows, K]
    information: jax.Array  # [draws, d, d]
    loss: jax.Array  # []


class Trial(NamedTuple):
    """One set with a slot open, and the options for that slot.

    If the new item takes a share p, and lies δ from the mean of the set's other alternatives, whose
    covariance is C, then the set's information is (1 − p)·C + p(1 − p)·δδᵀ.
    """

    others: jax.Array  # [draws, d, d], the information of all the other sets
    roots: jax.Array  # [draws, K+1, d], with C = rootsᵀ·roots
    offsets: jax.Array  # [draws, P, d], δ
    shares: jax.Array  # [draws, P], p

    def totals(self, options: jax.Array | slice) -> jax.Array:
        """The information of all the sets with each of some options, `[draws, options, d, d]`."""
        offsets, shares = self.offsets[:, options], self.shares[:, options, None, None]
        outer = offsets[..., :, None] * offsets[..., None, :]
        within = (self.roots.mT @ self.roots)[:, None]
        return self.others[:, None] + (1 - shares) * (within + shares * outer)


def plan_search(
    catalog: Catalog, draws: int, criterion: Criterion, num_sets: int, effort: float
) -> Workload:
    """Spend the work on enough sweeps first, then on more starts and longer annealing."""
    dimension, rows = catalog.num_features, padded_count(num_sets)
    effort = min(effort, MOST_EFFORT)
    work, more = effort * WORK, max(effort, 1)
    # The shapes suit a usual number of sets for these rows, and so do not depend on the number.
    slots, usual_slots = num_sets * catalog.largest_size, rows // 2 * catalog.largest_size
    per_move = draws * (MOVE_COST + 2 * dimension**3)
    if criterion == "D":
        per_item = draws * (ITEM_COST_D + dimension**2)
    else:
        per_item = draws * (ITEM_COST_OTHER + 2 * dimension**3)

    def clip(count: float, least: float, most: float) -> int:
        return int(min(max(count, least), most))

    affordable = (OVERRUN * work / (STARTS[0] * SWEEPS[0] * usual_slots) - per_move) / per_item
    choices = catalog.num_items if catalog.pools is None else catalog.pools.width
    candidates = min(choices, clip(affordable, CANDIDATES[0], CANDIDATES[1] * more))
    moves = work / (per_move + candidates * per_item)
    # A wide batch costs less than two narrow ones, so the lanes suit half the usual sets.
    lanes = 2 ** int(math.log2(clip(2 * moves / usual_slots / SWEEPS[1], STARTS[0], STARTS[1])))
    batches = max(round(clip(moves / slots / SWEEPS[1], STARTS[0], STARTS[1] * more) / lanes), 1)
    starts = batches * lanes
    sweeps = clip(moves / slots / starts, *SWEEPS)
    each = min(sweeps * slots, math.ceil(OVERRUN * moves / starts))
    units = starts * each * (per_move + candidates * per_item)
    numbers = rows * draws * (catalog.largest_size + 1) * dimension
    seconds = SECONDS_PER_UNIT * units + SECONDS_PER_NUMBER * numbers
    check_duration(
        "Rounding", seconds, f"To shorten it, lower {arg('effort')}, or use fewer draws."
    )
    counts = (jax.device_put(count) for count in (num_sets, batches, each))
    return Workload(rows, lanes, candidates, *counts)


def exchange(
    key: jax.Array,
    problem: DesignProblem,
    sets: jax.Array,
    support: jax.Array,
    weights: jax.Array,
    candidates: jax.Array,
    workload: Workload,
    most_copies: int | None,
) -> jax.Array:
    """The best of the workload's searches from `sets [rows, K]`, and never worse than `sets`.

    `support [m, K]` and `weights [m]` are the continuous design. Slots are filled from
    `candidates [P]`, or from the set's own pool. No set comes to occur more than `most_copies`
    times.
    """
    catalog, num_sets, width = problem.catalog, workload.num_sets, sets.shape[1]
    slots = num_sets * width
    anneals = workload.moves > LEAST_SWEEPS_TO_ANNEAL * slots
    warm_moves = jnp.where(anneals, workload.moves - COLD_SWEEPS * slots, 0)
    ideal, pools = total_information(problem, support, weights), catalog.rule.pools
    losses_of = _scorer(problem, ideal, num_sets)

    def temperature_at(step: jax.Array, heat: jax.Array) -> jax.Array:
        temperature = heat[0] * (heat[1] / heat[0]) ** (step / jnp.maximum(warm_moves, 1))
        return jnp.where((step < warm_moves) & (heat[0] > 0), temperature, 0)

    def move(step: jax.Array, state: _Annealing, key: jax.Array, heat: jax.Array) -> _Annealing:
        sets, information = state.sets, state.information
        row, slot = step % num_sets, step // num_sets % width
        current, here = sets[row], jnp.arange(width) == slot
        rest = jnp.where(here, PADDING, current)
        entrants = candidates
        if pools is not None:
            entrants = pool_mates(pools, current, workload.candidates, step // num_sets)
        options = jnp.concatenate([current[slot][None], jnp.full(1, PADDING, sets.dtype), entrants])
        trial = _open_slot(problem, information, rest, options)
        losses = losses_of(trial)

        moves = catalog.rule.moves(current, entrants, every_slot=True)[slot]
        allowed = jnp.concatenate([jnp.zeros(1, bool), moves[-1:], moves[:-1]])
        if most_copies is not None:
            allowed &= copies_among(sets, rest, options, catalog.num_items) < most_copies
        allowed = (allowed | (jnp.arange(len(options)) == 0)) & jnp.isfinite(losses)
        noise = jax.random.gumbel(jax.random.fold_in(key, step), options.shape, jnp.float32)
        pick = jnp.argmin(jnp.where(allowed, losses - temperature_at(step, heat) * noise, jnp.inf))
        sets = sets.at[row].set(jnp.where(here, options[pick], current))
        loss = jnp.where(allowed[pick], losses[pick], jnp.inf)
        return _Annealing(sets, trial.totals(pick[None])[:, 0], loss)

    def move_or_change_pool(
        step: jax.Array, state: _Annealing, key: jax.Array, heat: jax.Array
    ) -> _Annealing:
        row = step % num_sets
        proposal_key, noise_key = jax.random.split(jax.random.fold_in(key, workload.moves + step))
        entering, information = replace_set(
            proposal_key, problem, state.information, state.sets[row], support, weights
        )
        elsewhere = _Annealing(state.sets.at[row].set(entering), information, state.loss)
        both = jax.tree.map(lambda *pair: jnp.stack(pair), state, elsewhere)
        both = jax.vmap(lambda one: move(step, one, key, heat))(both)
        noise = temperature_at(step, heat) * jax.random.logistic(noise_key)
        leaves = both.loss[1] < both.loss[0] + noise
        if most_copies is not None:
            sets = both.sets[1]
            copies = copies_among(sets, sets[row], jnp.array(PADDING), catalog.num_items)
            leaves &= copies <= most_copies
        return jax.tree.map(lambda pair: pair[leaves.astype(int)], both)

    advance = move if pools is None else move_or_change_pool
    total = filled(
        total_information(problem, sets, jnp.ones(len(sets))) + FLOOR * ideal, problem.mask
    )
    unsearched = _Annealing(sets, total, jnp.array(jnp.inf))

    def search(start: jax.Array) -> _Annealing:
        own = jax.random.fold_in(key, start)
        is_hot = start % HOT_EVERY == HOT_EVERY - 1
        heat = jnp.array([jnp.where(is_hot, HOTTER, 1) * HEAT[0], HEAT[1]])
        heat *= jnp.where(start > 0, problem.subspace.rank / num_sets**2, 0)  # start 0 is greedy
        step = functools.partial(advance, key=own, heat=heat)
        return jax.lax.fori_loop(0, workload.moves, step, unsearched)

    def batch(index: jax.Array, best: _Annealing) -> _Annealing:
        found = jax.vmap(search)(index * workload.lanes + jnp.arange(workload.lanes))
        found = jax.tree.map(lambda old, new: jnp.concatenate([old[None], new]), best, found)
        return jax.tree.map(lambda lanes: lanes[jnp.argmin(found.loss)], found)

    return jax.lax.fori_loop(0, workload.batches, batch, unsearched).sets


def _open_slot(
    problem: DesignProblem, information: jax.Array, rest: jax.Array, options: jax.Array
) -> Trial:
    """The trial of `options [P]` beside `rest [K]`. The first is the one in `information`."""
    catalog = problem.catalog
    points, probabilities = (part[0] for part in problem.alternatives(rest[None]))
    offered = catalog.gather(problem.utilities.T, rest).T
    log_weight = jax.nn.logsumexp(offered, axis=1, where=catalog.available(rest), keepdims=True)
    shares = jax.nn.sigmoid(problem.utilities[:, options] - log_weight)
    alone = Trial(
        others=jnp.zeros_like(information),
        roots=jnp.sqrt(probabilities)[..., None] * deviations(points, probabilities),
        offsets=catalog.features[options] - (probabilities @ points[0])[:, None],
        shares=jnp.where(options == PADDING, 0, shares),
    )
    return alone._replace(others=information - alone.totals(slice(1))[:, 0])


def _scorer(
    problem: DesignProblem, ideal: jax.Array, num_sets: jax.Array
) -> Callable[[Trial], jax.Array]:
    """The function that gives each option's loss `[P]`, which is about −log efficiency."""
    if problem.criterion == "D":
        return lambda trial: log_d_error(jax.vmap(_logdets)(trial), problem.subspace.rank)
    criterion = jax.vmap(criterion_function(problem.criterion, problem.subspace, problem.catalog))
    slope = jax.jvp(criterion, (ideal,), (ideal,))[1].mean()  # per unit of log customers
    return lambda trial: (
        -jax.vmap(criterion, 1)(trial.totals(slice(None)) / num_sets).mean(1) / slope
    )


def _logdets(trial: Trial) -> jax.Array:
    """For one draw, the log det of each of `trial.totals`.

    In a basis that whitens others + C and makes C diagonal, an option costs d² and not d³.
    """
    others, roots, offsets, shares = trial
    factor = jnp.linalg.cholesky(others + roots.T @ roots)
    whiten = solve_triangular(factor, jnp.eye(len(factor)), lower=True).T
    roots, offsets = roots @ whiten, offsets @ whiten
    strengths, mixtures = jnp.linalg.eigh(roots @ roots.T)
    left = 1 - shares[:, None] * strengths
    along = offsets @ (roots.T @ mixtures)
    length = jnp.sum(offsets**2, axis=1) + shares * jnp.sum(along**2 / left, axis=1)
    change = jnp.prod(left, axis=1) * (1 + shares * (1 - shares) * length)
    return 2 * jnp.sum(jnp.log(jnp.diag(factor))) + jnp.log(change)
