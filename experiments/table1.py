"""The paper's Table 1: the CPU time of one oracle call, with a column for the exact oracle.

Each seed's matrix is the last of a run of Algorithm 1 to eps = 0.1, with an outside option. The
MILP runs on HiGHS, with presolve and without, and the quicker of the two is compared. It and
enumeration are slow, so they get fewer seeds and the MILP a time limit.
"""

import argparse
import functools
import statistics
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxmnl
from experiments.harness import Ledger, parser, print_table
from experiments.instances import paper_instance
from jaxmnl.core import effort, programs
from jaxmnl.oracles.enumerate import enumeration_work
from jaxmnl.oracles.milp import highs
from jaxmnl.oracles.milp.program import HostQuery
from jaxmnl.oracles.milp.summary import RuleSummary
from jaxmnl.oracles.milp.trust import solve_in_range

IN_JAX = ("exact", "lifted", "enumerate")
MILPS = {"milp": False, "milp, presolve": True}
GAP = 0.1
REPEATS, ENOUGH_SECONDS = 21, 0.2  # a call is repeated until it reaches either


class Question(NamedTuple):
    catalog: jaxmnl.Catalog
    theta: jax.Array
    information: jax.Array


def questions(count: int, size: int, seeds: int) -> list[Question]:
    found = []
    for seed in range(seeds):
        features, theta, _ = paper_instance(seed, count)
        catalog = jaxmnl.Catalog(features, size, outside_option=True)
        with effort.one_off():
            design = jaxmnl.optimal_design(catalog, theta, method="vanilla")
        found.append(Question(catalog, jax.device_put(theta), design.information))
    return found


