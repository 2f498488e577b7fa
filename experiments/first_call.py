"""The CPU time that a user's own `jit`, `grad` or `vmap` of a solver takes before its first result.

Each is traced and compiled in a new process: plainly, with each form of `quick_compilation`, and
with JAX's persistent cache filled.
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


OPTIONS: dict[str, Callable[[], dict[str, Any]]] = {
    "plain": dict,
    "quick": jaxmnl.quick_compilation,
    "not optimised": functools.partial(jaxmnl.quick_compilation, optimised=False),
}


def prepare(name: str, options: str, cache: str) -> dict[str, float]:
    jax.config.update("jax_compilation_cache_dir", cache)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    function, argument = CALLS[name]
    start = time.process_time()
    lowered = jax.jit(function, compiler_options=OPTIONS[options]()).lower(argument)
    traced = time.process_time()
    lowered.compile()
    return {"trace": traced - start, "both": time.process_time() - start}


def measure(name: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        first = {key: harness.in_new_process(prepare, name, key, cache) for key in OPTIONS}
        again = harness.in_new_process(prepare, name, "plain", cache)
    whole = {key: seconds["both"] for key, seconds in first.items()}
    return {"trace": first["plain"]["trace"], **whole, "cached": again["both"]}


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    ledger, rows = harness.Ledger("first_call", flags, {"items": ITEMS, "size": SIZE}), []
    for name in list(CALLS)[:1] if flags.quick else CALLS:
        cell = ledger.cell(name, functools.partial(measure, name))
        ratios = [cell[key] / cell["plain"] for key in ("quick", "not optimised", "cached")]
        rows.append([name, cell["plain"], cell["trace"], *ratios])
    harness.print_table(
        ["call", "plain", "tracing", "quick ×", "not optimised ×", "cached ×"], rows
    )


if __name__ == "__main__":
    main()
