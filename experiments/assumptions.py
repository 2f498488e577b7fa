"""What each assumption costs where it is true, and what trusting it costs where it is not.

Every simulated study looks after each batch, which is a tenth of the log.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

import jaxmnl
from experiments import customers, harness
from experiments.instances import paper_instance

SIZE, DELTA, SHARE, STEP = 4, 0.05, 0.01, 0.1


def study(seed: int, features: np.ndarray, revenues: np.ndarray, size: int, **settings: Any) -> Any:
    catalog = jaxmnl.Catalog(features, size, outside_option=True)
    settings = {"tolerance": f"{100 * SHARE}%", "step": STEP, "delta": DELTA, **settings}
    run = jaxmnl.simulate_identification(jax.random.key(seed), catalog, revenues, **settings)
    return jax.device_get(run)


def record(run: Any, earns: Callable[[np.ndarray], float], best: float) -> dict[str, Any]:
    return {
        "samples": run.samples,
        "stopped": run.converged,
        "loss": round(1 - earns(run.assortment[run.assortment >= 0]) / best, 6),
        "covered": run.covered,
    }


def logit_shares(utilities: jax.Array, assortment: jax.Array) -> jax.Array:
    weights = jnp.append(jnp.where(assortment >= 0, jnp.exp(utilities[assortment]), 0), 1)
    return weights / weights.sum()


def logit_record(run: Any, utilities: np.ndarray, revenues: np.ndarray) -> dict[str, Any]:
    weights, best = np.exp(utilities), 0.0

    def earns(items: np.ndarray) -> float:
        return weights[items] @ revenues[items] / (1 + weights[items].sum())

    for _ in range(50):  # Dinkelbach's iteration
        top = np.argsort(-weights * (revenues - best))[: len(run.assortment)]
        best = earns(top[revenues[top] > best - 1e-12])
    return record(run, earns, best)


def candy(assume: str, seed: int) -> dict[str, Any]:
    features, utilities, revenues = customers.candy(seed)
    shares = Partial(logit_shares, utilities)
    run = study(seed, features, revenues, SIZE, shares=shares, assume=assume)
    return logit_record(run, utilities, revenues)


def paper(num_items: int, size: int, assume: str, seed: int) -> dict[str, Any]:
    features, theta, revenues = paper_instance(seed, num_items)
    run = study(seed, features, revenues, size, theta=theta, assume=assume)
    return logit_record(run, features @ theta, revenues)


def table_shares(sets: jax.Array, table: jax.Array, assortment: jax.Array) -> jax.Array:
    """From a row of the `table` for each of the sorted `sets`."""
    return table[jnp.argmax((sets == assortment).all(axis=1))]


def dublin(assume: str, seed: int) -> dict[str, Any]:
    shop = customers.dublin(seed)
    shares = Partial(table_shares, shop.assortments, shop.shares)
    run = study(seed, shop.features, shop.revenues, SIZE, shares=shares, assume=assume)
    return record(
        run, lambda items: shop.earnings[shop.places(items[None])[0]], shop.earnings.max()
    )


def summary(runs: list[dict[str, Any]]) -> list[Any]:
    return [
        len(runs),
        sum(run["stopped"] for run in runs),
        sum(run["stopped"] and run["loss"] > SHARE for run in runs),
        f"{max(run['loss'] for run in runs):.2%}",
        sum(run["covered"] for run in runs),
        f"{np.median([run['samples'] for run in runs]):,.0f}",
    ]


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    ledger = harness.Ledger("assumptions", flags, {"delta": DELTA, "share": SHARE, "step": STEP})
    # A name, the run of one seed, and the number of seeds.
    cells: list[tuple[str, Callable[[int], dict[str, Any]], int]] = [
        ("candy, items", functools.partial(candy, "items"), 100),
        ("candy, features", functools.partial(candy, "features"), 100),
        ("candy, auto", functools.partial(candy, "auto"), 20),
        ("Dublin West, features", functools.partial(dublin, "features"), 100),
    ]
    for shape, count in (((50, 4), 10), ((1000, 10), 3)):
        cells += [
            (f"paper N, K = {shape}, {assume}", functools.partial(paper, *shape, assume), count)
            for assume in ("features", "items", "auto")
        ]

    rows = []
    for name, run, count in cells[:1] if flags.quick else cells:
        runs = ledger.cell(
            name, functools.partial(list, map(run, range(2 if flags.quick else count)))
        )
        rows.append([name, *summary(runs)])
        print(*rows[-1], sep=" | ", flush=True)
    header = [
        "study",
        "runs",
        "stopped",
        "wrong",
        "largest loss",
        "ranges held",
        "median customers",
    ]
    harness.print_table(header, rows)


if __name__ == "__main__":
    main()
