"""The cost of many seeds under `run_batch`, against a Python loop and against `vmap`."""

import functools
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxmnl
from experiments import harness
from experiments.instances import paper_instance

ITEMS, SIZE = 30, 3
ENOUGH_SECONDS = 10  # a case is repeated only until it has taken this long


def design(key: jax.Array, features: jax.Array, theta: jax.Array, revenues: jax.Array) -> Any:
    catalog = jaxmnl.Catalog(features, SIZE, outside_option=True)
    result = jaxmnl.optimal_design(catalog, theta)
    return result.converged, result.logdet


def identify(key: jax.Array, features: jax.Array, theta: jax.Array, revenues: jax.Array) -> Any:
    catalog = jaxmnl.Catalog(features, SIZE, outside_option=True)
    result = jaxmnl.simulate_identification(key, catalog, revenues, theta)
    return result.converged, result.samples


def seeds(count: int) -> tuple[np.ndarray, ...]:
    """A key and an instance for each seed, so that runs differ in length."""
    instances = zip(*(paper_instance(seed, ITEMS) for seed in range(count)), strict=True)
    return np.asarray(jax.random.split(jax.random.PRNGKey(0), count)), *map(np.stack, instances)


def measure(run: Callable[..., Any], count: int, repeats: int) -> dict[str, Any]:
    """Compilation is left out, by a first call on two seeds."""
    arguments = seeds(count)
    run(*(array[:2] for array in arguments))
    trials: list[tuple[float, float]] = []
    while len(trials) < repeats and sum(seconds for seconds, _ in trials) < ENOUGH_SECONDS:
        start = time.process_time()
        seconds, (converged, values) = harness.timed(lambda: run(*arguments))
        trials.append((seconds, (time.process_time() - start) / seconds))
    seconds, cores = sorted(trials)[len(trials) // 2]
    return {"seconds": seconds, "cores": cores, "converged": sum(converged), "sum": sum(values)}


def loop(function: Callable[..., Any], *arguments: np.ndarray) -> Any:
    results = [jax.device_get(jax.jit(function)(*row)) for row in zip(*arguments, strict=True)]
    return tuple(map(np.array, zip(*results, strict=True)))


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    few, repeats = (4, 1) if flags.quick else (100, 5)
    settings = {"seeds": few, "repeats": repeats, "items": ITEMS, "size": SIZE}
    ledger, rows = harness.Ledger("batches", flags, settings), []
    for function in (design,) if flags.quick else (design, identify):
        batch = functools.partial(jaxmnl.run_batch, function)
        cases = [("run_batch", few, batch), ("run_batch", 10 * few, batch)]
        if not flags.quick:
            cases += [("Python loop", few, functools.partial(loop, function))]
            cases += [("vmap", few, functools.partial(batch, vectorize=True, chunk_size=few))]
        first = None
        for name, count, run in cases:
            key = f"{function.__name__}, {name}, {count}"
            cell = ledger.cell(key, functools.partial(measure, run, count, repeats))
            first = first or cell["seconds"]
            costs = [cell["seconds"], cell["seconds"] / first, 1e3 * cell["seconds"] / count]
            rows.append([function.__name__, name, count, cell["converged"], *costs, cell["cores"]])
    titles = ["converged", "seconds", f"÷ {few} seeds", "ms a seed", "cores busy"]
    harness.print_table(["job", "runner", "seeds", *titles], rows)


if __name__ == "__main__":
    main()
