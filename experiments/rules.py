"""What a rule costs: a design that shows at most one item of each group, against one with no rule.

The two take turns in one process, already compiled, and their CPU times are compared.
"""

import functools
import statistics
import time

import numpy as np

import jaxmnl
from experiments.harness import Ledger, parser, print_table
from experiments.instances import paper_instance

GROUPS, SIZE = 20, 5
TRIAL_SECONDS = 0.1  # a quick call is repeated within a trial until it has taken this long


def cpu_seconds(catalog: jaxmnl.Catalog, theta: np.ndarray) -> float:
    start, calls = time.process_time(), 0
    while time.process_time() - start < TRIAL_SECONDS:
        design = jaxmnl.optimal_design(catalog, theta)
        if not design.converged:
            raise SystemExit(design.status.message)
        calls += 1
    return (time.process_time() - start) / calls


def measure(count: int, seeds: int, trials: int) -> list[float]:
    """Without groups and with them: the mean over the seeds of the median time."""
    medians, groups = [], np.arange(count) % GROUPS
    for seed in range(seeds):
        features, theta, _ = paper_instance(seed, count)
        catalog = functools.partial(jaxmnl.Catalog, features, SIZE, outside_option=True)
        pair = catalog(), catalog(groups=groups, group_sizes=(0, 1))
        _compiling, *times = [[cpu_seconds(one, theta) for one in pair] for _ in range(trials + 1)]
        medians.append([statistics.median(column) for column in zip(*times, strict=True)])
    return np.mean(medians, axis=0).tolist()


def main() -> None:
    flags = parser(__doc__).parse_args()
    seeds, trials, count = (1, 1, 30) if flags.quick else (5, 5, 100_000)
    ledger = Ledger("rules", flags, {"seeds": seeds, "trials": trials})
    name = f"design, N = {count:,}, {GROUPS} groups against none"
    free, grouped = ledger.cell(name, functools.partial(measure, count, seeds, trials))
    titles = ["N", "CPU ms with no rule", f"with {GROUPS} groups", "ratio"]
    print_table(titles, [[f"{count:,}", 1e3 * free, 1e3 * grouped, grouped / free]])


if __name__ == "__main__":
    main()
