"""Designs that are hard to prove, against the cost of the lifted design of the same problem."""

import argparse
import functools
import itertools
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxmnl
from experiments.harness import Ledger, parser, print_table, timed, warm_seconds
from experiments.instances import paper_instance

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
Instance = tuple[jaxmnl.Catalog, np.ndarray]


def ball(count: int, size: int, dimension: int, outside: bool, seed: int) -> Instance:
    features, theta, _ = paper_instance(seed, count, dimension)
    return jaxmnl.Catalog(features, size, outside_option=outside), theta


def candy(folder: Path, outside: bool, seed: int) -> Instance:
    prior = pd.read_csv(folder / "candy-prior.csv")
    features = pd.read_csv(folder / "candy.csv")[list(prior["feature"])].to_numpy(float)
    return jaxmnl.Catalog(features, 5, outside_option=outside), prior["estimate"].to_numpy()


def factorial(seed: int) -> Instance:
    """Five attributes of four levels in effects coding, shown four at a time."""
    codes = np.vstack([np.eye(3), -np.ones(3)])
    features = codes[np.array(list(itertools.product(range(4), repeat=5)))].reshape(-1, 15)
    theta = np.random.default_rng(seed).normal(scale=0.4, size=15)
    return jaxmnl.Catalog(features, 4, outside_option=False, min_size=4), theta


def measure(make: Callable[[int], Instance], eps: float, seeds: int) -> dict[str, Any]:
    problems = [make(seed) for seed in range(seeds)]
    cell: dict[str, Any] = {}
    for oracle in ("exact", "lifted"):
        solve = jax.jit(functools.partial(jaxmnl.optimal_design, eps=eps, oracle=oracle))
        compile_seconds, compiled = timed(solve.lower(*problems[0]).compile)
        runs = []
        for problem in problems:
            seconds, design = timed(functools.partial(compiled, *problem))
            if seconds < 1:
                seconds = warm_seconds(functools.partial(compiled, *problem), 3)
            runs.append(
                {"seconds": seconds, "efficiency": design.efficiency, "proved": design.converged}
            )
        cell[oracle] = {"compile_seconds": compile_seconds, "runs": runs}
    return cell


def cases(flags: argparse.Namespace) -> list[tuple[str, Callable[[int], Instance], float, int]]:
    """Each case's name, instances, eps and number of seeds."""
    balls = [(10_000, 5, 5, 0.01), (1_000, 10, 10, 0.01), (1_000, 10, 20, 0.1)]
    if flags.quick:
        return [("N=40, K=3, d=3", functools.partial(ball, 40, 3, 3, True), 0.01, 2)]
    found: list[tuple[str, Callable[[int], Instance], float, int]] = []
    for outside, suffix in ((False, ""), (True, ", outside option")):
        for *shape, eps in balls:
            name = "N={:,}, K={}, d={}".format(*shape) + suffix
            found.append((name, functools.partial(ball, *shape, outside), eps, 5))  # type: ignore[call-arg, arg-type]
        if flags.data.is_dir():
            found.append(
                (f"candy, K=5{suffix}", functools.partial(candy, flags.data, outside), 0.01, 1)
            )
    return [*found, *(("4⁵ factorial, K=4", factorial, eps, n) for eps, n in ((0.1, 5), (0.01, 5)))]


def main(flags: argparse.Namespace) -> None:
    chosen = cases(flags)
    ledger = Ledger(
        "hard_cases", flags, {"cases": [[n, eps, seeds] for n, _, eps, seeds in chosen]}
    )
    rows = []
    for name, make, eps, seeds in chosen:
        cell = ledger.cell(f"{name}, eps={eps}", functools.partial(measure, make, eps, seeds))
        exact, lifted = cell["exact"]["runs"], cell["lifted"]["runs"]
        ratios = [a["seconds"] / b["seconds"] for a, b in zip(exact, lifted, strict=True)]
        rows.append(
            [
                name,
                eps,
                f"{sum(run['proved'] for run in exact)} of {seeds}",
                min(run["efficiency"] for run in exact),
                statistics.median(run["seconds"] for run in exact),
                statistics.median(ratios),
                max(ratios),
            ]
        )
    header = ["Case", "eps", "Proved", "Least efficiency", "Seconds", "÷ lifted", "Worst ÷ lifted"]
    print_table(header, rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--data", type=Path, default=DATA, help="the folder of the candy catalog")
    main(options.parse_args())
