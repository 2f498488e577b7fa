"""The CPU time that a user's own `jit`, `grad` or `vmap` of a solver takes before its first result.

Each is traced and compiled in a new process, and then in another that has JAX's persistent cache.
"""

import functools
import tempfile
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxmnl
from experiments import harness
from experiments.instances import paper_instance

ITEMS, SIZE, LANES = 30, 3, 8
FEATURES, THETA, REVENUES = paper_instance(0, ITEMS)


def catalog() -> jaxmnl.Catalog:
    return jaxmnl.Catalog(FEATURES, SIZE, outside_option=True)


def best(theta: jax.Array) -> jax.Array:
    return jaxmnl.best_assortment(catalog(), theta, REVENUES)


def logdet(theta: jax.Array) -> jax.Array:
    return jaxmnl.optimal_design(catalog(), theta).logdet


def customers(theta: jax.Array) -> jax.Array:
    return jaxmnl.simulate_identification(jax.random.key(0), catalog(), REVENUES, theta).samples


CALLS: dict[str, tuple[Callable[..., Any], np.ndarray]] = {
    "jit(best_assortment)": (best, THETA),
    "jit(optimal_design)": (logdet, THETA),
    "jit(grad(optimal_design))": (jax.grad(logdet), THETA),
    "jit(vmap(simulate_identification))": (jax.vmap(customers), np.tile(THETA, (LANES, 1))),
}


def prepare(name: str, cache: str) -> dict[str, float]:
    jax.config.update("jax_compilation_cache_dir", cache)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    function, argument = CALLS[name]
    start = time.process_time()
    lowered = jax.jit(function).lower(argument)
    traced = time.process_time()
    lowered.compile()
    return {"trace": traced - start, "compile": time.process_time() - traced}


def measure(name: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        first, again = (harness.in_new_process(prepare, name, cache) for _ in range(2))
    return first | {"cached": sum(again.values())}


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    ledger, rows = harness.Ledger("first_call", flags, {"items": ITEMS, "size": SIZE}), []
    for name in list(CALLS)[:1] if flags.quick else CALLS:
        cell = ledger.cell(name, functools.partial(measure, name))
        whole = cell["trace"] + cell["compile"]
        rows.append([name, cell["trace"], cell["compile"], whole, cell["cached"]])
    harness.print_table(["call", "trace", "compile", "both", "both, with the cache"], rows)


if __name__ == "__main__":
    main()
