"""What XLA's debug options in `jaxmnl/core/effort.py` save in compiling, and cost in running.

Each job has about the most work that counts as light. Times are CPU seconds, tracing apart.
"""

import functools
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxmnl
from experiments import harness
from experiments.instances import paper_instance
from jaxmnl.core import effort

FEATURES, SIZE = 10, 3
REPEATS = 3
Job = tuple[Callable[..., Any], tuple[Any, ...]]  # a function and its arguments


def instance(items: int) -> tuple[jaxmnl.Catalog, np.ndarray, np.ndarray]:
    features, theta, revenues = paper_instance(0, items, FEATURES)
    return jaxmnl.Catalog(features, SIZE, outside_option=True), theta, revenues


def design(work: float) -> Job:
    items = round((6 * work / FEATURES) ** (1 / SIZE))  # there are about N³/6 assortments
    return functools.partial(jaxmnl.optimal_design, eps=0.01), instance(items)[:2]


def fit(work: float) -> Job:
    generator = np.random.default_rng(0)
    features = generator.normal(size=(int(work / (SIZE * FEATURES)), SIZE, FEATURES))
    utilities = features.mean(axis=2) + generator.gumbel(size=features.shape[:2])
    return jaxmnl.fit, (features, np.eye(SIZE)[utilities.argmax(axis=1)])


def best(work: float) -> Job:
    return jaxmnl.runner_up, instance(int(work / SIZE))


def look(work: float) -> Job:
    """Half of the work is in the catalog, and half in the log."""
    items = int(work / (2 * SIZE * FEATURES))
    catalog, _, revenues = instance(items)
    shown = (np.arange(items * SIZE // (SIZE + 1))[:, None] + np.arange(SIZE)) % items
    counts = np.random.default_rng(0).poisson(3, (len(shown), SIZE + 1))
    return jaxmnl.assess, (catalog, revenues, shown, counts)


def cpu_timed(call: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = jax.block_until_ready(call(*arguments))
    return time.process_time() - start, result


def measure(job: Callable[[float], Job], work: float) -> dict[str, list[float]]:
    """The seconds to compile and to run, under each choice that `effort` makes."""
    function, arguments = job(work)
    lowered = jax.jit(function).lower(*arguments)
    choices = {"plain": {}, "heavy work": dict(effort.compiler_options())}
    with effort.one_off(work=0):
        choices["light work"] = dict(effort.compiler_options())
    if not choices["heavy work"]:  # this JAX has no older generator
        del choices["heavy work"]
    times = {}
    for name, options in choices.items():
        compiling, program = cpu_timed(lowered.compile, options)
        times[name] = [compiling, min(cpu_timed(program, *arguments)[0] for _ in range(REPEATS))]
    return times


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    jobs, work = ([fit], 3000.0) if flags.quick else ([design, fit, best, look], effort.LIGHT_WORK)
    ledger, rows = harness.Ledger("compilation", flags, {"work": work}), []
    for job in jobs:
        times = ledger.cell(job.__name__, functools.partial(measure, job, work))
        for name, seconds in times.items():
            rows.append([job.__name__, name, *seconds, *np.divide(seconds, times["plain"])])
    titles = ["compile (s)", "run (s)", "compile ÷ plain", "run ÷ plain"]
    harness.print_table(["job", "options", *titles], rows)


if __name__ == "__main__":
    main()
