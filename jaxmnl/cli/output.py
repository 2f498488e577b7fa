"""What every command does with its results: files, JSON and the exit code."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

import typer

from jaxmnl.reports.terminal import emit, warn

BAD_INPUT = 2
NOT_PROVED = 3


def check_outputs(
    inputs: Iterable[object], *, out: Path | None = None, plot: Path | None = None
) -> None:
    """Refuse a file that could not be written, before any work is spent on it."""
    from jaxmnl.io.formats.writing import check_output, check_table_output

    paths = [one for one in inputs if isinstance(one, Path)]
    if out is not None:
        check_table_output(out, paths)
    if plot is not None:
        from jaxmnl.reports.figures import picture_format

        picture_format(plot)
        check_output(plot, [*paths, out])


def print_json(document: dict[str, Any]) -> None:
    """Print strict JSON: arrays become lists, and NaN and infinity become null."""
    emit(json.dumps(_plain(document), indent=2, allow_nan=False) + "\n")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def exit_not_proved(reason: str) -> NoReturn:
    """End with code 3, once the best result there is has been written."""
    warn([reason])
    raise typer.Exit(NOT_PROVED)
