"""The last release, to measure against in the same run."""

import contextlib
import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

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
