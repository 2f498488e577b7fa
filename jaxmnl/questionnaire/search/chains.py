"""Questionnaires as they are annealed, and the best that has been seen.

`sweep` makes the visits. Between its calls the information is factorised afresh here, so that
rounding cannot build up and no result rests on the updates.
"""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from jaxmnl.design.appraisal import padded_count
from jaxmnl.design.d_error import d_errors
from jaxmnl.questionnaire.information import information_of_sets
from jaxmnl.questionnaire.profiles import set_keys
from jaxmnl.questionnaire.search.moves import LevelMoves
from jaxmnl.questionnaire.search.space import DesignSpace
from jaxmnl.questionnaire.search.sweep import (
    Chain,
    Incumbent,
    LevelCounts,
    SearchProblem,
    Stage,
    sweep,
)

VISITS = 4096  # the most in one call of `sweep`
NOISES = 512  # rows of noise
# Times one random set's information: too little to matter, enough to rank singular questionnaires.
RANDOM_FLOOR = 1e-5
FLOOR_SETS = 256  # of the sample, whose mean is that information
FLOOR_RIDGE = 1e-3  # times its mean eigenvalue, for directions that those sets miss
MULTIPLIER_STEP = 0.1  # the largest penalty by which the multipliers of balance are updated
ROUNDING = 1e-9  # two D-errors that differ by less than this share are equal


@dataclasses.dataclass(frozen=True)
class Goal:
    """What is asked of the questionnaire as a whole."""

    num_sets: int
    most_copies: int  # of one set
    balanced: np.ndarray | None = None  # [A, L], true for the levels to show equally often
    enough: float = 0.0  # a D-error that nothing can beat, at which the search stops


class Solution(NamedTuple):
    """A questionnaire. Of two, the better is the one whose `sort_key` is lower."""

    sets: np.ndarray  # [n, K, A]
    surplus_copies: int  # 0 if no set occurs more often than it may
    imbalance: float  # 0 if the levels to balance are shown as equally as counts allow
    d_error: float
    repeats: int  # the sets, less the distinct ones

    @property
    def sort_key(self) -> tuple[int, float, float]:
        return self.surplus_copies, self.imbalance, self.d_error


def best_of(*found: Solution) -> Solution:
    return min(found, key=lambda one: one.sort_key)


