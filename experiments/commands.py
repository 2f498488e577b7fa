"""Run this checkout's jaxmnl in a process of its own, as a user would."""

import os
import resource
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]


def cpu_seconds(
    arguments: Sequence[object], folder: Path, **variables: str
) -> tuple[float, subprocess.CompletedProcess[str]]:
    """Run Python with `arguments` in `folder`, and with the environment's `variables` set."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = subprocess.run(
        [sys.executable, "-P", *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(CHECKOUT)} | variables,
        capture_output=True,
        text=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, run
