"""Solve a program with Gurobi, and find out whether its licence permits that."""

import threading

import numpy as np
from scipy import sparse

from jaxmnl.oracles.milp.program import TOLERANCE, Program, Solution, SolverError

# The licence banner reaches stdout unless the environment is silent from its start.
QUIET = {"OutputFlag": 0}


def obstacle(rows: int, columns: int) -> str | None:
    """Why Gurobi cannot solve a program of this shape, or None if it can."""
    try:
        import gurobipy
    except ImportError:
        return "gurobipy is not installed"
    try:
        with gurobipy.Env(params=QUIET) as environment, gurobipy.Model(env=environment) as model:
            empty = sparse.csr_array((rows, columns))
            model.addMConstr(empty, model.addMVar(columns), "<", np.zeros(rows))
            model.optimize()
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            return "the program is larger than Gurobi's licence allows"
        return f"Gurobi has no valid licence ({str(error).strip()})"
    return None


def solve(program: Program, gap: float, time_limit: float, stop: threading.Event) -> Solution:
    """Search until the absolute `gap` is certified, `time_limit` ends or `stop` is set."""
    import gurobipy

    settings = QUIET | {
        "MIPGapAbs": gap,
        "MIPGap": 0.0,
        "TimeLimit": time_limit,
        "IntFeasTol": TOLERANCE,
        "FeasibilityTol": TOLERANCE,
        "OptimalityTol": TOLERANCE / 10,
    }
    try:
        with gurobipy.Env(params=settings) as environment, gurobipy.Model(env=environment) as model:
            kinds = np.where(program.binary, "B", "C")
            columns = model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
            senses = np.where(program.low == program.high, "=", "<")
            model.addMConstr(program.matrix, columns, senses, program.high)
            model.optimize(lambda running, _: running.terminate() if stop.is_set() else None)

            finished = model.Status == gurobipy.GRB.OPTIMAL
            if not finished and model.Status != gurobipy.GRB.TIME_LIMIT:
                raise SolverError(f"Gurobi ended with status {model.Status}.")
            if model.SolCount == 0:
                return Solution(None, np.inf, model.ObjBound, finished)
            return Solution(np.asarray(columns.X), model.ObjVal, model.ObjBound, finished)
    except gurobipy.GurobiError as error:
        raise SolverError(f"Gurobi failed: {error}") from error
