"""The CPU time of one look at a long log under each assumption.

Each customer sees a random set of their own, which is the dearest form of a log. They come in
100 batches, and are not logit, so `auto` has to step down.
"""

import functools
import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxmnl
from experiments import commands, harness
from experiments.instances import paper_instance

SIZE, BATCHES = 5, 100


def shop(num_items: int, customers: int) -> tuple[np.ndarray, ...]:
    """Features, revenues, and a log whose customers buy no more from a large set than a small."""
    features, theta, revenues = paper_instance(0, num_items)
    generator = np.random.default_rng(0)
    steps = generator.integers(1, num_items // SIZE, (customers, SIZE))
    sets = (generator.integers(num_items, size=(customers, 1)) + steps.cumsum(1)) % num_items
    sizes = generator.integers(SIZE - 1, SIZE + 1, (customers, 1))
    sets = np.where(np.arange(SIZE) < sizes, sets, -1)
    utilities = np.where(sets >= 0, (features @ theta)[sets] - np.log(sizes), -np.inf)
    felt = np.c_[utilities, np.zeros(customers)] + generator.gumbel(size=(customers, SIZE + 1))
    counts = np.eye(SIZE + 1)[felt.argmax(axis=1)]
    return np.c_[features, np.ones(num_items)], revenues, sets, counts


def write_files(folder: Path, features: Any, revenues: Any, sets: Any, counts: Any) -> None:
    catalog = pd.DataFrame(features[:, :-1], columns=list("abcde")).assign(margin=revenues)
    catalog.to_csv(folder / "items.csv", index_label="id")
    rows, slots = np.nonzero(sets >= 0)
    log = {"choice_id": rows, "item": sets[rows, slots], "chosen": counts[rows, slots].astype(int)}
    log["batch"] = rows * BATCHES // len(sets)
    pd.DataFrame(log).to_csv(folder / "log.csv", index=False)


def command(folder: Path, runs: int, assume: str) -> dict[str, Any]:
    """`jaxmnl identify` with an empty cache, and then again."""
    arguments = ["-m", "jaxmnl", "identify", "items.csv", "--revenue", "margin", "--size", SIZE]
    arguments += ["--features", "a,b,c,d,e", "--log", "log.csv", "--json", "--assume", assume]
    with tempfile.TemporaryDirectory() as cache:
        done = [commands.cpu_seconds(arguments, folder, JAXMNL_CACHE=cache) for _ in range(runs)]
    ended = json.loads(done[-1][1].stdout)["assumes"]
    return {"first": done[0][0], "again": done[-1][0], "ended on": ended}


def compiled_call(call: Callable[[], Any]) -> float:
    jax.block_until_ready(call())
    start = time.process_time()
    jax.block_until_ready(call())
    return time.process_time() - start


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    items, customers = (100, 2000) if flags.quick else (20_000, 10**6)
    ledger = harness.Ledger("look_cost", flags, {"items": items, "customers": customers})
    features, revenues, *log = shop(items, customers)
    batches = np.arange(customers) * BATCHES // customers

    def measure(files: Path, assume: str) -> dict[str, Any]:
        if flags.quick:
            return command(files, 1, assume)
        catalog = jaxmnl.Catalog(features, SIZE, outside_option=True)
        arrays = compiled_call(
            lambda: jaxmnl.assess(catalog, revenues, *log, assume=assume, batches=batches)
        )
        return command(files, 2, assume) | {"assess": arrays}

    rows = []
    with tempfile.TemporaryDirectory() as files:
        write_files(Path(files), features, revenues, *log)
        for assume in ("items",) if flags.quick else ("features", "items", "nothing", "auto"):
            cell = ledger.cell(assume, functools.partial(measure, Path(files), assume))
            rows.append([assume, *cell.values()])
    harness.print_table(["assume", *cell], rows)


if __name__ == "__main__":
    main()
