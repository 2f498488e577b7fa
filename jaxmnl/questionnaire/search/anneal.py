"""Anneal the D-error of a questionnaire, by changes to its levels.

A large problem is cooled once, slowly. A small one has high barriers between many local optima, so
it is also heated and cooled again and again, with the best sets so far among the moves.
"""

import math
from collections.abc import Callable

import numpy as np

from jaxmnl.questionnaire.profiles import set_keys
from jaxmnl.questionnaire.search.chains import ROUNDING, VISITS, Chains, Goal, Solution, best_of
from jaxmnl.questionnaire.search.moves import LevelMoves, rotations, with_whole_sets
from jaxmnl.questionnaire.search.space import DesignSpace
from jaxmnl.questionnaire.search.workload import Workload

WINDOWS = 512  # rows in the table of moves

# Temperatures and penalties are in units of the log D-error times the number of sets. A schedule
# maps the share of the work that is done to a value.
COOLING = (0.02, 0.0006)  # the first and the last temperature of one slow cooling
STAGES, COLD_STAGES = 40, 3
BALANCE_PENALTIES = {0: 0.003, 0.6: 0.01, 0.85: 0.1, 0.95: 100}

# A small problem begins with short coolings, which take at most a part of its sweeps.
SHORT_COOLING = 80  # sweeps
FIRST_COOLING_PARTS, SHIFTED_COOLING_PARTS = 6, 8
BALANCE_RESTARTS = 3  # balance is reached only as a cooling ends, so cycles would not find it

LEAST_CYCLES = 3
CYCLE_SWEEPS = 140  # the longest cooling of a cycle
CYCLE_END = 0.3  # the share of its peak temperature at which that ends
HOT = 0.12  # the share of cycles that begin hot enough to melt anything
PEAK_TEMPERATURES = {0: 0.3, HOT: 0.045, 0.9: 0.035, 1: 0.005}
REMEMBERED = 200  # questionnaires, whose sets are among the moves of the next cycle
WHOLE_SET_MOVES = 0.75  # their share of the moves
ARRIVALS = 8  # at the best D-error so far, after which no better one is expected

# Many versions are varied by a rising penalty on repeats.
REPEAT_PENALTIES = (0.008, 0.016, 0.024, 0.032, 0.044, 0.06, 0.08, 0.11, 0.16, 0.3, 1.0)
VARYING_VISITS = 500  # the least at each penalty
VARYING_STAGE = 0.8  # the point of the schedule of balance at which that is done


