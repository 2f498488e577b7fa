"""Questionnaires of realistic sizes: their D-errors, proofs and CPU time against the release.

Each is a whole command with an empty cache. The D-error is scored here from the file that the
command wrote, in NumPy. The release needs a catalog: the full factorial, or 20,000 sampled profiles
where that has too many. A Bayesian design is scored on 4,096 fresh draws.
"""

import argparse
import contextlib
import functools
import itertools
import json
import math
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments import release
from experiments.harness import Ledger, parser, print_table

SAMPLED, FRESH_DRAWS, STD_ERROR = 20_000, 4096, 0.25
# Runs the command line, and then prints its peak memory in KiB on a line of its own.
MEASURED = (
    "import atexit, resource, sys; from jaxmnl.cli.main import main; "
    "atexit.register(lambda: print(resource.getrusage(0).ru_maxrss, file=sys.stderr)); main()"
)


class Survey(NamedTuple):
    """Effects coding. An attribute's part-worths rise evenly from −ramp to ramp."""

    levels: tuple[int, ...]
    ramps: float | tuple[float, ...]
    size: int
    sets: int
    flags: str = ""
    constant: float | None = None  # with an outside option
    compared: bool = True  # whether the release is run too


TYPICAL = Survey((5, 4, 4, 3, 3, 3), (0.8, 0.5, 0.5, 0.4, 0.3, 0.3), 3, 48, constant=0.5)
EIGHT = (4, 4, 3, 3, 3, 3, 2, 2)
SURVEYS = {
    "Typical": TYPICAL,
    "Large": Survey((4,) * 12, 0.3, 3, 60),
    "Bayesian": Survey(EIGHT, 0.5, 2, 24, "--draws 128"),
    "Huber and Zwerina's largest": Survey((9, 8, 4, 3, 3, 3, 3, 2, 2, 2), 0, 3, 63),
    "Partial profiles": Survey(EIGHT, 0.5, 2, 24, "--overlap 4", compared=False),
    "Small, no prior": Survey((2, 2, 4, 4), 0, 3, 16),
    "Small, in pairs": Survey((3,) * 4, 1, 2, 15),
    "300 versions": TYPICAL._replace(sets=3600, flags="--blocks 300", compared=False),
    "30 attributes": Survey((5,) * 30, 0.2, 4, 120, compared=False),
}
QUICK = {"Quick": Survey((3, 3, 2), 0.5, 2, 8, "--effort 0.05 --blocks 1", compared=False)}


def part_worths(survey: Survey) -> dict[str, float]:
    """By feature. The first level of each attribute is its base."""
    ramps = np.broadcast_to(survey.ramps, len(survey.levels))
    worths = {
        f"a{attribute}=v{level}": worth
        for attribute, (count, ramp) in enumerate(zip(survey.levels, ramps, strict=True))
        for level, worth in list(enumerate(np.linspace(-ramp, ramp, count)))[1:]
    }
    return worths | ({} if survey.constant is None else {"constant": survey.constant})


def d_error(survey: Survey, frame: pd.DataFrame) -> float:
    """Of a file of sets, whose rows are in the order of their sets."""
    blocks = []
    for attribute, count in enumerate(survey.levels):
        effects = np.vstack([-np.ones(count - 1), np.eye(count - 1)])
        blocks.append(effects[frame[f"a{attribute}"].str[1:].astype(int)])
    features = np.hstack(blocks).reshape(survey.sets, survey.size, -1)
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


def catalog(survey: Survey) -> pd.DataFrame:
    count = math.prod(survey.levels)
    if count <= 2_000_000:
        profiles = np.array(list(itertools.product(*map(range, survey.levels))))
    else:
        numbers = np.random.default_rng(0).choice(count, SAMPLED, replace=False)
        profiles = np.column_stack(np.unravel_index(numbers, survey.levels))
    return ("v" + pd.DataFrame(profiles).astype(str)).add_prefix("a")


def measure(survey: Survey, package: Path) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        prior = pd.Series(part_worths(survey)).rename_axis("feature").to_frame("estimate")
        prior.assign(std_error=STD_ERROR).to_csv(folder / "prior.csv")
        if package == release.CHECKOUT:
            levels = (",".join(f"v{level}" for level in range(count)) for count in survey.levels)
            command = "questionnaire" + "".join(
                f" --attribute a{a}={v}" for a, v in enumerate(levels)
            )
        else:
            catalog(survey).to_csv(folder / "catalog.csv", index_label="id")
            command = f"design catalog.csv --min-size {survey.size}"
        command += f" --size {survey.size} --sets {survey.sets} {survey.flags} --prior prior.csv"
        command += " --out sets.csv --json" + " --outside-option" * (survey.constant is not None)
        arguments = ["-c", MEASURED, *command.split()]
        seconds, run = release.cpu_seconds(package, arguments, folder, JAXMNL_CACHE=f"{name}/cache")
        if not (folder / "sets.csv").exists():
            raise SystemExit(run.stderr)
        document = json.loads(run.stdout)
        return {
            "d_error": d_error(survey, pd.read_csv(folder / "sets.csv")),
            "proved": document["sets_efficiency"],
            "distinct": len(set(map(frozenset, document["sets"]))),
            "cpu_seconds": seconds,
            "mebibytes": int(run.stderr.split()[-1]) / 1024,
            "exit": run.returncode,
        }


def run(flags: argparse.Namespace, old: Path | None) -> None:
    surveys = QUICK if flags.quick else SURVEYS
    ledger, rows = Ledger("questionnaires", flags, {"surveys": surveys}), []
    for name, survey in surveys.items():
        before = ["", "", ""]
        if old and survey.compared:
            was = ledger.cell(f"{name}, release", functools.partial(measure, survey, old))
        if flags.release_only:
            continue
        now = ledger.cell(name, functools.partial(measure, survey, release.CHECKOUT))
        if old and survey.compared:
            ratio = now["cpu_seconds"] / was["cpu_seconds"]
            before = [f"{was['d_error']:.6g}", f"{was['proved']:.1%}", f"{ratio:.2f}"]
        figures = [f"{now['d_error']:.6g}", f"{now['proved']:.1%}", now["distinct"]]
        rows.append([name, *figures, now["cpu_seconds"], now["mebibytes"], *before])
    header = ["problem", "D-error", "proved", "distinct sets", "CPU s", "MiB"]
    print_table([*header, "release's D-error", "its proof", "CPU against it"], rows)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--release-only", action="store_true", help="measure just the release")
    flags = options.parse_args()
    with contextlib.nullcontext() if flags.quick else release.unpacked() as old:
        run(flags, old)


if __name__ == "__main__":
    main()
