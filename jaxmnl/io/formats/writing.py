"""Writing files whole or not at all, and never over an input."""

import contextlib
import csv
import io
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmnl.io.formats.workbook import workbook_bytes
from jaxmnl.io.names import FORMULA

PathLike = str | os.PathLike[str]

_NEGATIVE = re.compile(r"-(0|[1-9]\d*)?(\.\d+)?(?<=\d)")
_UNWRITTEN = {".xls", ".xlsm", ".ods", ".json", ".parquet", ".gz", ".zip", ".png", ".pdf", ".svg"}
_UNWRITTEN |= {".npy", ".npz"}
_drafts: set[Path] = set()


def check_output(path: PathLike, others: Iterable[object] = ()) -> None:
    """Refuse a path that cannot be written, or that is among the `others` (paths, or ignored)."""
    target = Path(path).expanduser().resolve()
    for other in others:
        if isinstance(other, str | os.PathLike):
            other = Path(other).expanduser().resolve()
            if other == target or (other.exists() and target.exists() and target.samefile(other)):
                raise ValueError(
                    f"{path} is also an input or another output of this command, and would be "
                    "overwritten. Choose another name."
                )
    if target.is_dir():
        raise ValueError(f"{path} is a folder. Give the name of a file.")
    if _is_stream(Path(path)):
        return
    if not target.parent.is_dir():
        raise ValueError(f"{path} cannot be written: its folder does not exist. Create it first.")
    if not all(os.access(place, os.W_OK) for place in (target.parent, target) if place.exists()):
        raise ValueError(f"{path} cannot be written: permission denied. Choose another place.")


def check_table_output(path: PathLike, others: Iterable[object] = ()) -> None:
    """`check_output`, for a table."""
    check_output(path, others)
    if Path(path).suffix.lower() in _UNWRITTEN:
        raise ValueError(f"{path}: a table is written as .csv, .tsv or .xlsx. Use one of these.")


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def write_bytes(content: bytes, path: PathLike) -> None:
    """Write a draft beside `path`, and give it that name once it is whole."""
    if _is_stream(Path(path)):  # such as /dev/null, which must not be replaced by a file
        Path(path).write_bytes(content)
        return
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".jaxmnl-{os.urandom(6).hex()}.part")
    _drafts.add(draft)
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ValueError(
            f"{path} cannot be written: {error.strerror}. Close it in other programs, or choose "
            "another place."
        ) from error
    finally:
        _discard(draft)


def _discard(draft: Path) -> None:
    with contextlib.suppress(OSError):
        draft.unlink()
    _drafts.discard(draft)


def discard_drafts() -> None:
    """Remove unfinished files, for a process that is about to end abruptly."""
    for draft in list(_drafts):
        _discard(draft)


def _guarded(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name. The reader takes it off again."""
    risky = isinstance(cell, str) and FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _rows(frame: pd.DataFrame, guard: Callable[[object], object]) -> Iterator[Sequence[object]]:
    """The header and the rows, with None for what is missing."""
    columns = []
    for _, series in frame.items():
        codes, distinct = pd.factorize(series)
        columns.append(np.array([*map(guard, distinct.tolist()), None], object)[codes])
    yield [guard(title) for title in frame.columns]
    yield from zip(*columns, strict=True)


def table_text(frame: pd.DataFrame, separator: str = ",") -> str:
    """A data frame as delimited text, without its index."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows(_rows(frame, _guarded))
    return text.getvalue()


def write_table(frame: pd.DataFrame, path: PathLike, inputs: Iterable[object] = ()) -> None:
    """Write .xlsx, .tsv, or else CSV in UTF-8."""
    check_table_output(path, inputs)
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        # A workbook marks text as text, so only a name that already looks guarded needs a guard.
        rows = _rows(frame, lambda cell: _guarded(cell) if str(cell)[:1] == "'" else cell)
        content = workbook_bytes(rows, len(frame) + 1)
    else:
        content = table_text(frame, "\t" if suffix in (".tsv", ".tab") else ",").encode()
    write_bytes(content, path)
