"""Questionnaires of realistic sizes: their D-errors against random sets, proofs and CPU time.

Each is a whole command with an empty cache. The D-error is scored here from the file that the
command wrote, in NumPy. A Bayesian design is scored on 4,096 fresh draws.
"""

import functools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.harness import Ledger, parser, print_table

FRESH_DRAWS, STD_ERROR = 4096, 0.25
RANDOM_DESIGNS = 21  # whose median D-error is the baseline
# Runs the command line, and then prints its CPU seconds and its peak memory in KiB.
MEASURED = """
import atexit, resource, sys
from jaxmnl.cli.main import main

@atexit.register
def report():
    used = resource.getrusage(resource.RUSAGE_SELF)
    print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)

main()
"""


class Survey(NamedTuple):
    """Effects coding. An attribute's part-worths rise evenly from −ramp to ramp."""

    levels: tuple[int, ...]
    ramps: float | tuple[float, ...]
    size: int
    sets: int
    flags: str = ""
    constant: float | None = None  # with an outside option
    overlap: int = 0  # the attributes that are held equal in each set


TYPICAL = Survey((5, 4, 4, 3, 3, 3), (0.8, 0.5, 0.5, 0.4, 0.3, 0.3), 3, 48, constant=0.5)
EIGHT = (4, 4, 3, 3, 3, 3, 2, 2)
SURVEYS = {
    "Typical": TYPICAL,
    "Large": Survey((4,) * 12, 0.3, 3, 60),
    "Bayesian": Survey(EIGHT, 0.5, 2, 24, "--draws 128"),
    "Huber and Zwerina's largest": Survey((9, 8, 4, 3, 3, 3, 3, 2, 2, 2), 0, 3, 63),
    "Partial profiles": Survey(EIGHT, 0.5, 2, 24, overlap=4),
    "Small, no prior": Survey((2, 2, 4, 4), 0, 3, 16),
    "Small, in pairs": Survey((3,) * 4, 1, 2, 15),
    "300 versions": TYPICAL._replace(sets=3600, flags="--blocks 300"),
    "30 attributes": Survey((5,) * 30, 0.2, 4, 120),
}
QUICK = {"Quick": Survey((3, 3, 2), 0.5, 2, 8, "--effort 0.05 --blocks 1")}


def part_worths(survey: Survey) -> dict[str, float]:
    """By feature. The first level of each attribute is its base."""
    ramps = np.broadcast_to(survey.ramps, len(survey.levels))
    worths = {
        f"a{attribute}=v{level}": worth
        for attribute, (count, ramp) in enumerate(zip(survey.levels, ramps, strict=True))
        for level, worth in list(enumerate(np.linspace(-ramp, ramp, count)))[1:]
    }
    return worths | ({} if survey.constant is None else {"constant": survey.constant})


def d_error(survey: Survey, levels: np.ndarray) -> float:
    """Of sets `[n, K, A]`, which hold the number of each attribute's level."""
    blocks = []
    for attribute, count in enumerate(survey.levels):
        effects = np.vstack([-np.ones(count - 1), np.eye(count - 1)])
        blocks.append(effects[levels[..., attribute]])
    features = np.concatenate(blocks, axis=-1)
    if survey.constant is not None:
        features = np.pad(features, [(0, 0), (0, 0), (0, 1)], constant_values=1)
        features = np.pad(features, [(0, 0), (0, 1), (0, 0)])
    draws = np.array([list(part_worths(survey).values())])
    if "--draws" in survey.flags:
        draws = draws + STD_ERROR * np.random.default_rng(1).normal(size=(FRESH_DRAWS, draws.size))
    errors = []
    for theta in draws:
        weights = np.exp(features @ theta)[..., None]
        shares = weights / weights.sum(axis=1, keepdims=True)
        centred = features - np.sum(shares * features, axis=1, keepdims=True)
        information = np.tensordot(shares * centred, centred, ([0, 1], [0, 1]))
        errors.append(np.exp(-np.linalg.slogdet(information)[1] / len(theta)))
    return float(np.mean(errors))


def random_sets(survey: Survey, generator: np.random.Generator) -> np.ndarray:
    """`[n, K, A]`: each attribute's levels are dealt to a set without repeats, as far as they go.

    That is the usual random design with minimal overlap, but for any attributes to hold equal.
    """
    columns = []
    for count in survey.levels:
        decks = generator.permuted(np.tile(np.arange(count), (survey.sets, 1)), axis=1)
        columns.append(decks[:, np.arange(survey.size) % count])
    levels = generator.permuted(np.stack(columns, axis=-1), axis=1)
    held = generator.random((survey.sets, 1, len(columns))).argsort(axis=-1) < survey.overlap
    return np.where(held, levels[:, :1], levels)


def command_of(survey: Survey) -> list[str]:
    words = ["questionnaire", "--size", str(survey.size), "--sets", str(survey.sets)]
    for attribute, count in enumerate(survey.levels):
        words += ["--attribute", f"a{attribute}=" + ",".join(f"v{v}" for v in range(count))]
    if survey.overlap:
        words += ["--overlap", str(survey.overlap)]
    if survey.constant is not None:
        words += ["--outside-option"]
    return [*words, *survey.flags.split(), "--json"]


def measure(survey: Survey) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        prior_file, sets_file = Path(name, "prior.csv"), Path(name, "sets.csv")
        prior = pd.Series(part_worths(survey)).rename_axis("feature").to_frame("estimate")
        prior.assign(std_error=STD_ERROR).to_csv(prior_file)
        files = ["--prior", str(prior_file), "--out", str(sets_file)]
        run = subprocess.run(
            [sys.executable, "-c", MEASURED, *command_of(survey), *files],
            env=os.environ | {"JAXMNL_CACHE": f"{name}/cache"},
            capture_output=True,
            text=True,
        )
        if run.returncode:
            raise SystemExit(run.stderr)
        frame = pd.read_csv(sets_file)
    columns = [frame[f"a{a}"].str[1:].astype(int) for a in range(len(survey.levels))]
    levels = np.column_stack(columns).reshape(survey.sets, survey.size, -1)
    generator, document = np.random.default_rng(0), json.loads(run.stdout)
    baseline = [d_error(survey, random_sets(survey, generator)) for _ in range(RANDOM_DESIGNS)]
    seconds, kibibytes = run.stderr.split()[-2:]
    return {
        "d_error": d_error(survey, levels),
        "random": float(np.median(baseline)),
        "proved": document["sets_efficiency"],
        "distinct": document["distinct_sets"],
        "cpu_seconds": float(seconds),
        "mebibytes": int(kibibytes) / 1024,
    }


def main() -> None:
    flags = parser(__doc__).parse_args()
    surveys = QUICK if flags.quick else SURVEYS
    ledger, rows = Ledger("questionnaires", flags, {"surveys": surveys}), []
    for name, survey in surveys.items():
        cell = ledger.cell(name, functools.partial(measure, survey))
        errors = [f"{cell['d_error']:.6g}", f"{cell['random']:.4g}"]
        costs = [cell["cpu_seconds"], cell["mebibytes"]]
        rows.append([name, *errors, f"{cell['proved']:.2%}", cell["distinct"], *costs])
    print_table(["problem", "D-error", "random", "proved", "distinct sets", "CPU s", "MiB"], rows)


if __name__ == "__main__":
    main()
