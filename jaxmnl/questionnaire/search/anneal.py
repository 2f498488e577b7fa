"""Anneal the D-error of a questionnaire, by changes to its levels.

A large problem is cooled once, slowly. A small one has high barriers between many local optima, so
it is also heated and cooled again and again, with the best sets so far among the moves.
"""

import math
from collections.abc import Callable

import numpy as np

from jaxmnl.design.appraisal import padded_count
from jaxmnl.questionnaire.profiles import set_keys
from jaxmnl.questionnaire.search.chains import Chains, Found, Goal, best_of
from jaxmnl.questionnaire.search.moves import LevelMoves, rotations, with_whole_sets
from jaxmnl.questionnaire.search.space import Space

MICROSECONDS = (
    4e6  # at effort 1, in rough microseconds. The clock is never read, so results repeat.
)
SET_VISITS = (24, 2000)  # the least and the most visits to each set
SHORT_COOLING = 80  # those of a small problem, which is cooled many times
SMALL = 12  # the most parameters of a small problem
WINDOWS = 512  # rows in the table of moves

# Temperatures and charges are in units of the log D-error times the number of sets.
COOLING = (0.02, 0.0006)  # the first and the last of one slow cooling
STAGES, COLD_STAGES = 40, 3
CYCLE_SWEEPS, CYCLE_END = 140, 0.3  # the longest cooling of a cycle, and the heat that it leaves
HOT = 0.12  # the share of cycles that begin hot enough to melt anything
PEAKS = {0: 0.3, HOT: 0.045, 0.9: 0.035, 1: 0.005}  # that heat, by the share of cycles done
ARRIVALS = 8  # at the best D-error so far, after which no better one is expected
STIFFNESS = {0: 0.003, 0.6: 0.01, 0.85: 0.1, 0.95: 100}  # the charge for imbalance, likewise
REPEAT_CHARGES = (0.008, 0.016, 0.024, 0.032, 0.044, 0.06, 0.08, 0.11, 0.16, 0.3, 1.0)


