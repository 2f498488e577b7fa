"""The speed of `fit` beside xlogit, and its growth with the data.

Each fit runs in a new process, so that the cold time and the peak memory are its own.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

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


def measure(name: str, sets: int, huge: int, repeats: int) -> dict[str, Any]:
    call = estimator(name, sets, huge)
    cold, (theta, errors) = harness.timed(call)
    warm = harness.warm_seconds(call, repeats)
    found = {"theta": np.asarray(theta), "errors": np.asarray(errors)}
    return {"cold": cold, "warm": warm, "memory": harness.peak_mebibytes(), **found}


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
        case: ledger.cell(
            str(case), functools.partial(harness.in_new_process, measure, *case, repeats)
        )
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


if __name__ == "__main__":
    main()
