"""How far the adaptive method is from the lower bound as d grows, at N = 60, K = 4 and δ = 0.05."""

import functools
from typing import Any

import jax
import numpy as np

import jaxmnl
from experiments.harness import Ledger, parser, print_table
from experiments.instances import paper_instance

DELTA = 0.05


def measure(count: int, size: int, dimension: int, seeds: int) -> list[dict[str, Any]]:
    runs = []
    for seed in range(seeds):
        features, theta, revenues = paper_instance(seed, count, dimension)
        catalog, key = jaxmnl.Catalog(features, size, outside_option=True), jax.random.key(seed)
        run = jaxmnl.simulate_identification(key, catalog, revenues, theta, delta=DELTA)
        bracket = jaxmnl.customers_lower_bound(catalog, revenues, theta, delta=DELTA)
        runs.append({"samples": run.samples, "stopped": run.converged, "bound": bracket})
    return runs


def main() -> None:
    flags = parser(__doc__).parse_args()
    count, size, seeds = (6, 2, 1) if flags.quick else (60, 4, 8)
    ledger, rows = Ledger("dimension", flags, {"items": count, "size": size, "seeds": seeds}), []
    for dimension in (2,) if flags.quick else (2, 5, 10, 20, 30):
        work = functools.partial(measure, count, size, dimension, seeds)
        runs = ledger.cell(str(dimension), work)
        samples = np.array([run["samples"] for run in runs])
        low, high = np.transpose([run["bound"] for run in runs])
        spread = np.quantile(samples / low, [0.5, 0, 1])
        stopped = sum(run["stopped"] for run in runs)
        rows.append([dimension, stopped, float(np.median(samples)), *spread, (high / low).max()])
    titles = ["÷ lower bound, median", "least", "most", "widest bracket of the bound"]
    print_table(["d", "stopped", "median customers", *titles], rows)


if __name__ == "__main__":
    main()
