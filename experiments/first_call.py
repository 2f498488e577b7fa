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
import jax.numpy as jnp

import jaxmnl
from experiments import harness
from experiments.instances import paper_instance

SIZE, LANES = 3, 8
LISTED, SEARCHED = 30, 100  # items: the exact oracle lists the assortments of only the first


def catalog(items: int) -> jaxmnl.Catalog:
    return jaxmnl.Catalog(paper_instance(0, items)[0], SIZE, outside_option=True)


def best(items: int, theta: jax.Array) -> jax.Array:
    return jaxmnl.best_assortment(catalog(items), theta, paper_instance(0, items)[2])


def logdet(items: int, theta: jax.Array) -> jax.Array:
    return jaxmnl.optimal_design(catalog(items), theta).logdet


def studies(items: int, theta: jax.Array) -> jax.Array:
    def customers(truth: jax.Array) -> jax.Array:
        key, revenues = jax.random.key(0), paper_instance(0, items)[2]
        return jaxmnl.simulate_identification(key, catalog(items), revenues, truth).samples

    return jax.vmap(customers)(jnp.tile(theta, (LANES, 1)))


CALLS: dict[str, Callable[[int, jax.Array], Any]] = {
    "jit(best_assortment)": best,
    "jit(optimal_design)": logdet,
    "jit(grad(optimal_design))": jax.grad(logdet, argnums=1),
    "jit(vmap(simulate_identification))": studies,
}
CASES = [(name, LISTED) for name in CALLS] + [("jit(grad(optimal_design))", SEARCHED)]


OPTIONS: dict[str, Callable[[], dict[str, Any]]] = {
    "plain": dict,
    "quick": jaxmnl.quick_compilation,
    "not optimised": functools.partial(jaxmnl.quick_compilation, optimised=False),
}


def prepare(name: str, items: int, options: str, cache: str) -> dict[str, float]:
    jax.config.update("jax_compilation_cache_dir", cache)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    function, theta = functools.partial(CALLS[name], items), paper_instance(0, items)[1]
    start = time.process_time()
    lowered = jax.jit(function, compiler_options=OPTIONS[options]()).lower(theta)
    traced = time.process_time()
    lowered.compile()
    return {"trace": traced - start, "both": time.process_time() - start}


def measure(name: str, items: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        first = {key: harness.in_new_process(prepare, name, items, key, cache) for key in OPTIONS}
        again = harness.in_new_process(prepare, name, items, "plain", cache)
    whole = {key: seconds["both"] for key, seconds in first.items()}
    return {"trace": first["plain"]["trace"], **whole, "cached": again["both"]}


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    ledger, rows = harness.Ledger("first_call", flags, {"size": SIZE}), []
    for name, items in CASES[:1] if flags.quick else CASES:
        cell = ledger.cell(f"{name}, N={items}", functools.partial(measure, name, items))
        ratios = [cell[key] / cell["plain"] for key in ("quick", "not optimised", "cached")]
        rows.append([name, items, cell["plain"], cell["trace"], *ratios])
    harness.print_table(
        ["call", "N", "plain", "tracing", "quick ×", "not optimised ×", "cached ×"], rows
    )


if __name__ == "__main__":
    main()
