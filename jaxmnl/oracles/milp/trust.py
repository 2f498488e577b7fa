"""When a solver's bound is worth having. `experiments/milp_trust.py` is the evidence.

The variable α = 1/W² ranges over a factor (W_max/W_min)², and the big-M rows multiply the solver's
tolerances by as much. The size of the points does not matter, because the program is scaled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxmnl.oracles.interface import OracleCode
from jaxmnl.oracles.milp.program import (
    TOLERANCE,
    HostQuery,
    Program,
    Solution,
    SolverError,
    formulate,
)

LARGEST_WEIGHT_RATIO = 1000.0  # of W_max to W_min
LARGEST_MISS = 0.01  # the share of the value that the allowance may reach, past a smaller gap
# The allowance, in multiples of the tolerance, is a base and the weight ratio up to a limit.
BASE_ALLOWANCE = 10
LARGEST_RATIO_ALLOWANCE = 100


class Claim(NamedTuple):
    """What a solver says, before it is checked."""

    items: np.ndarray  # the best assortment known
    code: OracleCode
    bound: float = np.inf  # on every assortment's value
    allowance: float = 0.0  # how far tolerances alone may leave `bound` below the maximum


def allowance(weight_ratio: float) -> float:
    """The error that a solver's tolerances explain, in the program's units."""
    return TOLERANCE * (BASE_ALLOWANCE + min(weight_ratio, LARGEST_RATIO_ALLOWANCE))


def solve_in_range(
    problem: HostQuery, start: np.ndarray, gap: float, solve: Callable[[Program, float], Solution]
) -> Claim:
    """Ask the solver, unless the program's numbers are past what it can bear."""
    if not problem.allows(problem.lightest):  # traced rules that nothing satisfies
        return Claim(start, OracleCode.INVALID_INPUT)
    with np.errstate(over="ignore", invalid="ignore"):
        finite = np.isfinite(np.ptp(problem.utilities) + problem.half_distances().max())
    if not finite:
        return Claim(start, OracleCode.INVALID_INPUT)
    log_lightest, log_heaviest = problem.log_weight_range()
    if log_heaviest - log_lightest > np.log(LARGEST_WEIGHT_RATIO):
        return Claim(start, OracleCode.ILL_CONDITIONED)

    program = formulate(problem)
    slack = allowance(np.exp(log_heaviest - log_lightest))
    try:
        # The incumbent's true value may be lower than the solver thinks, by the allowance.
        solution = solve(program, max(gap / program.unit - slack, 0.0))
    except SolverError:
        return Claim(start, OracleCode.SOLVER_FAILED)
    bound, slack = -solution.bound * program.unit, slack * program.unit

    known = [start] if problem.allows(start) else []
    if solution.columns is not None:
        found = np.flatnonzero(solution.columns[: problem.num_items].round())
        if not problem.allows(found):
            return Claim(start, OracleCode.SOLVER_FAILED)
        known.insert(0, found)
    best = max(known, key=problem.value, default=start)
    if not solution.finished:
        return Claim(best, OracleCode.OUT_OF_BUDGET, bound, slack)
    # Where every value is tiny beside the distances, the tolerances swamp them all.
    value = problem.value(best)
    if max(slack, bound - value) > max(gap, LARGEST_MISS * value):
        return Claim(best, OracleCode.ILL_CONDITIONED)
    return Claim(best, OracleCode.SOLVED, bound, slack)
