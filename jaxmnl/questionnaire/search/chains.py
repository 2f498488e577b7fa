"""Questionnaires as they are annealed, and the best that has been seen.

`sweep` makes the visits. Between its calls the information is factorised afresh here, so that
rounding cannot build up and no result rests on the updates.
"""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from jaxmnl.design.appraisal import padded_count
from jaxmnl.questionnaire.information import d_errors, information
from jaxmnl.questionnaire.profiles import set_keys
from jaxmnl.questionnaire.search.moves import LevelMoves
from jaxmnl.questionnaire.search.space import Space
from jaxmnl.questionnaire.search.sweep import Chain, Low, Showings, Stage, Terrain, sweep

VISITS = 4096  # the most in one call of `sweep`
NOISES = 512  # rows of noise
# Times one random set's information: too little to matter, enough to rank singular questionnaires.
RANDOM_FLOOR = 1e-5


@dataclasses.dataclass(frozen=True)
class Goal:
    """What is asked of the questionnaire as a whole."""

    num_sets: int
    most_copies: int  # of one set
    balanced: np.ndarray | None = None  # [A, L], true for the levels to show equally often
    enough: float = 0.0  # a D-error that nothing can beat, at which the search stops


class Found(NamedTuple):
    """A questionnaire. Of two, the better is the one whose `faults` sort first."""

    sets: np.ndarray  # [n, K, A]
    surplus_copies: int  # 0 if no set occurs more often than it may
    imbalance: float  # 0 if the levels to balance are shown as equally as counts allow
    d_error: float
    repeats: int  # the sets, less the distinct ones

    @property
    def faults(self) -> tuple[int, float, float]:
        return self.surplus_copies, self.imbalance, self.d_error


def best_of(*found: Found) -> Found:
    return min(found, key=lambda one: one.faults)


class Chains:
    """A batch of questionnaires, from `sets [chains, n, K, A]`.

    Temperatures and charges are in units of the log D-error times the number of sets. With
    `keep_lows`, the best is sought at every visit, and not only between calls of `sweep`.
    """

    def __init__(
        self,
        generator: np.random.Generator,
        space: Space,
        theta: np.ndarray,
        goal: Goal,
        sets: np.ndarray,
        moves: LevelMoves,
        keep_lows: bool,
    ) -> None:
        self.generator, self.space, self.theta, self.goal = generator, space, theta, goal
        self.keep_lows, self.visited = keep_lows, 0
        balanced = np.zeros(sets.shape[-1]) if goal.balanced is None else goal.balanced.any(1)
        noise = generator.gumbel(size=(NOISES, len(sets), moves.shift.shape[1]))
        rank = np.array(float(space.span.rank))
        self.terrain = jax.device_put(
            Terrain(space.profiles, space.requirements, theta, rank, moves, noise, 1.0 * balanced)
        )
        self.prices = None if goal.balanced is None else np.zeros((len(sets), *goal.balanced.shape))

        some = space.alternatives(space.sample[:256])
        typical = information(some, theta, space.span) / len(some)
        size = np.trace(typical, axis1=1, axis2=2)[:, None, None] / space.span.rank
        self.floor = RANDOM_FLOOR * (typical + (1e-3 * size + 1e-100) * np.eye(space.span.rank))
        self.now, self.matrices = self._measure(sets)
        self.lows, self.best = self.now, best_of(*self.now)

    @property
    def done(self) -> bool:
        """Whether no questionnaire is better than the best so far."""
        return self.best.faults <= (0, 0, self.goal.enough * (1 + 1e-9))

    def use(self, moves: LevelMoves) -> None:
        self.terrain = self.terrain.replace(moves=jax.device_put(moves))

    def advance(self, heats: np.ndarray, stiffness: float, repeat_charge: float = 0.0) -> None:
        """Make a visit at each of the temperatures `heats`, in every chain."""
        count = self.goal.num_sets
        # Prices are learnt between calls, so a search for balance makes shorter ones.
        step = VISITS if self.prices is None else min(max(len(heats) // 4, count), VISITS)
        for part in np.split(heats, range(step, len(heats), step)):
            ends = (count, len(self.terrain.moves.shift), NOISES)
            visits = self.generator.integers(ends, size=(VISITS, 3), dtype=np.int32)
            visits[:, 0] = (self.visited + np.arange(VISITS)) % count
            self.visited += len(part)
            stage = Stage(
                num_sets=np.array(count),
                num_visits=np.array(len(part)),
                visits=visits,
                temperatures=np.resize(part / count, VISITS),
                stiffness=np.array(stiffness / count),
                repeat_charge=np.array(repeat_charge / count),
                most_copies=np.array(self.goal.most_copies),
            )
            after = sweep(self.terrain, stage, self._state())
            self.now, self.matrices = self._measure(np.asarray(after.sets)[:, :count])
            if after.low is not None:
                self.lows = self._measure(np.asarray(after.low.sets)[:, :count])[0]
            self.best = best_of(self.best, *self.now, *self.lows)
            if self.prices is not None:  # the method of multipliers
                surplus = np.stack([self._surplus(one.sets) for one in self.now])
                self.prices += min(stiffness, 0.1) / count / 2 * _past_rounding(surplus)

    def _measure(self, sets: np.ndarray) -> tuple[list[Found], np.ndarray]:
        """Each chain's questionnaire, and its information `[chains, draws, r, r]`."""
        space, found = self.space, []
        features = space.alternatives(sets)
        matrices = np.stack([information(one, self.theta, space.span) for one in features])
        for one, error in zip(sets, d_errors(matrices, space.span).mean(axis=1), strict=True):
            copies = np.unique(set_keys(one), return_counts=True)[1]
            surplus = int(np.sum(np.maximum(copies - self.goal.most_copies, 0) ** 2))
            imbalance = round(float(np.sum(_past_rounding(self._surplus(one)) ** 2)), 6)
            found.append(Found(one, surplus, imbalance, float(error), len(one) - len(copies)))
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
        span, sets = self.space.span, np.stack([one.sets for one in self.now]).astype(np.int32)
        showings = None
        if self.prices is not None:
            showings = Showings(np.stack([self._surplus(one) for one in sets]), self.prices)
        padding = padded_count(sets.shape[1]) - sets.shape[1]
        sets = np.pad(sets, [(0, 0), (0, padding), (0, 0), (0, 0)])
        matrices = self.matrices + self.floor
        inverse = span.basis @ np.linalg.inv(matrices) @ span.basis.T
        logdets = np.linalg.slogdet(matrices)[1]
        return Chain(
            sets=sets,
            keys=set_keys(sets),
            inverse=(inverse + inverse.mT) / 2,
            errors=np.exp((logdets.min(axis=1, keepdims=True) - logdets) / span.rank),
            showings=showings,
            low=Low(sets, np.full(len(sets), np.inf)) if self.keep_lows else None,
        )


def _past_rounding(surplus: np.ndarray) -> np.ndarray:
    """The surpluses that are not due to counts being whole numbers."""
    return np.where(np.abs(surplus) < 1 - 1e-9, 0, surplus)
