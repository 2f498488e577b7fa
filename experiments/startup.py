"""What a first call and a command cost from a cold start, against importing JAX and pandas.

The commands of a round share a cache that starts empty. The design is for 85 items with 11 features
at K = 3 and eps = 0.01; the fit is to 2,000 choices among 4 items.
"""

import functools
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from experiments import commands
from experiments.harness import Ledger, parser, print_table, timed

DESIGN = "--size 3 --prior prior.csv --eps 0.01"
# In this order, so that each finds in the cache what those before it left.
RUNS = {
    "import jax, pandas": "baseline.py",
    "The README's example": "example.py",
    "--help": "-m jaxmnl --help",
    "design, first": f"-m jaxmnl design catalog.csv {DESIGN}",
    "design, repeat": f"-m jaxmnl design catalog.csv {DESIGN}",
    "design, 10 items fewer": f"-m jaxmnl design fewer.csv {DESIGN}",
    "design --sets 24, first": f"-m jaxmnl design catalog.csv {DESIGN} --sets 24",
    "design --sets 24, repeat": f"-m jaxmnl design catalog.csv {DESIGN} --sets 24",
    "design --sets 30": f"-m jaxmnl design catalog.csv {DESIGN} --sets 30",
    "identify, first": "-m jaxmnl identify catalog.csv --size 3 --revenue x9",
    "identify, 10 items fewer": "-m jaxmnl identify fewer.csv --size 3 --revenue x9",
    "fit, first": "-m jaxmnl fit choices.csv",
    "fit, repeat": "-m jaxmnl fit choices.csv",
    "fit, a quarter more rows": "-m jaxmnl fit more.csv",
}
BASELINE = "import jax, pandas"


def write_inputs(folder: Path) -> None:
    generator = np.random.default_rng(0)
    marks, amounts = generator.random((85, 9)) < 0.3, generator.random((85, 2))
    catalog = pd.DataFrame(np.hstack([marks, amounts])).add_prefix("x")
    theta = generator.normal(scale=0.4, size=11)
    catalog.to_csv(folder / "catalog.csv", index_label="id")
    catalog.head(75).to_csv(folder / "fewer.csv", index_label="id")
    prior = pd.DataFrame({"feature": catalog.columns, "estimate": theta})
    prior.to_csv(folder / "prior.csv", index=False)
    choices = catalog.iloc[generator.integers(85, size=10_000)]
    utilities = (choices.to_numpy() @ theta + generator.gumbel(size=10_000)).reshape(-1, 4)
    chosen = (utilities == utilities.max(axis=1, keepdims=True)).ravel().astype(int)
    choices = choices.assign(choice_id=np.arange(10_000) // 4, chosen=chosen)
    choices.head(8000).to_csv(folder / "choices.csv", index=False)
    choices.to_csv(folder / "more.csv", index=False)
    (folder / "baseline.py").write_text(BASELINE)
    readme = (commands.CHECKOUT / "README.md").read_text(encoding="utf-8")
    example = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
    (folder / "example.py").write_text(example, encoding="utf-8")


def measure(folder: Path, names: list[str]) -> dict[str, float]:
    """The seconds of each run by the clock."""
    times = {}
    with tempfile.TemporaryDirectory() as cache:
        run = functools.partial(commands.cpu_seconds, folder=folder, JAXMNL_CACHE=cache)
        for name in names:
            times[name], (_, ended) = timed(functools.partial(run, RUNS[name].split()))
            if ended.returncode:
                raise SystemExit(ended.stderr)
    return times


def main() -> None:
    flags = parser(__doc__).parse_args()
    names, rounds = ([BASELINE, "fit, first"], 1) if flags.quick else (list(RUNS), 3)
    ledger = Ledger("startup", flags, {"runs": [RUNS[name] for name in names], "rounds": rounds})
    with tempfile.TemporaryDirectory() as files:
        write_inputs(Path(files))
        work = functools.partial(measure, Path(files), names)
        cells = [ledger.cell(str(number), work) for number in range(rounds)]
    medians = {name: np.median([cell[name] for cell in cells]) for name in names}
    rows = [[name, seconds, seconds / medians[BASELINE]] for name, seconds in medians.items()]
    print_table(["run", "seconds", "× import"], rows)


if __name__ == "__main__":
    main()
