"""The cost of many seeds under `run_batch`, against a Python loop and `vmap`."""

import functools
import statistics
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxmnl
from experiments import harness
from experiments.instances import paper_instance

ITEMS, SIZE = 30, 3
ENOUGH_SECONDS = 10  # a case is repeated only until it has taken this long


def design(key: jax.Array, features: jax.Array, theta: jax.Array, revenues: jax.Array) -> Any:
    catalog = jaxmnl.Catalog(features, SIZE, outside_option=True)
    result = jaxmnl.optimal_design(catalog, theta)
    return result.converged, jnp.exp(result.logdet / result.dimension)


def identify(key: jax.Array, features: jax.Array, theta: jax.Array, revenues: jax.Array) -> Any:
    catalog = jaxmnl.Catalog(features, SIZE, outside_option=True)
    result = jaxmnl.simulate_identification(key, catalog, revenues, theta)
    return result.converged, result.samples


JOBS = {"design": design, "identify": identify}
RUNNERS = ("Python loop", "vmap", "run_batch")  # the first is the baseline


def seeds(count: int) -> tuple[np.ndarray, ...]:
    """A key and an instance for each seed, so that runs differ in length."""
    instances = zip(*(paper_instance(seed, ITEMS) for seed in range(count)), strict=True)
    return np.asarray(jax.random.split(jax.random.PRNGKey(0), count)), *map(np.stack, instances)


def measure(job: str, runner: str, count: int, repeats: int) -> dict[str, Any]:
    """The median trial by CPU time. Compilation is left out, by a first call."""
    function, arguments = JOBS[job], seeds(count)
    run: Any = functools.partial(jaxmnl.run_batch, function)
    if runner == "vmap":
        run = jax.jit(jax.vmap(function)).lower(*arguments).compile()
    else:
        if runner == "Python loop":
            run = functools.partial(loop, function)
        run(*(array[:2] for array in arguments))
    trials: list[tuple[float, float]] = []
    while len(trials) < repeats and sum(cpu for cpu, _ in trials) < ENOUGH_SECONDS:
        start = time.process_time()
        seconds, found = harness.timed(lambda: run(*arguments))
        trials.append((time.process_time() - start, seconds))
    cpu, seconds = sorted(trials)[len(trials) // 2]
    converged, values = jax.device_get(found)
    totals = {"converged": int(converged.sum()), "mean": statistics.geometric_mean(values.tolist())}
    return {"cpu_seconds": cpu, "seconds": seconds} | totals


def loop(function: Callable[..., Any], *arguments: np.ndarray) -> Any:
    results = [jax.device_get(jax.jit(function)(*row)) for row in zip(*arguments, strict=True)]
    return tuple(map(np.array, zip(*results, strict=True)))


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    count, repeats = (4, 1) if flags.quick else (300, 5)
    jobs, runners = (["design"], RUNNERS[-1:]) if flags.quick else (list(JOBS), RUNNERS)
    settings = {"seeds": count, "repeats": repeats, "items": ITEMS, "size": SIZE}
    ledger, rows = harness.Ledger("batches", flags, settings), []
    for job in jobs:
        cells = [
            ledger.cell(f"{job}, {runner}", functools.partial(measure, job, runner, count, repeats))
            for runner in runners
        ]
        for runner, cell in zip(runners, cells, strict=True):
            cpu, seconds = cell["cpu_seconds"], cell["seconds"]
            costs = [1e3 * cpu / count, cpu / seconds, cells[0]["seconds"] / seconds]
            rows.append([job, runner, cell["converged"], cell["mean"], *costs])
    print("The mean is geometric: of det^(1/d) for design, and of the customers for identify.")
    titles = ["converged", "mean", "CPU ms a seed", "cores busy", "× the loop's rate"]
    harness.print_table(["job", "runner", *titles], rows)


if __name__ == "__main__":
    main()
