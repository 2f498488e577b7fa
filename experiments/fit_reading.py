"""The CPU time to read the same choices from a file in wide form and from one in long form."""

import functools
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments import harness
from jaxmnl.io.inputs.choices import read_choices

SIZE = 3
BRANDS = np.array(["acme", "birch", "cedar", "delta"])
MOST = 2  # times as long as the long form, which the wide form may take


def write_files(tasks: int, folder: Path) -> dict[str, Path]:
    generator = np.random.default_rng(0)
    shape = (tasks, SIZE)
    attributes = {
        "price": generator.integers(100, 2000, shape) / 100,
        "time": generator.integers(5, 120, shape),
        "soft": generator.integers(0, 2, shape),
        "brand": BRANDS[generator.integers(0, len(BRANDS), shape)],
    }
    ids, choice = np.arange(1, tasks + 1), generator.integers(0, SIZE, tasks)
    wide = {"choice_id": ids, "person": ids // 10, "choice": choice + 1}
    for stem, cells in attributes.items():
        wide |= {f"{stem}{slot + 1}": cells[:, slot] for slot in range(SIZE)}
    long = {
        "choice_id": ids.repeat(SIZE),
        "person": ids.repeat(SIZE) // 10,
        "alt": np.tile(np.arange(1, SIZE + 1), tasks),
        "chosen": np.eye(SIZE, dtype=int)[choice].ravel(),
        **{stem: cells.ravel() for stem, cells in attributes.items()},
    }
    paths = {"long": folder / "long.csv", "wide": folder / "wide.csv"}
    for path, columns in zip(paths.values(), (long, wide), strict=True):
        pd.DataFrame(columns).to_csv(path, index=False)
    return paths


def measure(tasks: int, repeats: int) -> dict[str, Any]:
    """The two layouts take turns, and have to give the same arrays."""
    seconds: dict[str, list[float]] = {"long": [], "wide": []}
    read = {}
    with tempfile.TemporaryDirectory() as folder:
        paths = write_files(tasks, Path(folder))
        for layout in list(paths) * repeats:
            start = time.process_time()
            read[layout] = read_choices(paths[layout], cluster="person")
            seconds[layout].append(time.process_time() - start)
    for part in ("features", "counts", "set_index", "clusters"):
        np.testing.assert_array_equal(getattr(read["wide"], part), getattr(read["long"], part))
    return seconds


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    tasks, repeats = (5_000, 1) if flags.quick else (1_000_000, 3)
    ledger = harness.Ledger("fit_reading", flags, {"tasks": tasks, "size": SIZE})
    seconds = ledger.cell("seconds", functools.partial(measure, tasks, repeats))
    long, wide = (float(np.median(seconds[layout])) for layout in ("long", "wide"))
    titles = ["tasks", "long (CPU s)", "wide (CPU s)", "wide ÷ long"]
    harness.print_table(titles, [[f"{tasks:,}", long, wide, wide / long]])
    if wide > MOST * long and not flags.quick:
        raise SystemExit(f"The wide form took more than {MOST} times as long.")


if __name__ == "__main__":
    main()
