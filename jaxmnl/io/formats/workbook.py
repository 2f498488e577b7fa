"""Excel workbooks to and from grids of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxmnl.io import limits

_LAST_ROW = 1_048_576


def read_sheets(content: bytes, name: str) -> dict[str, np.ndarray]:
    """The cells `[rows, columns]` of each visible sheet. Numbers stay numbers."""
    import openpyxl

    unreadable = f"{name} is not an xlsx workbook or zip file that can be read. Save it again."
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except zipfile.BadZipFile as error:
        raise ValueError(unreadable) from error
    limits.check_limit(f"{name}, bytes once unpacked", size, limits.FILE_BYTES, "Save it as CSV.")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which we skip
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheets = {sheet.title: _rows(sheet) for sheet in visible}
    except Exception as error:  # a damaged workbook raises errors of many unrelated types
        raise ValueError(unreadable) from error
    return {title: _grid(rows, name) for title, rows in sheets.items()}


def _rows(sheet: Any) -> list[list[object]]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
    rows = []
    for cells in sheet.iter_rows():
        row = [_value(cell) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        rows.append(row)
    return rows


def _value(cell: Any) -> object:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int):
        padded = re.fullmatch("0+", cell.number_format or "")  # 7 that shows as 007
        return str(value).zfill(len(padded[0]) if padded else 0)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return value if isinstance(value, float) else "" if value is None else str(value)


def _grid(rows: list[list[object]], name: str) -> np.ndarray:
    width = max(map(len, rows), default=0)
    limits.check_limit(f"{name}, columns", width, limits.COLUMNS, "Keep only those in use.")
    limits.check_limit(f"{name}, cells", width * len(rows), limits.CELLS, "Clear stray cells.")
    grid = np.full((len(rows), width), "", object)
    for cells, row in zip(grid, rows, strict=True):
        cells[: len(row)] = row
    return grid


def workbook_bytes(rows: Iterable[Sequence[object]], count: int) -> bytes:
    """A workbook of `count` rows in which no text is a formula."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    limits.check_limit("Rows in a workbook", count, _LAST_ROW, "Write a .csv file instead.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("jaxmnl")

    def as_text(text: str) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for row in rows:
        sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
