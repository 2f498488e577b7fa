"""What every experiment shares: its flags, a record that resumes, and timing."""

import argparse
import json
import multiprocessing
import os
import platform
import resource
import statistics
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax

jax.config.update("jax_enable_x64", True)

RESULTS = Path(__file__).parent / "results"


def parser(description: str | None) -> argparse.ArgumentParser:
    """The common flags. An experiment may add its own."""
    flags = argparse.ArgumentParser(description=description)
    flags.add_argument("--quick", action="store_true", help="a tiny run that checks the script")
    flags.add_argument("--out", type=Path, default=RESULTS, help="the folder for results")
    flags.add_argument("--fresh", action="store_true", help="measure again what is already saved")
    return flags


def machine() -> dict[str, Any]:
    return {
        "device": jax.devices()[0].device_kind,
        "devices": jax.device_count(),
        "cores": os.cpu_count(),
        "processor": platform.machine(),
        "python": platform.python_version(),
        "jax": version("jax"),
    }


class Ledger:
    """One experiment's settings and results, in a JSON file that is saved after every cell."""

    def __init__(self, name: str, flags: argparse.Namespace, settings: dict[str, Any]) -> None:
        flags.out.mkdir(parents=True, exist_ok=True)
        self.path: Path = flags.out / f"{name}{'-quick' if flags.quick else ''}.json"
        self._header = json.loads(json.dumps({"settings": settings, "machine": machine()}))
        self.cells: dict[str, Any] = {}
        if self.path.exists() and not flags.fresh:
            saved = json.loads(self.path.read_text())
            if any(saved[part] != value for part, value in self._header.items()):
                raise SystemExit(
                    f"{self.path} was made with other settings or on another machine. "
                    "Pass --fresh to replace it, or --out to write elsewhere."
                )
            self.cells = saved["cells"]

    def cell(self, key: str, measure: Callable[[], Any]) -> Any:
        """The saved result under `key`, measured first if there is none."""
        if key not in self.cells:
            self.cells[key] = json.loads(json.dumps(measure(), default=lambda a: a.tolist()))
            lines = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in self.cells.items())
            draft = self.path.with_suffix(".part")
            draft.write_text(f'{json.dumps(self._header)[:-1]}, "cells": {{\n{lines}\n}}}}\n')
            draft.replace(self.path)
        return self.cells[key]


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = jax.block_until_ready(call())
    return time.perf_counter() - start, result


def warm_seconds(call: Callable[[], Any], repeats: int = 5) -> float:
    """The median time of a call that has been compiled already."""
    return statistics.median(timed(call)[0] for _ in range(repeats))


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """A call whose compilation and peak memory are its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def peak_mebibytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2 ** (20 if sys.platform == "darwin" else 10)


def print_table(header: list[str], rows: list[list[Any]]) -> None:
    """Print a Markdown table, with floats to three significant figures."""
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(_format(cell) for cell in row), "|")


def _format(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{float(f'{cell:.3g}'):,.0f}" if 1e3 <= abs(cell) < 1e6 else f"{cell:.3g}"
