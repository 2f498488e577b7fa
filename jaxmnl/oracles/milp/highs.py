"""Solve a program with HiGHS."""

import threading
from typing import Any

import highspy
import numpy as np

from jaxmnl.oracles.milp.program import TOLERANCE, Program, Solution, SolverError


def solve(
    program: Program, gap: float, time_limit: float, stop: threading.Event, presolve: bool = False
) -> Solution:
    """Search until the absolute `gap` is certified, `time_limit` ends or `stop` is set.

    Presolve can cut off the optimum, so only the experiments turn it on.
    """
    highs = highspy.Highs()
    options: dict[str, Any] = {
        "output_flag": False,
        "mip_abs_gap": gap,
        "mip_rel_gap": 0.0,
        "time_limit": time_limit,
        "mip_feasibility_tolerance": TOLERANCE,
        "presolve": "on" if presolve else "off",
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if highs.passModel(_model(program)) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the program.")
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    highs.run()

    status, report = highs.getModelStatus(), highs.getInfo()
    finished = status == highspy.HighsModelStatus.kOptimal
    if not finished and status != highspy.HighsModelStatus.kTimeLimit:
        raise SolverError(f"HiGHS ended with: {highs.modelStatusToString(status)}.")
    found = report.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    columns = np.array(highs.getSolution().col_value) if found else None
    # Before the search starts, the report holds a bound of 0 that was never computed.
    bound = report.mip_dual_bound if finished or report.mip_node_count > 0 else -np.inf
    return Solution(columns, report.objective_function_value, bound, finished)


def _model(program: Program) -> highspy.HighsLp:
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = program.matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = program.cost, program.lower, program.upper
    model.row_lower_, model.row_upper_ = program.low, program.high
    model.integrality_ = [highspy.HighsVarType(int(binary)) for binary in program.binary]
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_ = program.matrix.indptr
    model.a_matrix_.index_ = program.matrix.indices
    model.a_matrix_.value_ = program.matrix.data
    return model
