"""Where big-M constants and solver tolerances make the MILP's bound untrustworthy.

Each solver runs to a gap of 0 on small random problems, with none of the oracle's guards, and its
bound is compared with the maximum by brute force.
"""

import functools
import itertools
import threading
from collections.abc import Callable
from importlib.metadata import version

import jax
import numpy as np

from experiments import harness
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.milp import gurobi, highs, trust
from jaxmnl.oracles.milp.program import (
    HostQuery,
    Program,
    Solution,
    SolverError,
    formulate,
    program_shape,
)
from jaxmnl.oracles.milp.summary import RuleSummary

# Bands of W_max/W_min. The last holds weights spread up to e^±10.
EDGES = (1, 10, 30, 100, 1e3, 1e4, 1e6, 1e9)
GEOMETRIES = ("normal", "light items far out", "ties", "mixed lengths", "large", "near twins")
MOST_ITEMS = 10

Solve = Callable[[Program, float, float, threading.Event], Solution]


def draw_points(generator: np.random.Generator, geometry: str, utilities: np.ndarray) -> np.ndarray:
    points = generator.normal(size=(len(utilities), generator.integers(1, 6)))
    match geometry:
        case "light items far out":  # as whitening by an optimal design leaves them
            return points * np.exp(-utilities / 2)[:, None]
        case "ties":
            return np.round(points)
        case "mixed lengths":
            return points * np.exp(3 * generator.normal(size=(len(points), 1)))
        case "large":
            return 1e6 * points + 1e7
        case "near twins":
            return points[np.arange(len(points)) // 2] + 1e-5 * points
    return points


summarise = jax.jit(RuleSummary.of)


def draw_problem(seed: int, band: int) -> HostQuery:
    """A problem whose weight ratio lies in the band."""
    generator = np.random.default_rng([seed, band])
    while True:
        count, outside = generator.integers(4, MOST_ITEMS + 1), bool(generator.integers(2))
        max_size = int(generator.integers(2 - outside, 5))
        min_size = max_size if generator.uniform() < 0.2 else 2 - outside
        utilities = generator.uniform(-1, 1, count) * generator.uniform(0, 10)
        points = draw_points(generator, GEOMETRIES[seed % len(GEOMETRIES)], utilities)
        rule = Rule(int(count), min_size, max_size)
        problem = HostQuery.of(points, utilities, outside, summarise(rule, utilities))
        if EDGES[band] <= weight_ratio(problem) < EDGES[band + 1]:
            return problem


def weight_ratio(problem: HostQuery) -> float:
    return float(np.exp(np.ptp(problem.log_weight_range())))


def brute_force(problem: HostQuery) -> float:
    best = 0.0
    for size in range(problem.constraints.low[0], problem.constraints.high[0] + 1):
        for items in itertools.combinations(range(problem.num_items), size):
            offered = [*items, *[-1] * problem.outside_option]
            points, weights = problem.points[offered], np.exp(problem.utilities[offered])
            centred = points - np.average(points, axis=0, weights=weights)
            best = max(best, np.average(np.sum(centred**2, axis=1), weights=weights))
    return best


def measure(solve: Solve, band: int, runs: int) -> dict[str, float]:
    """How often the solver fails, and how often and how far its bound is below the maximum.

    A bound is too low if the oracle's allowance for tolerances does not make up for it.
    """
    lows, failures = [], 0
    for seed in range(runs):
        problem = draw_problem(seed, band)
        program = formulate(problem)
        try:
            solution = solve(program, 0.0, 20.0, threading.Event())
        except SolverError:
            failures += 1
            continue
        maximum = brute_force(problem) / program.unit
        if trust.allowance(weight_ratio(problem)) - solution.bound < maximum:
            lows.append(1 + solution.bound / maximum)
    return {"runs": runs, "failures": failures, "too_low": len(lows), "worst": max([0.0, *lows])}


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    bands = range(len(EDGES) - 1)
    runs = 2 if flags.quick else 120
    solvers: dict[str, Solve] = {
        "HiGHS": highs.solve,
        "HiGHS with presolve": functools.partial(highs.solve, presolve=True),
    }
    if gurobi.obstacle(*program_shape(MOST_ITEMS + 1)) is None:
        solvers["Gurobi"] = gurobi.solve
    versions = {name: version(name) for name in ("highspy", "gurobipy")}
    ledger = harness.Ledger("milp_trust", flags, {"runs": runs, "edges": EDGES, **versions})
    rows = []
    for (name, solve), band in itertools.product(solvers.items(), bands):
        ratios = f"{EDGES[band]:g} to {EDGES[band + 1]:g}"
        cell = ledger.cell(f"{name}, {ratios}", functools.partial(measure, solve, band, runs))
        asked = EDGES[band + 1] <= trust.LARGEST_WEIGHT_RATIO
        rows.append([name, ratios, "yes" if asked else "no", *cell.values()])
    columns = ["runs", "failures", "bound too low", "by at most this share"]
    harness.print_table(["solver", "W_max/W_min", "in range", *columns], rows)


if __name__ == "__main__":
    main()
