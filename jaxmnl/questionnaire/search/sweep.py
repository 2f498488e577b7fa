"""The search's inner loop: visit one set after another, and draw each from among its neighbours.

A visit takes the set out of the inverse information, scores a row of moves as one array, and puts
the winner back. Both updates are of low rank, so nothing is factorised here.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core import programs
from jaxmnl.core.record import Record
from jaxmnl.questionnaire.profiles import Array, Profiles, set_keys
from jaxmnl.questionnaire.requirements import Requirements
from jaxmnl.questionnaire.search.moves import LevelMoves

# Utilities are cut off this far below a set's best, where a share is 0 for every purpose.
LOWEST_UTILITY = -200.0
COPY_PENALTY = 1e4  # for each copy of a set past the most, which nothing else outweighs


class LevelCounts(Record):
    """How often each level is shown, for a search that balances them."""

    surplus: Array  # [A, L], the times shown, less an equal share
    multipliers: Array  # [A, L], of the augmented Lagrangian, which the search learns


class Incumbent(Record):
    """The sets with the lowest D-error that a chain has held."""

    sets: Array  # [rows, K, A]
    loss: Array  # []


class Chain(Record):
    """One questionnaire as it is annealed. Rows past the number of sets are padding."""

    sets: Array  # [rows, K, A]
    keys: Array  # [rows], from `set_keys`
    inverse: Array  # [draws, d, d], of the information
    errors: Array  # [draws], proportional to each draw's D-error
    level_counts: LevelCounts | None
    incumbent: Incumbent | None


class SearchProblem(Record):
    """What stays the same throughout a search."""

    profiles: Profiles
    requirements: Requirements
    theta: Array  # [draws, d]
    rank: Array  # []
    moves: LevelMoves  # [windows, C, K, A]
    noise: Array  # [any, chains, C], Gumbel
    balanced: Array  # [A], 1 for an attribute whose levels are to be shown equally often


class Stage(Record):
    """A run of visits under one set of penalties, which are in units of log D-error."""

    num_sets: Array  # []
    num_visits: Array  # []
    visits: Array  # [any, 3], the set, the row of moves and the row of noise
    temperatures: Array  # [any], one for each visit
    balance_penalty: Array  # [], for half the square of a level's surplus
    repeat_penalty: Array  # [], for a set that is also elsewhere
    most_copies: Array  # [], of one set


@programs.jit
def sweep(problem: SearchProblem, stage: Stage, chains: Chain) -> Chain:
    """Make the stage's visits in each of a batch of chains."""

    def step(index: jax.Array, chains: Chain) -> Chain:
        row, window, draw = stage.visits[index]
        moves = jax.tree.map(lambda table: table[window], problem.moves)
        noise = stage.temperatures[index] * problem.noise[draw]
        visit = jax.vmap(_visit, (None, None, None, None, 0, 0))
        return visit(problem, stage, row, moves, noise, chains)

    return jax.lax.fori_loop(0, stage.num_visits, step, chains)


def _visit(
    problem: SearchProblem,
    stage: Stage,
    row: jax.Array,
    moves: LevelMoves,
    noise: jax.Array,
    chain: Chain,
) -> Chain:
    # C options, of which the first is the set as it is. J alternatives face the last one.
    options = moves.apply(chain.sets[row], problem.profiles.counts)  # [C, K, A]
    features = problem.profiles.alternatives(problem.requirements.shown(options))
    contrasts = (features[:, :-1] - features[:, -1:]).transpose(1, 0, 2)  # [J, C, d]
    shares = _shares(jnp.einsum("jcd,rd->jcr", contrasts, problem.theta))  # [J+1, C, draws]

    without = _updated(chain.inverse, contrasts[:, 0], shares[:, 0], -1)
    growth = _growth(without, contrasts, shares)  # [C, draws]
    changes = jnp.log(growth[0] / growth) / problem.rank  # in each draw's log D-error
    losses = changes[:, 0]
    if len(problem.theta) > 1:
        losses = jnp.log(jnp.exp(changes) @ chain.errors)

    keys = set_keys(options)
    others = (jnp.arange(len(chain.keys)) < stage.num_sets) & (jnp.arange(len(chain.keys)) != row)
    copies = jnp.sum((keys[:, None] == chain.keys) & others, axis=1, dtype=jnp.int32)
    surplus_copies = jnp.maximum(copies + 1 - stage.most_copies, 0)
    losses += jnp.where(copies > 0, stage.repeat_penalty, 0) + COPY_PENALTY * surplus_copies
    level_counts = chain.level_counts
    if level_counts is not None:
        level_counts = _counted(level_counts, options[0], -1)
        losses += (
            _balance_penalties(level_counts, options, stage.balance_penalty) @ problem.balanced
        )
    allowed = (problem.requirements.violations(options) == 0) & ~jnp.isnan(losses)
    pick = jnp.argmin(jnp.where(allowed, losses - noise, jnp.inf))
    errors = chain.errors * jnp.exp(changes[pick])
    sets, incumbent = chain.sets.at[row].set(options[pick]), chain.incumbent
    if incumbent is not None:
        loss = errors.mean()
        incumbent = Incumbent(
            jnp.where(loss < incumbent.loss, sets, incumbent.sets), jnp.fmin(loss, incumbent.loss)
        )
    return Chain(
        sets=sets,
        incumbent=incumbent,
        keys=chain.keys.at[row].set(keys[pick]),
        inverse=_updated(without, contrasts[:, pick], shares[:, pick], 1),
        errors=errors,
        level_counts=None if level_counts is None else _counted(level_counts, options[pick], 1),
    )


