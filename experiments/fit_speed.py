"""The speed of `fit` beside xlogit, its growth with the data, and the command's start-up.

Each fit runs in a new process, so that the cold time and the peak memory are its own.
"""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxmnl
from experiments import harness

SIZE, DIMENSION = 5, 10


def simulate(sets: int, huge: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Features `[rows, d]`, counts and set numbers, with one more set of `huge` items if asked."""
    generator = np.random.default_rng(0)
    features = generator.normal(size=(sets * SIZE + huge, DIMENSION))
    utilities = features @ np.linspace(-0.5, 0.5, DIMENSION) + generator.gumbel(size=len(features))
    labels = np.minimum(np.arange(len(features)) // SIZE, sets)
    best = np.maximum.reduceat(utilities, np.arange(sets + (huge > 0)) * SIZE)
    return features, 1.0 * (utilities == best[labels]), labels


def estimator(name: str, sets: int, huge: int) -> Callable[[], Any]:
    """A call from NumPy arrays to estimates and their standard errors."""
    features, counts, labels = simulate(sets, huge)
    if name == "xlogit":
        from xlogit import MultinomialLogit

        names, items = [f"x{i}" for i in range(DIMENSION)], np.tile(np.arange(SIZE), sets)

        def theirs() -> Any:
            model = MultinomialLogit()
            model.fit(features, counts, names, items, labels, verbose=0)
            return model.coeff_, model.stderr

        return theirs

    def ours() -> Any:
        if name == "ragged":
            result = jaxmnl.fit(features, counts, sets=labels)
        else:
            result = jaxmnl.fit(features.reshape(sets, SIZE, -1), counts.reshape(sets, SIZE))
        if not result.converged:
            raise SystemExit(result.status.message)
        return result.theta, result.std_errors

    return ours


def peak_mebibytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2 ** (20 if sys.platform == "darwin" else 10)


def measure(name: str, sets: int, huge: int, repeats: int) -> dict[str, Any]:
    call = estimator(name, sets, huge)
    cold, (theta, errors) = harness.timed(call)
    warm = harness.warm_seconds(call, repeats)
    found = {"theta": np.asarray(theta), "errors": np.asarray(errors)}
    return {"cold": cold, "warm": warm, "memory": peak_mebibytes(), **found}


def in_new_process(*arguments: Any) -> dict[str, Any]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, arguments)


def start_up(repeats: int) -> dict[str, float]:
    """The seconds of whole commands, with a cache that starts empty."""
    with tempfile.TemporaryDirectory() as folder:
        path, environment = Path(folder, "choices.csv"), os.environ | {"JAXMNL_CACHE": folder}

        def python(*arguments: Any) -> Callable[[], Any]:
            command = [sys.executable, *map(str, arguments)]
            return lambda: subprocess.run(command, env=environment, check=True, capture_output=True)

        def write(sets: int) -> None:
            features, counts, labels = simulate(sets)
            frame = pd.DataFrame(features).add_prefix("x").assign(choice_id=labels, chosen=counts)
            frame.to_csv(path, index=False)

        command = python("-m", "jaxmnl", "fit", path)
        seconds = {"import": harness.warm_seconds(python("-c", "import jax, pandas"), repeats)}
        write(2_000)
        seconds["first"] = harness.timed(command)[0]
        seconds["repeat"] = harness.warm_seconds(command, repeats)
        write(2_500)
        return seconds | {"a quarter more rows": harness.timed(command)[0]}


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    sets, repeats = (1_000, 1) if flags.quick else (100_000, 5)
    settings = {"sets": sets, "size": SIZE, "dimension": DIMENSION, "repeats": repeats}
    ledger = harness.Ledger("fit_speed", flags, settings)
    cases = [("xlogit", sets, 0), ("padded", sets, 0)]
    if not flags.quick:
        cases += [("padded", 10 * sets, 0), ("ragged", sets, 0), ("ragged", 10 * sets, 0)]
        cases += [("ragged", sets, 4_000)]
    cells = {
        case: ledger.cell(str(case), lambda case=case: in_new_process(*case, repeats))  # type: ignore[misc]
        for case in cases
    }
    rival, rows = cells[cases[0]], []
    for (name, count, huge), cell in cells.items():
        if (count, huge) == (sets, 0):
            for part in ("theta", "errors"):
                np.testing.assert_allclose(cell[part], rival[part], rtol=1e-3)
        base = cells[name, sets, 0]
        rows.append(
            [
                name,
                f"{count:,}" + f" and one of {huge:,} items" * (huge > 0),
                *(cell[part] for part in ("cold", "warm", "memory")),
                rival["warm"] / cell["warm"] if cell is base else "",
                *("" if cell is base else cell[part] / base[part] for part in ("warm", "memory")),
            ]
        )
    print(f"Sets of {SIZE} items with {DIMENSION} features, on {jax.devices()[0].device_kind}.\n")
    titles = ["cold (s)", "warm (s)", "peak (MiB)", "xlogit's time ÷ this", "time ×", "memory ×"]
    harness.print_table(["fit", "sets", *titles], rows)

    seconds = ledger.cell("start-up", lambda: start_up(repeats))
    print("\n`jaxmnl fit` on 2,000 sets, against `python -c 'import jax, pandas'`.\n")
    rows = [[run, time, time / seconds["import"]] for run, time in seconds.items()]
    harness.print_table(["run", "seconds", "÷ import"], rows)


if __name__ == "__main__":
    main()
