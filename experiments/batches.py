"""The cost of many seeds under `run_batch`, against the release, a Python loop and `vmap`."""

import functools
import json
import statistics
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxmnl
from experiments import harness, release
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
        run = functools.partial(loop, function) if runner == "Python loop" else run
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


def measure_release(*case: Any) -> dict[str, Any]:
    """`measure`, in a process that finds the release's jaxmnl first."""
    program = (
        f"import json, sys; sys.path.insert(1, {str(release.CHECKOUT)!r}); "
        f"from experiments.batches import measure; print(json.dumps(measure(*{case!r})))"
    )
    with release.unpacked() as folder:
        _, run = release.cpu_seconds(folder, ["-c", program], folder)
    if run.returncode:
        raise SystemExit(run.stderr)
    return json.loads(run.stdout)


def loop(function: Callable[..., Any], *arguments: np.ndarray) -> Any:
    results = [jax.device_get(jax.jit(function)(*row)) for row in zip(*arguments, strict=True)]
    return tuple(map(np.array, zip(*results, strict=True)))


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    few, repeats = (4, 1) if flags.quick else (300, 5)
    settings = {"seeds": few, "repeats": repeats, "items": ITEMS, "size": SIZE}
    ledger, rows = harness.Ledger("batches", flags, settings), []
    cases = [("release", "run_batch", few), ("today", "run_batch", few)]
    if not flags.quick:
        cases += [("today", "Python loop", few), ("today", "vmap", few), ("release", "vmap", few)]
    for job in ["design"] if flags.quick else JOBS:
        baseline = None
        for code, runner, count in cases:
            how = measure_release if code == "release" else measure
            key = f"{job}, {code}, {runner}, {count}"
            cell = ledger.cell(key, functools.partial(how, job, runner, count, repeats))
            cost = 1e3 * cell["cpu_seconds"] / count
            baseline = baseline or cost
            costs = [cost, baseline / cost, cell["cpu_seconds"] / cell["seconds"]]
            rows.append([job, code, runner, count, cell["converged"], cell["mean"], *costs])
    print("The mean is geometric: of det^(1/d) for design, and of the customers for identify.")
    titles = ["converged", "mean", "CPU ms a seed", "× the release's rate", "cores busy"]
    harness.print_table(["job", "code", "runner", "seeds", *titles], rows)


if __name__ == "__main__":
    main()
