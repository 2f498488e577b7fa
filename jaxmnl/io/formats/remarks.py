"""Rows below the header that are no records."""

import dataclasses
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxmnl.io.names import clean, fold, listing
from jaxmnl.io.numbers import is_number, read_number
from jaxmnl.io.table import Table

Summary = Callable[..., np.ndarray]

_ROUNDED = 1e-3  # how far a printed total may be from the true one
_FOOTNOTE = re.compile(r"(sources?|notes?) ?:", re.IGNORECASE)
_SUMMARIES: dict[str, Summary] = dict.fromkeys(("total", "totals", "grandtotal", "sum"), np.sum)
_SUMMARIES |= dict.fromkeys(("average", "mean"), np.mean)


def rows_like(table: Table, texts: list[str]) -> np.ndarray:
    """Which rows hold just `texts`. Each column looks only at the rows that are still in doubt."""
    alike = np.ones(len(table), bool)
    for place in sorted(range(len(texts)), key=table.variety):  # ids come last
        cells, text = table.cells[place], texts[place]
        codes, distinct = table.distinct(place) if alike.all() else pd.factorize(cells[alike])
        # The cheap test spares the cleaning of a million ids or numbers.
        same = [
            (cell == text or not str(cell)[-1:].isdigit()) and clean(cell) == text
            for cell in distinct.tolist()
        ]
        alike[alike] = np.array(same, bool)[codes]
    return alike


def without_remarks(table: Table) -> Table:
    """Drop comment lines, a row of units, a total, and remarks set off below the table."""
    if len(table.cells) < 2 or not len(table):
        return table
    first = next((place for place, title in enumerate(table.header) if title), 0)
    top = clean(table.cells[0][min(len(table) - 1, 1)])
    first = 0 if top and not is_number(top) else first  # the names of rows need no title
    rest = dataclasses.replace(table, header=[], cells=table.cells[first + 1 :])
    lone = rows_like(rest, [""] * len(rest.cells)) & bool(sum(map(bool, table.header)) > 1)
    remark = np.zeros(len(table), bool)
    remark[lone] = [clean(cell).startswith(("#", "```")) for cell in table.cells[first][lone]]
    end = len(table) - int(np.argmin(lone[::-1]))
    if end < len(table) and table.rows[end] > table.rows[end - 1] + 1:
        remark[end:] = True
    last = clean(table.cells[first][end - 1])
    if summary := _SUMMARIES.get(fold(last).rstrip(":")):
        remark[end - 1] = any(_sums_up(cells[:end], summary) for cells in rest.cells)
    remark[end - 1] |= bool(_FOOTNOTE.match(last))
    if len(table) > 1:
        pairs = [(clean(cells[0]).strip("-–"), clean(cells[1])) for cells in table.cells]
        units = all(not top or (is_number(below) and not is_number(top)) for top, below in pairs)
        remark[0] |= units and not pairs[first][0]
    # Qualtrics follows the titles with the questions, and then with ids of its own.
    for row, cell in enumerate(table.cells[first][:2]):
        remark[: row + 1] |= str(cell).startswith('{"ImportId"')
    if remark.any():
        rows = listing(map(str, table.rows[remark]), 5)
        table.note(f"{table.name}: skipped as a remark, units or a total: row {rows}.")
    return table.take(~remark)


def _sums_up(cells: np.ndarray, summary: Summary) -> bool:
    """Whether the last cell is the `summary` of the others. An item can be called Total, too."""
    values = np.array([read_number(clean(cell))[:2] for cell in cells])
    if len(values) < 3:
        return False
    agrees = np.isclose(summary(values[:-1], axis=0), values[-1], rtol=_ROUNDED)
    return bool((agrees & (values[-1] != 0)).any())
