"""When a solver's bound is worth having. `experiments/milp_trust.py` is the evidence.

The variable α = 1/W² ranges over a factor (W_max/W_min)², and the big-M rows multiply the solver's
tolerances by as much. The size of the points does not matter, because the program is scaled.
"""

from collections.abc import Callable

import numpy as np

from jaxmnl.oracles.interface import OracleCode
from jaxmnl.oracles.milp.program import (
    TOLERANCE,
    Problem,
    Program,
    Solution,
    SolverError,
    formulate,
)

LARGEST_WEIGHT_RATIO = 100.0  # of W_max to W_min
LARGEST_MISS = 0.01  # the share of its value by which a bound may overshoot a smaller gap


def allowance(weight_ratio: float) -> float:
    """What is added to a solver's bound for its tolerances, in the program's units."""
    return TOLERANCE * (10 + weight_ratio)


def solve_in_range(
    problem: Problem, start: np.ndarray, gap: float, solve: Callable[[Program, float], Solution]
) -> tuple[np.ndarray, float, OracleCode]:
    """The best items known, the bound that the solver claims (inf if none) and how it ended."""
    with np.errstate(over="ignore", invalid="ignore"):
        finite = np.isfinite(np.ptp(problem.utilities) + problem.half_distances().max())
    if not finite:
        return start, np.inf, OracleCode.INVALID_INPUT
    log_lightest, log_heaviest = problem.log_weight_range()
    if log_heaviest - log_lightest > np.log(LARGEST_WEIGHT_RATIO):
        return start, np.inf, OracleCode.ILL_CONDITIONED

    program = formulate(problem)
    slack = allowance(np.exp(log_heaviest - log_lightest))
    try:
        # The allowance is paid once on the bound, and may be lost once on the incumbent.
        solution = solve(program, max(gap / program.unit - 2 * slack, 0.0))
    except SolverError:
        return start, np.inf, OracleCode.SOLVER_FAILED
    bound = (slack - solution.bound) * program.unit

    known = [start] if problem.allows(start) else []
    if solution.columns is not None:
        found = np.flatnonzero(solution.columns[: problem.num_items] > 0.5)
        if not problem.allows(found):
            return start, np.inf, OracleCode.SOLVER_FAILED
        known.insert(0, found)
    best = max(known, key=problem.value, default=start)
    # Where every value is tiny beside the distances, the allowance swamps them all.
    value = problem.value(best)
    if solution.finished and bound - value > max(gap, LARGEST_MISS * value):
        return best, np.inf, OracleCode.ILL_CONDITIONED
    return best, bound, OracleCode.SOLVED if solution.finished else OracleCode.OUT_OF_BUDGET