def cpu_timed(call: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = jax.block_until_ready(call(*arguments))
    return time.process_time() - start, result


def measure_in_jax(seeds: dict[str, int], asked: list[Question]) -> dict[str, Any]:
    """Each oracle on its number of `seeds`. They take turns, so that all meet the same load."""
    columns: dict[str, Any] = {name: {"compile_seconds": None, "runs": []} for name in seeds}
    calls = {}
    for name in filter(seeds.get, seeds):
        oracle = jaxmnl.ExactOracle(listing=0) if name == "exact" else name  # always by search
        call = jax.jit(functools.partial(jaxmnl.most_informative, oracle=oracle))
        columns[name]["compile_seconds"], calls[name] = cpu_timed(
            lambda call=call: call.lower(*asked[0]).compile()
        )
    for seed, question in enumerate(asked):
        trials: dict[str, list[Any]] = {name: [] for name in seeds if seed < seeds[name]}
        for _ in range(REPEATS):
            for name, made in trials.items():
                if sum(seconds for seconds, _ in made) < ENOUGH_SECONDS:
                    made.append(cpu_timed(calls[name], *question))
        for name, made in trials.items():
            seconds, found = statistics.median_low(spent for spent, _ in made), made[0][1]
            answer = {"value": found.value, "bound": found.bound, "status": found.status.name}
            columns[name]["runs"].append({"seconds": seconds} | answer)
    return columns


def measure_milp(question: Question, limit: float, presolve: bool) -> dict[str, Any]:
    """Writing and solving the program. The check that `MilpOracle` adds is not held against it."""
    features = np.asarray(question.catalog.features)
    points = np.linalg.solve(np.linalg.cholesky(question.information), features.T).T
    utilities = features @ np.asarray(question.theta)
    with effort.one_off(work=0):
        problem = HostQuery.of(points, utilities, True, _summary(question.catalog, utilities))
    solve = functools.partial(
        highs.solve, time_limit=limit, stop=threading.Event(), presolve=presolve
    )
    seconds, claim = cpu_timed(solve_in_range, problem, problem.heaviest, GAP, solve)
    bound, status = claim.bound + claim.allowance, claim.code.name.lower()
    return {
        "seconds": seconds,
        "value": problem.value(claim.items),
        "bound": bound,
        "status": status,
    }


@programs.jit
def _summary(catalog: jaxmnl.Catalog, utilities: jax.Array) -> RuleSummary:
    return RuleSummary.of(catalog.rule, utilities)


def measure_cell(count: int, size: int, settings: dict[str, Any]) -> dict[str, Any]:
    asked = questions(count, size, settings["seeds"])
    listings = int(settings["enumeration_work"] // enumeration_work(asked[0].catalog))
    cell = measure_in_jax(dict.fromkeys(IN_JAX, len(asked)) | {"enumerate": listings}, asked)
    solved = settings["milp_seeds"].get(f"{count},{size}")
    limit = settings["full_time_limit" if solved else "time_limit"]
    for name, presolve in MILPS.items():
        cell[name] = {"runs": [measure_milp(one, limit, presolve) for one in asked[: solved or 1]]}
    for name, column in cell.items():
        for run, exact in zip(column["runs"], cell["exact"]["runs"], strict=False):
            if not (run["value"] <= exact["bound"] and exact["value"] <= run["bound"]):
                raise SystemExit(f"{name} and exact contradict each other at {count}, {size}.")
    return cell


def mean_seconds(column: dict[str, Any], seeds: int | None = None) -> float:
    return statistics.mean(run["seconds"] for run in column["runs"][:seeds])


def at_least(column: dict[str, Any]) -> str:
    return "> " if any(run["status"] == "out_of_budget" for run in column["runs"]) else ""


def milliseconds(column: dict[str, Any], seeds: int) -> str:
    times = [1e3 * run["seconds"] for run in column["runs"]]
    if not times:
        return "–"
    spread = f"± {statistics.stdev(times):.2g}" if len(times) == seeds else f"[{len(times)}]"
    return f"{at_least(column)}{float(f'{statistics.mean(times):.3g}'):,g} {spread}"


def times_exact(column: dict[str, Any], exact: dict[str, Any]) -> str:
    """The ratio of the mean times, over the seeds that both have."""
    if not column["runs"]:
        return "–"
    ratio = mean_seconds(column) / mean_seconds(exact, len(column["runs"]))
    return f"{at_least(column)}{float(f'{ratio:.2g}'):,g}"


def report(cells: dict[tuple[int, int], dict[str, Any]], seeds: int) -> None:
    rows = []
    for (count, size), cell in cells.items():
        quicker = min((cell[name] for name in MILPS), key=mean_seconds)
        times = [milliseconds(cell[name], seeds) for name in (*IN_JAX, *MILPS)]
        ratios = [times_exact(column, cell["exact"]) for column in (cell["enumerate"], quicker)]
        over_lifted = mean_seconds(cell["exact"]) / mean_seconds(cell["lifted"])
        rows.append([count, size, *times, f"{over_lifted:.1f}", *ratios])
    print("CPU milliseconds per warm call. [n]: only n seeds. >: stopped by the time limit.")
    titles = ["exact ÷ lifted", "enumerate ÷ exact", "quicker milp ÷ exact"]
    print_table(["N", "K", *IN_JAX, *MILPS, *titles], rows)
    compiles = [
        statistics.median(filter(None, (cell[name]["compile_seconds"] for cell in cells.values())))
        for name in IN_JAX
    ]
    print_table(["", *IN_JAX], [["CPU seconds to compile", *compiles]])


def main(flags: argparse.Namespace) -> None:
    every_cell = [[count, size] for count in (30, 50, 100, 200) for size in (3, 4, 5)]
    settings = {
        "cells": [[8, 2]] if flags.quick else every_cell,
        "seeds": 2 if flags.quick else 10,
        "enumeration_work": flags.enumeration_work,
        "milp_seeds": {"30,3": 3, "30,4": 1},  # the cells in which the MILP runs to its end
        "full_time_limit": 600.0,
        "time_limit": flags.time_limit,
    }
    ledger = Ledger("table1", flags, settings)
    cells = {
        (n, k): ledger.cell(f"{n},{k}", functools.partial(measure_cell, n, k, settings))
        for n, k in settings["cells"]
    }
    report(cells, settings["seeds"])


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument(
        "--time-limit", type=float, default=3.0, help="the MILP's, but at (30, 3) and (30, 4)"
    )
    options.add_argument(
        "--enumeration-work", type=float, default=4e8, help="for all the seeds of one cell"
    )
    main(options.parse_args())
