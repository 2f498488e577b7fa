"""The race's errors at the edge of the tolerance, under drift that favours a wrong answer.

Five items are shown singly, so all are finalists. Four tie, and the best is ahead by a hair more
than the tolerance. An adversary who sees each plan makes the batch a good one if the best has less
than its usual share of it, and a bad one otherwise.
"""

import functools
from typing import Any

import jax
import numpy as np

import jaxmnl
from experiments import harness

ITEMS, DELTA, SHARE = 5, 0.3, 0.1
CHANCE, GOOD, BAD = 0.5, 1.0, 0.3  # of a sale from a tied item, and the two levels of traffic
FIRST_BATCH = 500


def study(seed: int, growth: float, within_batches: bool) -> dict[str, Any]:
    generator, best = np.random.default_rng(seed), seed % ITEMS
    catalog, revenues = jaxmnl.Catalog(np.ones((ITEMS, 1)), 1, outside_option=True), np.ones(ITEMS)
    chances = np.where(np.arange(ITEMS) == best, CHANCE * (1 + SHARE) * (1 + 1e-9), CHANCE)
    counts = np.zeros((0, ITEMS, 2))
    while True:
        batches, items = np.indices(counts.shape[:2]).reshape(2, -1)
        log = catalog, revenues, items[:, None], counts.reshape(-1, 2)
        settings: dict[str, Any] = {
            "assume": "nothing",
            "delta": DELTA,
            "tolerance": f"{100 * SHARE}%",
        }
        settings["batches"] = batches if within_batches else None
        found = jax.device_get(jaxmnl.assess(*log, **settings))
        if found.stop:
            return {"wrong": found.assortment[0] != best, "looks": len(counts)}
        size = max(FIRST_BATCH, growth * counts.sum() // 1)
        plan = jaxmnl.plan_batch(*log, size, **settings)
        shown = np.bincount(plan.assortments[:, 0], plan.customers(size), ITEMS).astype(int)
        usual = (counts[:, best].sum() + 1) / (counts.sum() + ITEMS)
        bought = generator.binomial(shown, (GOOD if shown[best] < usual * size else BAD) * chances)
        counts = np.vstack([counts, np.c_[bought, shown - bought][None]])


def measure(runs: int, growth: float, within_batches: bool) -> list[float]:
    ended = [study(seed, growth, within_batches) for seed in range(runs)]
    return [
        runs,
        sum(int(run["wrong"]) for run in ended),
        np.median([run["looks"] for run in ended]),
    ]


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    ledger = harness.Ledger("edge", flags, {"delta": DELTA, "share": SHARE})
    rows: list[list[Any]] = []
    cases = [("within batches", 0.5, 200), ("within batches", 0.05, 100), ("pooled", 0.5, 200)]
    for name, growth, runs in [("within batches", 0.5, 2)] if flags.quick else cases:
        work = functools.partial(measure, runs, growth, name != "pooled")
        rows.append([name, growth, *ledger.cell(f"{name}, {growth}", work)])
    harness.print_table(["race", "growth", "runs", "wrong", "median looks"], rows)
    if (
        any(name != "pooled" and wrong > DELTA * runs for name, _, runs, wrong, _ in rows)
        and not flags.quick
    ):
        raise SystemExit("More than the share δ of the runs were wrong.")


if __name__ == "__main__":
    main()
