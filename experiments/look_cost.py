"""The CPU time of one look at a long log under each assumption.

Each customer sees a random set of their own, which is the dearest form of a log. They come in
100 batches. If they are logit, `auto` pays for the look under the features and for the race. If
they are not, it has to step down.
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
CASES = [("logit", assume) for assume in ("features", "items", "nothing", "auto")]
CASES += [("not logit", "auto")]


def shop(num_items: int, customers: int, logit: bool) -> tuple[np.ndarray, ...]:
    """Features, revenues and a log. Unless it is `logit`, large sets sell no more than small."""
    features, theta, revenues = paper_instance(0, num_items)
    generator = np.random.default_rng(0)
    steps = generator.integers(1, num_items // SIZE, (customers, SIZE))
    sets = (generator.integers(num_items, size=(customers, 1)) + steps.cumsum(1)) % num_items
    sizes = generator.integers(SIZE - 1, SIZE + 1, (customers, 1))
    sets = np.where(np.arange(SIZE) < sizes, sets, -1)
    crowding = np.log(SIZE if logit else sizes)
    utilities = np.where(sets >= 0, (features @ theta)[sets] - crowding, -np.inf)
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


def measure(shop: tuple[np.ndarray, ...], assume: str, quick: bool) -> dict[str, Any]:
    features, revenues, sets, counts = shop
    with tempfile.TemporaryDirectory() as files:
        write_files(Path(files), *shop)
        seconds = command(Path(files), 1 if quick else 2, assume)
    if quick:
        return seconds
    catalog = jaxmnl.Catalog(features, SIZE, outside_option=True)
    batches = np.arange(len(sets)) * BATCHES // len(sets)
    arrays = compiled_call(
        lambda: jaxmnl.assess(catalog, revenues, sets, counts, assume=assume, batches=batches)
    )
    return seconds | {"assess": arrays}


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    items, customers = (100, 2000) if flags.quick else (20_000, 10**6)
    ledger = harness.Ledger("look_cost", flags, {"items": items, "customers": customers})
    rows = []
    for kind, assume in [("logit", "items")] if flags.quick else CASES:
        log = shop(items, customers, logit=kind == "logit")
        cell = ledger.cell(
            f"{kind}, {assume}", functools.partial(measure, log, assume, flags.quick)
        )
        rows.append([kind, assume, *cell.values()])
    harness.print_table(["customers", "assume", *cell], rows)


if __name__ == "__main__":
    main()
