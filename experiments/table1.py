"""The paper's Table 1: seconds for one oracle call, with a column for the exact oracle.

Each seed's matrix is the last of a run of Algorithm 1 to eps = 0.1, with an outside option. The
MILP runs on HiGHS. It and enumeration are slow, so they get fewer seeds and the MILP a time limit.
"""

import argparse
import functools
import statistics
from typing import Any

import jax

import jaxmnl
from experiments.harness import Ledger, parser, print_table, timed, warm_seconds
from experiments.instances import paper_instance
from jaxmnl.oracles.enumerate import enumeration_work

ORACLES = ("exact", "lifted", "enumerate", "milp")


def queries(count: int, size: int, seeds: int) -> list[tuple[Any, ...]]:
    found = []
    for seed in range(seeds):
        features, theta, _ = paper_instance(seed, count)
        catalog = jaxmnl.Catalog(features, size, outside_option=True)
        design = jaxmnl.optimal_design(catalog, theta, method="vanilla")
        found.append((catalog, jax.device_put(theta), design.information))
    return found


def measure_oracle(oracle: Any, problems: list[tuple[Any, ...]]) -> dict[str, Any]:
    call = jax.jit(functools.partial(jaxmnl.most_informative, oracle=oracle))
    compile_seconds, compiled = timed(lambda: call.lower(*problems[0]).compile())
    runs = []
    for problem in problems:
        seconds, found = timed(functools.partial(compiled, *problem))
        if seconds < 0.5:
            seconds = warm_seconds(
                functools.partial(compiled, *problem), 21 if seconds < 0.05 else 3
            )
        runs.append(
            {
                "seconds": seconds,
                "value": found.value,
                "bound": found.bound,
                "status": found.status.name,
            }
        )
    return {"compile_seconds": compile_seconds, "runs": runs}


def measure_cell(count: int, size: int, settings: dict[str, Any]) -> dict[str, Any]:
    problems = queries(count, size, settings["seeds"])
    work = enumeration_work(problems[0][0])
    seeds = dict.fromkeys(ORACLES, settings["seeds"])
    seeds["enumerate"] = max(1, int(settings["enumeration_work"] // work))
    small = [count, size] in settings["full_milp_cells"]
    seeds["milp"] = settings["milp_seeds"] if small else 1
    limit = settings["full_time_limit" if small else "time_limit"]
    oracles = {name: name for name in ORACLES} | {
        "milp": jaxmnl.MilpOracle("highs", time_limit=limit)
    }
    cell = {name: measure_oracle(oracles[name], problems[: seeds[name]]) for name in ORACLES}
    for name in ORACLES:
        for run, exact in zip(cell[name]["runs"], cell["exact"]["runs"], strict=False):
            if not (run["value"] <= exact["bound"] and exact["value"] <= run["bound"]):
                raise SystemExit(f"{name} and exact contradict each other at {count}, {size}.")
    return cell


def mean_seconds(column: dict[str, Any], seeds: int | None = None) -> float:
    return statistics.mean(run["seconds"] for run in column["runs"][:seeds])


def at_least(column: dict[str, Any]) -> str:
    return "> " if any(run["status"] == "out_of_budget" for run in column["runs"]) else ""


def report(cells: dict[tuple[int, int], dict[str, Any]], seeds: int) -> None:
    rows = []
    for (count, size), cell in cells.items():
        row: list[Any] = [count, size]
        for name in ORACLES:
            times = [1e3 * run["seconds"] for run in cell[name]["runs"]]
            mean = float(f"{statistics.mean(times):.3g}")
            spread = (
                f"± {statistics.stdev(times):.2g}" if len(times) == seeds else f"[{len(times)}]"
            )
            row.append(f"{at_least(cell[name])}{mean:,g} {spread}")
        for name in ("enumerate", "milp"):
            ratio = mean_seconds(cell[name]) / mean_seconds(cell["exact"], len(cell[name]["runs"]))
            row.append(f"{at_least(cell[name])}{float(f'{ratio:.2g}'):,g}")
        rows.append(row)
    print("Milliseconds per warm call. [n]: only n seeds. >: stopped by the time limit.")
    print_table(["N", "K", *ORACLES, "enumerate ÷ exact", "milp ÷ exact"], rows)
    compiles = [
        statistics.median(c[name]["compile_seconds"] for c in cells.values()) for name in ORACLES
    ]
    print_table(["", *ORACLES], [["Seconds to compile", *compiles]])


def main(flags: argparse.Namespace) -> None:
    settings = {
        "cells": [[8, 2]]
        if flags.quick
        else [[n, k] for n in (30, 50, 100, 200) for k in (3, 4, 5)],
        "seeds": 2 if flags.quick else 10,
        "enumeration_work": 2e9,
        "full_milp_cells": [[30, 3], [30, 4]],
        "milp_seeds": flags.milp_seeds,
        "full_time_limit": 120.0,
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
    options.add_argument("--milp-seeds", type=int, default=3, help="at (30, 3) and (30, 4)")
    options.add_argument("--time-limit", type=float, default=20.0, help="in the other cells")
    main(options.parse_args())