class Search:
    """The search of one space at `theta [draws, d]`. `tell` is given a few words at each stage."""

    def __init__(
        self, space: Space, theta: np.ndarray, effort: float, tell: Callable[[str], None]
    ) -> None:
        self.space, self.theta, self.effort, self.tell = space, theta, effort, tell
        self.generator = np.random.default_rng(0)
        alternatives, dimension = space.alternatives(space.sample[0]).shape
        products = len(theta) * (alternatives - 1) * dimension**2
        self.option_cost = 0.2 + space.sample[0].size / 100 + products / 15_000
        self.option_cost += len(theta) * (alternatives - 1) ** 2 / 50
        self.update_cost = products / 250

    def anneal(self, goal: Goal) -> Found:
        """The best questionnaire that is found from random sets."""
        count, sample, small = goal.num_sets, self.space.sample, self._is_small(goal)
        lanes, width = self._shape(goal)
        cost = 10 + lanes * (width * (self.option_cost + count / 4000) + self.update_cost)
        work = MICROSECONDS * (1.5 if small or len(self.theta) > 1 else 0.6)
        sweeps = max(self.effort * min(work / cost / count, SET_VISITS[1]), SET_VISITS[0])
        moves = self.space.moves(self.generator, (WINDOWS, width), long=small)
        found = []
        if small and self._may_shift():
            found.append(self._shifted(goal, moves, min(sweeps / 8, SHORT_COOLING)))
        # Balance is reached only as a cooling ends, so it is sought in several, and not in cycles.
        repeats = 3 if small and goal.balanced is not None else 1
        for _ in range(repeats):
            if not any(chains.done for chains in found):
                starts = sample[self.generator.integers(len(sample), size=(lanes, count))]
                found.append(self._chains(goal, starts, moves))
                self._cool(found[-1], min(sweeps / 6, SHORT_COOLING * repeats) if small else sweeps)
        if small and goal.balanced is None:
            self._cycle(found[-1], moves, sweeps)
        return best_of(*(chains.best for chains in found))

    def vary(self, goal: Goal, sets: np.ndarray, limit: float, most_repeats: int) -> Found:
        """Change `sets` until few are repeats, but keep the D-error under the `limit`."""
        lanes, width = self._shape(goal)
        moves = self.space.moves(self.generator, (WINDOWS, width), long=True)
        chains = self._chains(goal, np.stack([sets] * lanes), moves)
        kept, visits = chains.best, max(2 * len(sets), 500)
        for charge in REPEAT_CHARGES:
            if kept.repeats <= most_repeats:
                break
            self.tell(f"varying the versions, {1 - kept.repeats / len(sets):.0%} of sets distinct")
            chains.advance(np.full(visits, COOLING[1]), _at(STIFFNESS, 0.8), charge)
            chains.advance(np.zeros(visits), _at(STIFFNESS, 1), charge)
            latest = best_of(*chains.now)
            if latest.d_error > limit:
                break
            if latest.faults[:2] <= kept.faults[:2] and latest.repeats < kept.repeats:
                kept = latest
        return kept

    def _is_small(self, goal: Goal) -> bool:
        return self.space.span.rank <= SMALL and padded_count(goal.num_sets) == padded_count(1)

    def _shape(self, goal: Goal) -> tuple[int, int]:
        """The number of chains, and of moves that a visit scores."""
        if self._is_small(goal) and self.option_cost < 1:
            return 4, 128
        return 1, 64 if self.option_cost < 2 else 32

    def _chains(self, goal: Goal, sets: np.ndarray, moves: LevelMoves) -> Chains:
        keep_lows = self._is_small(goal) and goal.balanced is None
        return Chains(self.generator, self.space, self.theta, goal, sets, moves, keep_lows)

    def _report(self, chains: Chains, words: str) -> None:
        best = chains.best
        self.tell(words + f", D-error {best.d_error:.5g} so far" * (best.faults < (0, 0, np.inf)))

    def _cool(self, chains: Chains, sweeps: float) -> None:
        visits = math.ceil(sweeps * chains.goal.num_sets / STAGES)
        heats = [*np.geomspace(*COOLING, STAGES - COLD_STAGES), *[0.0] * COLD_STAGES]
        for stage, heat in enumerate(heats):
            if chains.done:
                return
            self._report(chains, f"cooling, step {stage + 1} of {STAGES}")
            chains.advance(np.full(visits, heat), _at(STIFFNESS, stage / STAGES))
        # The last stages may have been too short to visit every set.
        chains.advance(np.zeros(2 * chains.goal.num_sets), _at(STIFFNESS, 1))

    def _cycle(self, chains: Chains, moves: LevelMoves, sweeps: float) -> None:
        length = min(math.ceil(sweeps / 3), CYCLE_SWEEPS)
        cooling = np.append(
            np.geomspace(1, CYCLE_END, length), [0, 0]
        )  # each sweep's share of heat
        cycles, seen = math.ceil(sweeps / len(cooling)), chains.best.sets
        arrivals: list[float] = []  # the D-error of each local optimum that a chain came to
        for cycle in range(cycles):
            lowest = chains.best.d_error * (1 + 1e-9)
            if chains.done or np.sum(np.array(arrivals) <= lowest) >= ARRIVALS:
                return
            before = chains.now
            self._report(chains, f"reheating, round {cycle + 1} of {cycles}")
            seen = np.concatenate([seen, *(one.sets for one in (*chains.now, *chains.lows))])
            seen = seen[-200 * chains.goal.num_sets :]
            distinct = seen[np.unique(set_keys(seen), return_index=True)[1]]
            chains.use(with_whole_sets(self.generator, moves, distinct, 0.75))
            heats = _at(PEAKS, (cycle + 0.5) / cycles) * cooling
            chains.advance(np.repeat(heats, chains.goal.num_sets), 0)
            for old, new in zip(before, chains.now, strict=True):
                if cycle < HOT * cycles or not math.isclose(old.d_error, new.d_error):
                    arrivals.append(new.d_error)

    def _may_shift(self) -> bool:
        """Whether θ is 0, and all the sets of `_shifted` are permitted."""
        space = self.space
        enough_levels = space.profiles.counts.max() >= space.requirements.size
        free = space.listed is None and not space.requirements.restricts
        return free and enough_levels and not self.theta.any()

    def _shifted(self, goal: Goal, moves: LevelMoves, sweeps: float) -> Chains:
        """Search the sets in which each alternative is one level on from the one before it.

        At θ = 0 these are often the best of all, once the first alternatives are orthogonal. That
        is much easier to find than the same sets by single changes.
        """
        counts, size = self.space.profiles.counts, self.space.requirements.size
        shape = (self._shape(goal)[0], goal.num_sets, 1, len(counts))
        starts = (self.generator.integers(counts, size=shape) + np.arange(size)[:, None]) % counts
        turns = rotations(self.generator, moves.shift.shape[:2], size, counts)
        chains = self._chains(goal, starts, turns)
        self._cool(chains, sweeps)
        return chains


def _at(schedule: dict[float, float], done: float) -> float:
    """A schedule's value when a share of the work is `done`. It moves by equal factors."""
    return float(np.exp(np.interp(done, list(schedule), np.log(list(schedule.values())))))