class Search:
    """The search of one space at `theta [draws, d]`. `tell` is given a few words at each stage."""

    def __init__(
        self, space: DesignSpace, theta: np.ndarray, workload: Workload, tell: Callable[[str], None]
    ) -> None:
        self.space, self.theta, self.workload, self.tell = space, theta, workload, tell
        self.generator = np.random.default_rng(0)

    def anneal(self, goal: Goal) -> Solution:
        """The best questionnaire that is found from random sets."""
        workload = self.workload
        moves = self.space.moves(self.generator, (WINDOWS, workload.moves), long=workload.small)
        if workload.small:
            return self._anneal_small(goal, moves)
        chains = self._random_chains(goal, moves)
        self._cool(chains, workload.sweeps)
        return chains.best

    def seconds(self, num_sets: int) -> float:
        """Roughly how long `anneal` takes, unless it meets the bound and stops."""
        workload = self.workload
        calls = STAGES * np.ceil(workload.sweeps * num_sets / STAGES / VISITS)
        return workload.sweeps * workload.sweep_seconds + calls * workload.measure_seconds

    def vary(self, goal: Goal, sets: np.ndarray, limit: float, most_repeats: int) -> Solution:
        """Change `sets` until few are repeats, but keep the D-error under the `limit`."""
        moves = self.space.moves(self.generator, (WINDOWS, self.workload.moves), long=True)
        chains = self._chains(goal, np.stack([sets] * self.workload.chains), moves)
        kept, visits = chains.best, max(2 * len(sets), VARYING_VISITS)
        for penalty in REPEAT_PENALTIES:
            if kept.repeats <= most_repeats:
                break
            self.tell(f"varying the versions, {1 - kept.repeats / len(sets):.0%} of sets distinct")
            cool = np.full(visits, COOLING[1])
            chains.advance(cool, _at(BALANCE_PENALTIES, VARYING_STAGE), penalty)
            chains.advance(np.zeros(visits), _at(BALANCE_PENALTIES, 1), penalty)
            latest = best_of(*chains.now)
            if latest.d_error > limit:
                break
            if latest.sort_key[:2] <= kept.sort_key[:2] and latest.repeats < kept.repeats:
                kept = latest
        return kept

    def _anneal_small(self, goal: Goal, moves: LevelMoves) -> Solution:
        sweeps, runs = self.workload.sweeps, []
        if self._may_shift():
            length = min(sweeps / SHIFTED_COOLING_PARTS, SHORT_COOLING)
            runs.append(self._shifted(goal, moves, length))
        restarts = 1 if goal.balanced is None else BALANCE_RESTARTS
        for _ in range(restarts):
            if not any(chains.done for chains in runs):
                runs.append(self._random_chains(goal, moves))
                self._cool(runs[-1], min(sweeps / FIRST_COOLING_PARTS, SHORT_COOLING * restarts))
        if goal.balanced is None:
            self._cycle(runs[-1], moves, sweeps)
        return best_of(*(chains.best for chains in runs))

    def _random_chains(self, goal: Goal, moves: LevelMoves) -> Chains:
        sample, shape = self.space.sample, (self.workload.chains, goal.num_sets)
        return self._chains(goal, sample[self.generator.integers(len(sample), size=shape)], moves)

    def _chains(self, goal: Goal, sets: np.ndarray, moves: LevelMoves) -> Chains:
        keep_incumbents = self.workload.small and goal.balanced is None
        return Chains(self.generator, self.space, self.theta, goal, sets, moves, keep_incumbents)

    def _report(self, chains: Chains, words: str) -> None:
        if chains.best.sort_key < (0, 0, np.inf):
            words += f", D-error {chains.best.d_error:.5g} so far"
        self.tell(words)

    def _cool(self, chains: Chains, sweeps: float) -> None:
        visits = math.ceil(sweeps * chains.goal.num_sets / STAGES)
        temperatures = [*np.geomspace(*COOLING, STAGES - COLD_STAGES), *[0.0] * COLD_STAGES]
        for stage, temperature in enumerate(temperatures):
            if chains.done:
                return
            self._report(chains, f"cooling, step {stage + 1} of {STAGES}")
            chains.advance(
                np.broadcast_to(temperature, visits), _at(BALANCE_PENALTIES, stage / STAGES)
            )
        # The last stages may have been too short to visit every set.
        chains.advance(np.zeros(2 * chains.goal.num_sets), _at(BALANCE_PENALTIES, 1))

    def _cycle(self, chains: Chains, moves: LevelMoves, sweeps: float) -> None:
        """Reheat and cool again, until the chains keep arriving at the same best D-error."""
        length = min(math.ceil(sweeps / LEAST_CYCLES), CYCLE_SWEEPS)
        shares_of_peak = np.append(np.geomspace(1, CYCLE_END, length), [0, 0])
        cycles, seen = math.ceil(sweeps / len(shares_of_peak)), chains.best.sets
        arrivals: list[float] = []  # the D-error of each local optimum that a chain came to
        for cycle in range(cycles):
            lowest = chains.best.d_error * (1 + ROUNDING)
            if chains.done or np.sum(np.array(arrivals) <= lowest) >= ARRIVALS:
                return
            before = chains.now
            self._report(chains, f"reheating, round {cycle + 1} of {cycles}")
            seen = np.concatenate([seen, *(one.sets for one in (*chains.now, *chains.incumbents))])
            seen = seen[-REMEMBERED * chains.goal.num_sets :]
            distinct = seen[np.unique(set_keys(seen), return_index=True)[1]]
            chains.use(with_whole_sets(self.generator, moves, distinct, WHOLE_SET_MOVES))
            temperatures = _at(PEAK_TEMPERATURES, (cycle + 0.5) / cycles) * shares_of_peak
            chains.advance(np.repeat(temperatures, chains.goal.num_sets), 0)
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
        shape = (self.workload.chains, goal.num_sets, 1, len(counts))
        starts = (self.generator.integers(counts, size=shape) + np.arange(size)[:, None]) % counts
        turns = rotations(self.generator, moves.shift.shape[:2], size, counts)
        chains = self._chains(goal, starts, turns)
        self._cool(chains, sweeps)
        return chains


def _at(schedule: dict[float, float], done: float) -> float:
    """A schedule's value when a share of the work is `done`. It moves by equal factors."""
    return float(np.exp(np.interp(done, list(schedule), np.log(list(schedule.values())))))
