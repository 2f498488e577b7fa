"""Proved designs at eps = 0.1 for long and wide catalogs: time, and the process's peak memory."""

import argparse
import functools
import statistics
from typing import Any

import jax

import jaxmnl
from experiments.harness import Ledger, in_new_process, parser, peak_mebibytes, print_table, timed
from experiments.instances import paper_instance


def measure(count: int, size: int, dimension: int, outside: bool, seeds: int) -> dict[str, Any]:
    solve, runs = None, []
    for seed in range(seeds):
        features, theta, _ = paper_instance(seed, count, dimension)
        problem = jaxmnl.Catalog(features, size, outside_option=outside), theta
        if solve is None:
            compile_seconds, solve = timed(jax.jit(jaxmnl.optimal_design).lower(*problem).compile)
            jax.block_until_ready(solve(*problem))
        seconds, design = timed(functools.partial(solve, *problem))
        runs.append({"seconds": seconds, "proved": bool(design.converged)})
    return {"compile_seconds": compile_seconds, "mebibytes": peak_mebibytes(), "runs": runs}


def main(flags: argparse.Namespace) -> None:
    shapes = [(n, 5, 5, outside) for outside in (True, False) for n in (100_000, 1_000_000)]
    shapes = [(5_000, 3, 2, True)] if flags.quick else [*shapes, (1_000, 20, 32, True)]
    seeds = 1 if flags.quick else 10
    ledger = Ledger("scale", flags, {"shapes": shapes, "seeds": seeds, "eps": 0.1})
    rows, means = [], {}
    for count, size, dimension, outside in shapes:
        shape = (count, size, dimension, outside)
        cell = ledger.cell(str(shape), functools.partial(in_new_process, measure, *shape, seeds))
        means[shape] = statistics.mean(run["seconds"] for run in cell["runs"])
        tenth = means.get((count // 10, *shape[1:]))
        proved = f"{sum(run['proved'] for run in cell['runs'])} of {seeds}"
        figures = [means[shape], means[shape] / tenth if tenth else "", cell["compile_seconds"]]
        case = [f"{count:,}", size, dimension, "yes" if outside else "no"]
        rows.append([*case, proved, *figures, cell["mebibytes"] / 1024])
    header = ["N", "K", "d", "Outside option", "Proved", "Mean seconds", "÷ a tenth of N"]
    print_table([*header, "Seconds to compile", "Peak GiB"], rows)


if __name__ == "__main__":
    main(parser(__doc__).parse_args())