def _shares(utilities: jax.Array) -> jax.Array:
    """`[J+1, ...]` from utilities `[J, ...]` against the last alternative's. None is quite 0."""
    rows = [*utilities, jnp.zeros_like(utilities[0])]
    top = jax.tree.reduce(jnp.maximum, rows)
    weights = [jnp.exp(jnp.maximum(row - top, LOWEST_UTILITY)) for row in rows]
    return jnp.stack(weights) / sum(weights)


def _updated(inverse: jax.Array, contrasts: jax.Array, shares: jax.Array, sign: int) -> jax.Array:
    """(M + sign·I(S))⁻¹, for a set with `contrasts [J, d]` and `shares [J+1, draws]`.

    When an alternative of share p joins others of total share P, and lies δ from their mean, the
    information grows by δδᵀ·pP/(p + P). Sherman and Morrison's formula takes each such term.
    """
    total, mean = shares[-1, :, None], jnp.zeros(inverse.shape[:-1])
    for contrast, share in zip(contrasts, shares[:-1, :, None], strict=True):
        offset = contrast - mean
        image = jnp.einsum("rij,rj->ri", inverse, offset)
        pivot = sign * (1 / share + 1 / total) + jnp.sum(image * offset, axis=1, keepdims=True)
        inverse -= image[:, :, None] * image[:, None, :] * (1 / pivot[:, :, None])
        total += share
        mean += share / total * offset
    return inverse


def _growth(inverse: jax.Array, contrasts: jax.Array, shares: jax.Array) -> jax.Array:
    """det(M + I(S))/det M for each option and draw, `[C, draws]`.

    With contrasts Z and B = diag(1/p) + Z·M⁻¹·Zᵀ, that is Πp · det B · (p_last + 1ᵀB⁻¹1).
    Gaussian elimination of B gives the determinant and the last factor together.
    """
    count = len(contrasts)
    if count <= 2 < len(inverse):  # one matrix product then serves all the draws
        outer = contrasts[:, None, :, :, None] * contrasts[None, :, :, None, :]
        gram = jnp.einsum("ijcde,rde->ijcr", outer, inverse)
    else:
        images = jnp.einsum("icd,rde->icre", contrasts, inverse)
        gram = jnp.einsum("icre,jce->ijcr", images, contrasts)
    matrix = gram + np.eye(count)[:, :, None, None] / shares[:-1]
    ones, growth, last = jnp.ones_like(shares[:-1]), 1.0, shares[-1]
    for share in shares[:-1]:
        pivot = matrix[0, 0]
        growth, last = growth * share * pivot, last + ones[0] ** 2 / pivot
        ratios = matrix[1:, 0] / pivot
        matrix, ones = matrix[1:, 1:] - ratios[:, None] * matrix[0, 1:], ones[1:] - ratios * ones[0]
    return growth * last


def _counted(level_counts: LevelCounts, levels: jax.Array, sign: int) -> LevelCounts:
    times = jnp.sum(levels[..., None] == np.arange(level_counts.surplus.shape[1]), axis=0)
    return level_counts.replace(surplus=level_counts.surplus + sign * times)


def _balance_penalties(counts: LevelCounts, options: jax.Array, penalty: jax.Array) -> jax.Array:
    """`[C, A]`: what each option adds to Σ multiplier·surplus + penalty·surplus²/2."""
    slopes = counts.multipliers + penalty * counts.surplus
    linear = slopes[np.arange(options.shape[-1]), options].sum(axis=1)
    alike = jnp.sum(options[:, :, None] == options[:, None], axis=(1, 2))
    return linear + penalty * alike / 2
