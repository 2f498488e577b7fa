"""What a command costs from a cold start, against importing JAX and pandas.

A first run has an empty cache, and a repeat has the cache that the first left. The design is for
85 items with 11 features at K = 3 and eps = 0.01; the fit is to 2,000 choices among 4 items.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.harness import Ledger, parser, print_table, timed

BASELINE = ["-c", "import jax, pandas"]
COMMANDS = {
    "design": "design catalog.csv --size 3 --prior prior.csv --eps 0.01",
    "fit": "fit choices.csv",
}


def write_inputs(folder: Path) -> None:
    generator = np.random.default_rng(0)
    marks, amounts = generator.random((85, 9)) < 0.3, generator.random((85, 2))
    catalog = pd.DataFrame(np.hstack([marks, amounts])).add_prefix("x")
    theta = generator.normal(scale=0.4, size=11)
    catalog.to_csv(folder / "catalog.csv", index_label="id")
    prior = pd.DataFrame({"feature": catalog.columns, "estimate": theta})
    prior.to_csv(folder / "prior.csv", index=False)
    choices = catalog.iloc[generator.integers(85, size=10_000)]
    utilities = (choices.to_numpy() @ theta + generator.gumbel(size=10_000)).reshape(-1, 4)
    chosen = (utilities == utilities.max(axis=1, keepdims=True)).ravel().astype(int)
    choices = choices.assign(choice_id=np.arange(10_000) // 4, chosen=chosen)
    choices.head(8000).to_csv(folder / "choices.csv", index=False)
    choices.to_csv(folder / "more.csv", index=False)


def measure(folder: Path, names: list[str]) -> dict[str, float]:
    """The seconds of each run, with a cache of its own."""
    with tempfile.TemporaryDirectory() as cache:

        def seconds(arguments: list[str]) -> float:
            command, variables = [sys.executable, *arguments], os.environ | {"JAXMNL_CACHE": cache}
            return timed(
                lambda: subprocess.run(
                    command, cwd=folder, env=variables, capture_output=True, check=True
                )
            )[0]

        times = {"import": seconds(BASELINE), "--help": seconds(["-m", "jaxmnl", "--help"])}
        for name in names:
            for run in ("first", "repeat"):
                times[f"{name}, {run}"] = seconds(["-m", "jaxmnl", *COMMANDS[name].split()])
        times["fit, a quarter more rows"] = seconds(["-m", "jaxmnl", "fit", "more.csv"])
    return times


def main() -> None:
    flags = parser(__doc__).parse_args()
    names, rounds = (["fit"], 1) if flags.quick else (list(COMMANDS), 5)
    ledger = Ledger("startup", flags, {"commands": [COMMANDS[n] for n in names], "rounds": rounds})
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder))
        cells = [ledger.cell(str(i), lambda: measure(Path(folder), names)) for i in range(rounds)]
    medians = {run: statistics.median(cell[run] for cell in cells) for run in cells[0]}
    rows = [[run, seconds, seconds / medians["import"]] for run, seconds in medians.items()]
    print_table(["run", "seconds", "× import"], rows)


if __name__ == "__main__":
    main()
