"""What rules cost: calls without any against the release, and a design with 20 groups against none.

The calls of a row take turns in one process, already compiled, and their CPU times are compared.
"""

import functools
import statistics
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxmnl
from experiments import release
from experiments.harness import Ledger, parser, print_table
from experiments.instances import paper_instance

GROUPS = 20
TRIAL_SECONDS = 0.1  # a quick call is repeated within a trial until it has taken this long
Call = Callable[[int], Any]  # of a seed


def instances(package: Any, count: int, size: int, dimension: int = 5, **rules: Any) -> Any:
    """From a seed to a catalog, θ and revenues."""

    @functools.cache
    def instance(seed: int) -> tuple[Any, np.ndarray, np.ndarray]:
        features, theta, revenues = paper_instance(seed, count, dimension)
        return package.Catalog(features, size, outside_option=True, **rules), theta, revenues

    return instance


def design(package: Any, *shape: int, rules: Any = None, **settings: Any) -> Call:
    instance = instances(package, *shape, **rules or {})

    def call(seed: int) -> Any:
        found = package.optimal_design(*instance(seed)[:2], **settings)
        if not found.converged:
            raise SystemExit(found.status.message)
        return found

    return call


def best(package: Any, *shape: int) -> Call:
    instance = instances(package, *shape)
    return lambda seed: package.runner_up(*instance(seed))


def study(package: Any, *shape: int, **settings: Any) -> Call:
    instance = instances(package, *shape)

    def call(seed: int) -> Any:
        catalog, theta, revenues = instance(seed)
        key = jax.random.key(seed)
        return package.simulate_identification(key, catalog, revenues, theta, **settings)

    return call


def rounding(package: Any, *shape: int) -> Call:
    instance, designs = instances(package, *shape), functools.cache(design(package, *shape))
    key = jax.random.key(0)
    return lambda seed: package.round_design(
        key, *instance(seed)[:2], designs(seed), 24, effort=0.2
    )


def look(package: Any, count: int, size: int) -> Call:
    instance, generator = instances(package, count, size), np.random.default_rng(0)
    shown = (generator.integers(count, size=(4000, 1)) + np.arange(size)) % count
    counts = generator.poisson(3, (len(shown), size + 1))
    return lambda seed: package.assess(instance(seed)[0], instance(seed)[2], shown, counts)


def fit(package: Any, count: int) -> Call:
    generator = np.random.default_rng(0)
    features = generator.normal(size=(count, 5, 10))
    counts = np.eye(5)[np.argmax(features.mean(2) + generator.gumbel(size=(count, 5)), axis=1)]
    return lambda seed: package.fit(features, counts)


WITHOUT_RULES: dict[str, Callable[[Any], Call]] = {
    "best and runner-up, N = 100,000": lambda package: best(package, 100_000, 5),
    "design, N = 5": lambda package: design(package, 5, 2, 3, eps=1e-4),
    "design, N = 200, ε = 0.01": lambda package: design(package, 200, 4, eps=0.01),
    "design, N = 1,000, K = d = 10": lambda package: design(package, 1000, 10, 10),
    "design, N = 100,000": lambda package: design(package, 100_000, 5),
    "lifted design, N = 1,000": lambda package: design(package, 1000, 5, oracle="lifted"),
    "enumerated design, N = 50": lambda package: design(package, 50, 3, oracle="enumerate"),
    "rounding, N = 100": lambda package: rounding(package, 100, 3),
    "study, N = 5": lambda package: study(package, 5, 2, 3),
    "study, N = 200": lambda package: study(package, 200, 4),
    "the paper's study, N = 30": lambda package: study(package, 30, 3, method="paper"),
    "look at 4,000 sets, N = 1,000": lambda package: look(package, 1000, 4),
    "fit to 50,000 choices": lambda package: fit(package, 50_000),
}


def cpu_seconds(call: Call, seed: int) -> float:
    start, calls = time.process_time(), 0
    while time.process_time() - start < TRIAL_SECONDS:
        jax.block_until_ready(call(seed))
        calls += 1
    return (time.process_time() - start) / calls


def in_turns(calls: list[Call], seeds: int, trials: int) -> list[float]:
    """For each call, the mean over the seeds of its median time."""
    medians = []
    for seed in range(seeds):
        for call in calls:
            jax.block_until_ready(call(seed))
        times = [[cpu_seconds(call, seed) for call in calls] for _ in range(trials)]
        medians.append([statistics.median(column) for column in zip(*times, strict=True)])
    jax.clear_caches()  # no later row uses these programs
    return np.mean(medians, axis=0).tolist()


def main() -> None:
    flags = parser(__doc__).parse_args()
    seeds, trials, count = (1, 1, 30) if flags.quick else (5, 5, 100_000)
    ledger, old = Ledger("rules", flags, {"seeds": seeds, "trials": trials}), release.imported()
    pairs = {name: [make(old), make(jaxmnl)] for name, make in WITHOUT_RULES.items()}
    rules = {"groups": np.arange(count) % GROUPS, "group_sizes": (0, 1)}
    pairs[f"design, N = {count:,}, {GROUPS} groups against none"] = [
        design(jaxmnl, count, 5),
        design(jaxmnl, count, 5, rules=rules),
    ]
    rows = []
    for name, calls in list(pairs.items())[: 1 if flags.quick else None]:
        before, now = ledger.cell(name, functools.partial(in_turns, calls, seeds, trials))
        rows.append([name, 1e3 * now, now / before])
    print_table(["call", "CPU ms", "ratio"], rows)


if __name__ == "__main__":
    main()
