"""Results to stdout; warnings and progress to stderr. No name is ever taken for markup."""

import contextlib
import math
import numbers
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    import pandas as pd

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SECONDS_BETWEEN_LINES = 5.0


def printable(text: object) -> str:
    """Text in which control characters are spelled out, so that a terminal does not obey them."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], str(text))


def _write(stream: TextIO, text: str) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Whatever is written later, or flushed at exit, would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` may stop early
            raise ValueError(f"The output could not be written: {error.strerror}.") from error


def emit(text: str) -> None:
    """Write to stdout, as it is."""
    _write(sys.stdout, text)


def tell(line: str) -> None:
    """Write a line to stderr."""
    _write(sys.stderr, printable(line) + "\n")


def note(lines: Iterable[str]) -> None:
    for line in lines:
        tell(f"note: {line}")


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        tell(f"warning: {line}")


def _cell(value: object, style: str) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "" if value is None else str(value)
    default = "," if isinstance(value, numbers.Integral) else ".4g"
    return "" if math.isnan(value) else format(value, style or default)


def table(frame: "pd.DataFrame", formats: Mapping[str, str] | None = None) -> Any:
    """A data frame without its index, for `show`. `formats` maps columns to format specs."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title, dtype in frame.dtypes.items():
        numeric = getattr(dtype, "kind", "") in ("i", "u", "f")
        heading = Text(printable(title))
        shown.add_column(heading, justify="right" if numeric else "left", overflow="fold")
    styles = [(formats or {}).get(title, "") for title in frame.columns]
    for row in frame.itertuples(index=False):
        shown.add_row(*(Text(printable(cell)) for cell in map(_cell, row, styles)))
    return shown


def show(*parts: Any) -> None:
    """Print texts and `table`s with an empty line between them. Empty parts are skipped."""
    from rich.console import Console
    from rich.text import Text

    # In a file or a pipe, a name is never broken across lines.
    console = Console(width=None if sys.stdout.isatty() else 100_000)
    blocks = []
    for part in filter(None, parts):
        with console.capture() as capture:
            console.print(Text(printable(part)) if isinstance(part, str) else part)
        blocks.append("".join(f"{line.rstrip()}\n" for line in capture.get().splitlines()))
    emit("\n".join(blocks))


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Show that work goes on. The function that this yields sets the words after the title.

    A terminal gets a spinner. A log gets a line every few seconds, and so none for short work.
    """
    state, start, done = [title], time.monotonic(), threading.Event()

    def update(words: str) -> None:
        state[0] = f"{title}: {words}"

    def line() -> str:
        return printable(f"{state[0]} ({time.monotonic() - start:.0f} s)")

    def log() -> None:
        while not done.wait(max(_SECONDS_BETWEEN_LINES, (time.monotonic() - start) / 4)):
            tell(line())

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        spinner = Spinner("line")

        def frame() -> Spinner:
            spinner.update(text=Text(line()))
            return spinner

        console = Console(stderr=True)
        with Live(get_renderable=frame, console=console, transient=True, redirect_stdout=False):
            yield update
    else:
        threading.Thread(target=log, daemon=True).start()
        try:
            yield update
        finally:
            done.set()
