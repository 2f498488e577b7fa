"""Proved designs for long and wide catalogs: time, and the process's peak memory."""

import argparse
import functools
import statistics
from typing import Any

import jax

import jaxmnl
from experiments.harness import Ledger, in_new_process, parser, peak_mebibytes, print_table, timed
from experiments.instances import paper_instance


def measure(
    count: int, size: int, dimension: int, outside: bool, eps: float, seeds: int
) -> dict[str, Any]:
    solve, runs = None, []
    for seed in range(seeds):
        features, theta, _ = paper_instance(seed, count, dimension)
        problem = jaxmnl.Catalog(features, size, outside_option=outside), theta
        if solve is None:
            design_to_eps = jax.jit(functools.partial(jaxmnl.optimal_design, eps=eps))
            compile_seconds, solve = timed(design_to_eps.lower(*problem).compile)
        seconds, design = timed(functools.partial(solve, *problem))
        runs.append({"seconds": seconds, "proved": bool(design.converged)})
    return {"compile_seconds": compile_seconds, "mebibytes": peak_mebibytes(), "runs": runs}


def main(flags: argparse.Namespace) -> None:
    # N, K, d, whether there is an outside option, eps, and the number of seeds
    cases = [(100_000, 5, 5, False, 0.1, 10), (1_000_000, 5, 5, False, 0.1, 10)]
    cases += [(1_000_000, 5, 5, outside, 0.01, 5) for outside in (False, True)]
    cases = (
        [(5_000, 3, 2, True, 0.1, 1)] if flags.quick else [*cases, (1_000, 20, 32, True, 0.1, 5)]
    )
    ledger, rows = Ledger("scale", flags, {"cases": cases}), []
    for case in cases:
        count, size, dimension, outside, eps, seeds = case
        cell = ledger.cell(str(case), functools.partial(in_new_process, measure, *case))
        times = [run["seconds"] for run in cell["runs"]]
        proved = f"{sum(run['proved'] for run in cell['runs'])} of {seeds}"
        figures = [statistics.median(times), max(times), cell["compile_seconds"]]
        shape = [f"{count:,}", size, dimension, "yes" if outside else "no", eps]
        rows.append([*shape, proved, *figures, cell["mebibytes"] / 1024])
    header = ["N", "K", "d", "Outside option", "ε", "Proved", "Median seconds", "Most"]
    print_table([*header, "Seconds to compile", "Peak GiB"], rows)


if __name__ == "__main__":
    main(parser(__doc__).parse_args())