class Chains:
    """A batch of questionnaires, from `sets [chains, n, K, A]`.

    Temperatures and penalties are in units of the log D-error times the number of sets. With
    `keep_incumbents`, the best is sought at every visit, and not only between calls of `sweep`.
    """

    def __init__(
        self,
        generator: np.random.Generator,
        space: DesignSpace,
        theta: np.ndarray,
        goal: Goal,
        sets: np.ndarray,
        moves: LevelMoves,
        keep_incumbents: bool,
    ) -> None:
        self.generator, self.space, self.theta, self.goal = generator, space, theta, goal
        self.keep_incumbents, self.visited = keep_incumbents, 0
        balanced, self.multipliers = np.zeros(sets.shape[-1]), None
        if goal.balanced is not None:
            balanced = goal.balanced.any(axis=1).astype(float)
            self.multipliers = np.zeros((len(sets), *goal.balanced.shape))
        noise = generator.gumbel(size=(NOISES, len(sets), moves.shift.shape[1]))
        rank = np.array(float(space.rank))
        self.problem = jax.device_put(
            SearchProblem(space.profiles, space.requirements, theta, rank, moves, noise, balanced)
        )
        self.floor = _floor(space, theta)
        self.now, self.matrices = self._measure(sets)
        self.incumbents, self.best = self.now, best_of(*self.now)

    @property
    def done(self) -> bool:
        """Whether no questionnaire is better than the best so far."""
        return self.best.sort_key <= (0, 0, self.goal.enough * (1 + ROUNDING))

    def use(self, moves: LevelMoves) -> None:
        self.problem = self.problem.replace(moves=jax.device_put(moves))

    def advance(
        self, temperatures: np.ndarray, balance_penalty: float, repeat_penalty: float = 0.0
    ) -> None:
        """Make a visit at each of the `temperatures`, in every chain."""
        count = self.goal.num_sets
        # Multipliers are learnt between calls, so a search for balance makes shorter ones.
        step = (
            VISITS if self.multipliers is None else min(max(len(temperatures) // 4, count), VISITS)
        )
        for part in np.split(temperatures, range(step, len(temperatures), step)):
            ends = (count, len(self.problem.moves.shift), NOISES)
            visits = self.generator.integers(ends, size=(VISITS, 3), dtype=np.int32)
            visits[:, 0] = (self.visited + np.arange(VISITS)) % count
            self.visited += len(part)
            stage = Stage(
                num_sets=np.array(count),
                num_visits=np.array(len(part)),
                visits=visits,
                temperatures=np.resize(part / count, VISITS),
                balance_penalty=np.array(balance_penalty / count),
                repeat_penalty=np.array(repeat_penalty / count),
                most_copies=np.array(self.goal.most_copies),
            )
            after = sweep(self.problem, stage, self._state())
            self.now, self.matrices = self._measure(np.asarray(after.sets)[:, :count])
            if after.incumbent is not None:
                self.incumbents = self._measure(np.asarray(after.incumbent.sets)[:, :count])[0]
            self.best = best_of(self.best, *self.now, *self.incumbents)
            if self.multipliers is not None:  # the method of multipliers
                surplus = np.stack([self._surplus(one.sets) for one in self.now])
                rate = min(balance_penalty, MULTIPLIER_STEP) / count / 2
                self.multipliers += rate * _past_rounding(surplus)

    def _measure(self, sets: np.ndarray) -> tuple[list[Solution], np.ndarray]:
        """Each chain's questionnaire, and its information `[chains, draws, r, r]`."""
        space, found = self.space, []
        features = space.alternatives(sets)
        matrices = np.stack(
            [information_of_sets(one, self.theta, space.subspace) for one in features]
        )
        for one, error in zip(sets, d_errors(matrices, space.subspace).mean(axis=1), strict=True):
            copies = np.unique(set_keys(one), return_counts=True)[1]
            surplus = int(np.sum(np.maximum(copies - self.goal.most_copies, 0) ** 2))
            imbalance = round(float(np.sum(_past_rounding(self._surplus(one)) ** 2)), 6)
            found.append(Solution(one, surplus, imbalance, float(error), len(one) - len(copies)))
        return found, matrices

    def _surplus(self, sets: np.ndarray) -> np.ndarray:
        """`[A, L]`: how often each level to balance is shown, less an equal share."""
        balanced = self.goal.balanced
        if balanced is None:
            return np.zeros(0)
        shown = np.sum(sets[..., None] == np.arange(balanced.shape[1]), axis=(0, 1))
        equal = sets[..., 0].size / np.maximum(balanced.sum(axis=1, keepdims=True), 1)
        return np.where(balanced, shown - equal, 0)

    def _state(self) -> Chain:
        subspace, sets = (
            self.space.subspace,
            np.stack([one.sets for one in self.now]).astype(np.int32),
        )
        level_counts = None
        if self.multipliers is not None:
            level_counts = LevelCounts(
                np.stack([self._surplus(one) for one in sets]), self.multipliers
            )
        padding = padded_count(sets.shape[1]) - sets.shape[1]
        sets = np.pad(sets, [(0, 0), (0, padding), (0, 0), (0, 0)])
        matrices = self.matrices + self.floor
        inverse = subspace.basis @ np.linalg.inv(matrices) @ subspace.basis.T
        logdets = np.linalg.slogdet(matrices)[1]
        return Chain(
            sets=sets,
            keys=set_keys(sets),
            inverse=(inverse + inverse.mT) / 2,
            errors=np.exp((logdets.min(axis=1, keepdims=True) - logdets) / subspace.rank),
            level_counts=level_counts,
            incumbent=Incumbent(sets, np.full(len(sets), np.inf)) if self.keep_incumbents else None,
        )


def _floor(space: DesignSpace, theta: np.ndarray) -> np.ndarray:
    """`[draws, r, r]`, which is added to the information so that it always has an inverse."""
    some = space.alternatives(space.sample[:FLOOR_SETS])
    typical = information_of_sets(some, theta, space.subspace) / len(some)
    size = np.trace(typical, axis1=1, axis2=2)[:, None, None] / space.rank
    ridge = FLOOR_RIDGE * size + 1e-100  # above 0 even if every choice is certain
    return RANDOM_FLOOR * (typical + ridge * np.eye(space.rank))


def _past_rounding(surplus: np.ndarray) -> np.ndarray:
    """The surpluses that are not due to counts being whole numbers."""
    return np.where(np.abs(surplus) < 1 - 1e-9, 0, surplus)
