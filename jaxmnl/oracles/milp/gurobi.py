"""Solve a program with Gurobi, and find out whether its licence permits that."""

import contextlib
import functools
import signal
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from jaxmnl.oracles.milp.program import TOLERANCE, Program, Solution, SolverError

Params = tuple[tuple[str, Any], ...]  # Gurobi's parameters, as pairs of name and value

# The licence banner reaches stdout unless the environment is silent from its start.
QUIET = {"OutputFlag": 0}
OPTIMALITY_TOLERANCE = TOLERANCE / 10  # on reduced costs
LIMITS = (
    "TIME_LIMIT",
    "WORK_LIMIT",
    "NODE_LIMIT",
    "ITERATION_LIMIT",
    "SOLUTION_LIMIT",
    "MEM_LIMIT",
)

_in_use = threading.Lock()  # an environment serves one thread at a time


@functools.cache
def _environment(params: Params) -> Any:
    """One for the whole process, because starting it may take a token from a licence server."""
    import gurobipy

    return gurobipy.Env(params=QUIET | dict(params))


@contextlib.contextmanager
def _new_model(env: Any, params: Params) -> Iterator[Any]:
    """A model in the user's environment, which is left as it is, or else in ours."""
    import gurobipy

    with _in_use, gurobipy.Model(env=_environment(params) if env is None else env) as model:
        if env is not None:
            for name, value in (QUIET | dict(params)).items():
                model.setParam(name, value)
        yield model


def obstacle(rows: int, columns: int, env: Any = None, params: Params = ()) -> str | None:
    """Why Gurobi cannot solve a program of this shape, or None if it can.

    An `env` or `params` that Gurobi refuses is the caller's to mend, and so is an error.
    """
    try:
        import gurobipy
    except ImportError:
        return "gurobipy is not installed"
    try:
        with _new_model(env, params) as model:
            empty = sparse.csr_array((rows, columns))
            model.addMConstr(empty, model.addMVar(columns), "<", np.zeros(rows))
            model.optimize()
    except (gurobipy.GurobiError, TypeError) as error:
        if getattr(error, "errno", None) == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            return "the program is larger than Gurobi's licence allows"
        if env is not None or params:
            raise ValueError(
                f"Gurobi refused the oracle's env or params ({str(error).strip()}). Give a "
                "started gurobipy.Env that is still open, or parameters that "
                "gurobipy.Env(params=...) takes."
            ) from error
        return f"Gurobi has no valid licence ({str(error).strip()})"
    return None


def solve(
    program: Program,
    gap: float,
    time_limit: float,
    stop: threading.Event,
    env: Any = None,
    params: Params = (),
) -> Solution:
    """Search until the absolute `gap` is certified, a limit is reached or `stop` is set."""
    import gurobipy

    def stop_if_asked(running: Any, where: int) -> None:
        if stop.is_set():
            running.terminate()

    settings = {
        "MIPGapAbs": gap,
        "MIPGap": 0.0,
        "TimeLimit": time_limit,
        "IntFeasTol": TOLERANCE,
        "FeasibilityTol": TOLERANCE,
        "OptimalityTol": OPTIMALITY_TOLERANCE,
    }
    try:
        with _new_model(env, params) as model:
            for name, value in settings.items():
                model.setParam(name, value)
            kinds = np.where(program.binary, "B", "C")
            columns = model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
            senses = np.where(program.low == program.high, "=", "<")
            model.addMConstr(program.matrix, columns, senses, program.high)
            model.optimize(stop_if_asked)

            if model.Status == gurobipy.GRB.INTERRUPTED and not stop.is_set():
                signal.raise_signal(signal.SIGINT)  # Gurobi 13.0 takes Ctrl-C for itself
            finished = model.Status == gurobipy.GRB.OPTIMAL
            if not finished and model.Status not in [getattr(gurobipy.GRB, end) for end in LIMITS]:
                raise SolverError(f"Gurobi ended with status {model.Status}.")
            if model.SolCount == 0:
                return Solution(None, np.inf, model.ObjBound, finished)
            return Solution(np.asarray(columns.X), model.ObjVal, model.ObjBound, finished)
    except gurobipy.GurobiError as error:
        raise SolverError(f"Gurobi failed: {error}") from error
