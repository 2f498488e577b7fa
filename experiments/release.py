"""The last release, to measure against in the same run."""

import contextlib
import importlib
import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

COMMIT = "ed0df38714d828f4a9affe13a72a317b89757d64"
CHECKOUT = Path(__file__).parents[1]


@contextlib.contextmanager
def unpacked() -> Iterator[Path]:
    """A folder that holds the release's package, taken from this clone's history."""
    archive = subprocess.run(
        ["git", "archive", COMMIT, "jaxmnl"], cwd=CHECKOUT, capture_output=True
    )
    if archive.returncode:
        raise SystemExit(f"This benchmark needs a full git clone, with the commit {COMMIT[:7]}.")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def imported() -> types.SimpleNamespace:
    """The release's public names, in this process beside today's, so that calls can take turns."""

    def set_aside() -> dict[str, Any]:
        names = [name for name in sys.modules if name.partition(".")[0] == "jaxmnl"]
        return {name: sys.modules.pop(name) for name in names}

    todays = set_aside()
    with unpacked() as folder:
        sys.path.insert(0, str(folder))
        try:
            package = importlib.import_module("jaxmnl")
            return types.SimpleNamespace(**{n: getattr(package, n) for n in package.__all__})
        finally:
            sys.path.remove(str(folder))
            set_aside()
            sys.modules.update(todays)


def cpu_seconds(
    package: Path, arguments: Sequence[object], folder: Path, **variables: str
) -> tuple[float, subprocess.CompletedProcess[str]]:
    """Run Python in `folder`, with the jaxmnl that is in `package`: `CHECKOUT` or `unpacked()`."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = subprocess.run(
        [sys.executable, "-P", *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(package)} | variables,
        capture_output=True,
        text=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, run
