"""The one reader: a path or a data frame to a `Table`."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.formats import archives, binary, delimited, dialects, workbook
from jaxmnl.io.formats.header import SAMPLE_ROWS, find_header
from jaxmnl.io.formats.remarks import rows_like, without_remarks
from jaxmnl.io.names import clean, fold, listing, quote, suggestion
from jaxmnl.io.numbers import is_number
from jaxmnl.io.table import Table

Source = str | os.PathLike[str] | pd.DataFrame

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"%PDF": "a PDF file",
}


def read_table(source: Source | Table, role: str, expected: Iterable[str] = ()) -> Table:
    """Read CSV, TSV, xlsx, Stata, SPSS or Parquet, compressed or not; or a data frame.

    `role` is what messages call a data frame. The `expected` column names, which need not all be
    there, help to find the header and the sheet. A table that has been read stays as it is.
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"the {role} data frame", source.index.to_numpy())
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"{role} is a {type(source).__name__}; give a data frame or a path.")
    name, known = os.fspath(source), {fold(title) for title in expected}
    content = _content(name)
    if (frame := binary.read_binary(content, name)) is not None:
        return _from_frame(frame, name, np.arange(1, len(frame) + 1))
    if content.startswith(archives.ZIP):
        return _from_workbook(workbook.read_sheets(content, name), name, known)
    notes: list[str] = []
    text = dialects.table_part(delimited.decode(content, name, notes), name)
    grid, separator, widths = delimited.split(text, name)
    table = _from_grid(grid, name, known, separator, widths)
    table.notes[:0] = notes
    if b'"' in content:
        _check_quotes(table)
    return table


def unreadable(name: str, error: OSError) -> ValueError:
    """The error to raise for a file that could not be opened."""
    if not isinstance(error, FileNotFoundError):
        return ValueError(f"{name} cannot be read: {error.strerror}. Give a readable file.")
    path = Path(name).expanduser()
    near = suggestion(path.name, (other.name for other in path.parent.glob("*")))
    return ValueError(f"{name} does not exist.{near or ' Check the path.'}")


def _content(name: str) -> bytes:
    path = Path(name).expanduser()
    fix = "Keep only the columns in use, or add up repeated sets as counts."
    try:
        limits.check_limit(f"{name}, bytes", path.stat().st_size, limits.FILE_BYTES, fix)
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)  # a pipe has no size to check first
    except OSError as error:
        raise unreadable(name, error) from error
    limits.check_limit(f"{name}, bytes", len(content), limits.FILE_BYTES, fix)
    content = archives.unpacked(content, name)
    if content.startswith(np.lib.format.MAGIC_PREFIX):
        raise ValueError(
            f"{name} is a NumPy array, and no table. Give it as {arg('embeddings')}, beside a "
            "catalog with an id for each of its rows."
        )
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise ValueError(f"{name} is {kind}. Save it as plain CSV or xlsx.")
    return content


def _from_frame(frame: pd.DataFrame, name: str, rows: np.ndarray) -> Table:
    if any(title is not None and title not in frame.columns for title in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif pd.api.types.is_string_dtype(frame.index) and len(frame):
        frame = frame.reset_index(names="", allow_duplicates=True)
    cells = []
    for _, series in frame.items():
        plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf"
        if plain and not series.hasnans:
            cells.append(series.to_numpy(copy=True))
        else:
            values = np.where(series.isna(), "", series.to_numpy(object))
            cells.append(np.array([v if isinstance(v, float) else str(v) for v in values], object))
    header = [_title(title) for title in frame.columns]
    table = Table(name, header, cells, rows)
    for title, dtype in zip(header, frame.dtypes, strict=True):
        if isinstance(dtype, pd.CategoricalDtype):
            table.categories[title] = [clean(level) for level in dtype.categories]
    return table.take(~rows_like(table, [""] * len(header)))


def _title(cell: object) -> str:
    title = clean(cell)
    return "" if title.startswith("Unnamed: ") else title  # pandas's name for a saved index


def _from_workbook(sheets: dict[str, np.ndarray], name: str, known: set[str]) -> Table:
    def merit(title: str) -> tuple[int, bool]:
        rows = [[fold(cell) for cell in row] for row in sheets[title][:SAMPLE_ROWS]]
        wide = [row for row in rows if sum(map(bool, row)) > 1]
        return max((len(known.intersection(row)) for row in wide), default=0), len(wide) > 1

    filled = [title for title, grid in sheets.items() if grid.size]
    if not filled:
        raise ValueError(f"{name} is empty. It needs a header and a row for each record.")
    title = max(filled, key=merit)
    table = _from_grid(sheets[title], name, known)
    if len(filled) > 1:
        table.note(f"{name} has the sheets {listing(filled)}; only {quote(title)} was read.")
    return table


def _from_grid(
    grid: np.ndarray, name: str, known: set[str], separator: str = "", widths: Iterable[int] = ()
) -> Table:
    sample = [[clean(cell) for cell in row] for row in grid[:SAMPLE_ROWS]]
    if not any(map(any, sample)):
        raise ValueError(f"{name} is empty. It needs a header and a row for each record.")
    top = find_header(sample, known)
    header = [_title(cell) for cell in sample[top]]
    rows = np.arange(top + 2, len(grid) + 1)
    table = Table(name, header, list(grid[top + 1 :].T), rows, separator)
    # Batches that were joined end to end repeat the header.
    table = table.take(~(rows_like(table, [""] * len(header)) | rows_like(table, sample[top])))
    table = without_remarks(table)
    firsts = [clean(cells[0]) if len(cells) else "" for cells in table.cells]
    over_numbers = [title for title, cell in zip(header, firsts, strict=True) if is_number(cell)]
    if over_numbers and all(map(is_number, over_numbers)) and not known & set(map(fold, header)):
        raise ValueError(
            f"{name}, row {top + 1}: this looks like data, not a header. Add a first row that "
            "names the columns."
        )
    if any(map(any, sample[:top])):
        table.note(f"{name}: the header is row {top + 1}; what stands above it was skipped.")
    width = dict(enumerate(widths)).get(top, len(header))
    kept: list[int] = []
    for place, (title, cells) in enumerate(zip(header, table.cells, strict=True)):
        filled = [] if title else [i for i in np.flatnonzero(cells != "") if clean(cells[i])]
        if filled and place >= width:
            raise delimited.too_many_cells(name, table.rows[filled[0]], separator)
        if filled and kept:
            table.note(f"{name}: column {place + 1} has no name and was skipped.")
        if title or filled:
            kept.append(place)
    table.header, table.cells = [header[i] for i in kept], [table.cells[i] for i in kept]
    return table


def _check_quotes(table: Table) -> None:
    """Two stray quotes make one cell of all the rows between them, which would be lost."""
    for cells in table.cells:
        for index in np.flatnonzero(["\n" in cell for cell in cells]):
            if cells[index].count(table.separator) >= max(len(table.cells) - 1, 2):
                raise ValueError(
                    f'{table.name}, row {table.rows[index]}: a quote (") runs on into the next '
                    "rows. Close or remove it, or take the line break out of the cell."
                )
