"""A table and its columns, which know where each cell came from."""

import dataclasses
import functools
import re
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from jaxmnl.io.names import clean, fold, listing, quote, suggestion
from jaxmnl.io.numbers import ANSWERS, MISSING, Reading, read_number, read_plain

_SAMPLE = 1000  # rows that show what a column is like, such as its decimal mark
_REPETITIVE = 0.1  # with no more variety than this, finding the distinct numbers saves time
_SAME_NUMBER = 1e-6  # the relative difference that saving a number in single precision makes
_BARE = re.compile(r"[\w.-]*", re.ASCII)  # text that needs no cleaning, as a million ids often are
_SPREADSHEET_ERROR = re.compile(r"#(N/A|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!|NAME\?|#{2,})")


class Origin(NamedTuple):
    """Where the cells of a column stood before their table was reshaped."""

    file: str
    rows: np.ndarray  # [rows]
    titles: np.ndarray  # of the columns that it was made from; "" stands for one that is absent
    places: np.ndarray  # [rows], among the titles

    def take(self, index: np.ndarray) -> "Origin":
        return self._replace(rows=self.rows[index], places=self.places[index])


class _Factorised(NamedTuple):
    cells: np.ndarray  # [rows], held so that their id stays theirs
    codes: np.ndarray  # [rows], into the next
    distinct: np.ndarray


@dataclasses.dataclass(eq=False)
class Table:
    """Named columns of cells, not yet taken for numbers or for text."""

    name: str  # the file, as messages call it
    header: list[str]  # "" where a column has no name
    cells: list[np.ndarray]  # one array per column
    rows: np.ndarray  # each row's number in a spreadsheet, or its label in a data frame
    separator: str = ""  # of delimited text
    notes: list[str] = dataclasses.field(default_factory=list)  # what the user should be told
    origins: dict[str, Origin] = dataclasses.field(default_factory=dict)  # of reshaped columns
    categories: dict[str, list[str]] = dataclasses.field(default_factory=dict)  # a data frame's
    _factorised: dict[int, _Factorised] = dataclasses.field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def take(self, index: np.ndarray) -> Self:
        """Some of the rows. Notes are shared with the whole table."""
        if index.dtype == bool and index.all():
            return dataclasses.replace(self, cells=list(self.cells), origins=dict(self.origins))
        cells = [column[index] for column in self.cells]
        origins = {title: origin.take(index) for title, origin in self.origins.items()}
        return dataclasses.replace(
            self, cells=cells, rows=self.rows[index], origins=origins, _factorised={}
        )

    def distinct(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """Each row's index into a column's distinct cells, and those. They are found once."""
        cells = self.cells[place]
        if id(cells) not in self._factorised:
            codes, distinct = map(np.asarray, pd.factorize(cells))
            codes.flags.writeable = distinct.flags.writeable = False
            self._factorised[id(cells)] = _Factorised(cells, codes, distinct)
        return self._factorised[id(cells)][1:]

    def variety(self, place: int) -> float:
        """The share of a column's first cells that are distinct."""
        first = self.cells[place][:_SAMPLE]
        return len(set(first)) / max(len(first), 1)

    def with_column(self, title: str, cells: np.ndarray) -> Self:
        """The table with a last column more, whose title gets primes until it is free."""
        while self.find(title):
            title += "'"
        return dataclasses.replace(self, header=[*self.header, title], cells=[*self.cells, cells])

    def head(self, count: int) -> Self:
        """The first rows, which are enough for most guesses."""
        return self.take(np.arange(min(len(self), count)))

    def find(self, *names: str) -> "Column | None":
        """The first of `names` that is a column, whatever its letter case and spacing."""
        for name in names:
            places = [i for i, title in enumerate(self.header) if title == name]
            places = places or [
                i for i, title in enumerate(self.header) if fold(title) == fold(name)
            ]
            if len(places) > 1:
                raise ValueError(
                    f"{self.name}: columns {places[0] + 1} and {places[1] + 1} are both called "
                    f"{quote(name)}. Rename or remove one."
                )
            if places:
                return Column(self, places[0])
        return None

    def column(self, name: str, fix: str = "") -> "Column":
        """Like `find`, for a column that has to be there."""
        found = self.find(name)
        if found is None:
            titles = [title for title in self.header if title]
            raise ValueError(
                f"{self.name} has no column {quote(name)}.{suggestion(name, titles)} "
                f"Its columns are {listing(titles)}. {fix}".strip()
            )
        return found

    def titles(self, without: Iterable[str] = ()) -> list[str]:
        """The names of the columns, but for some."""
        skipped = {fold(name) for name in without}
        return [title for title in self.header if title and fold(title) not in skipped]

    @functools.cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that columns of numbers beyond doubt use in their first rows."""
        marks = set()
        for cells in self.cells:
            texts = [text for text in map(clean, cells[:_SAMPLE]) if text]
            readings = np.reshape([read_number(text)[:2] for text in texts], (-1, 2))
            point, comma = (np.isfinite(values).all() for values in readings.T)
            if point != comma:
                marks.add("." if point else ",")
        return marks


@dataclasses.dataclass(eq=False)
class Column:
    """One column, to be read as text or as numbers. Each distinct cell is read once."""

    table: Table
    place: int

    @property
    def name(self) -> str:
        return self.table.header[self.place]

    def take(self, index: np.ndarray) -> "Column":
        """Some of the rows."""
        return Column(self.table.take(index), self.place)

    def where(self, index: int) -> str:
        """The file, row and column of a cell."""
        file, rows, title = self.table.name, self.table.rows, self.name
        if origin := self.table.origins.get(title):
            file, rows, title = (
                origin.file,
                origin.rows,
                origin.titles[origin.places[index]] or title,
            )
        return f"{file}, row {rows[index]}, column {quote(title) if title else self.place + 1}"

    @functools.cached_property
    def absent(self) -> np.ndarray:
        """The rows of alternatives that had no such column in wide form."""
        origin = self.table.origins.get(self.name)
        return (origin.titles == "")[origin.places] if origin else np.zeros(len(self.table), bool)

    @functools.cached_property
    def gaps(self) -> np.ndarray:
        """Which rows have no value. Among numbers that includes NA, which among words is a word."""
        if self.is_plain or not len(self.table):
            return np.zeros(len(self.table), bool)
        blank = self.table.cells[self.place] == ""
        if read_plain(self.table.cells[self.place][~blank]) is not None:
            return blank
        missing = self.among(MISSING)
        return missing if (missing | self.is_number).all() else self.among([""])

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Raise an error at the first of the `bad` rows, if any. `{cell}` stands for its text."""
        if bad.any():
            rows = (self.table.origins.get(self.name) or self.table).rows
            index, more = int(bad.argmax()), len(pd.unique(rows[bad])) - 1
            others = f" (and {more:,} more row{'s' if more > 1 else ''})" if more else ""
            problem = problem.replace("{cell}", quote(self.text[index]))
            raise ValueError(f"{self.where(index)}{others}: {problem}")

    @property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        return self.table.distinct(self.place)

    @functools.cached_property
    def groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's index into the distinct texts, and those texts."""
        codes, cells = self._distinct
        values = cells.tolist()
        if set(map(type, values)) == {str} and _BARE.fullmatch("".join(values)):
            return codes, cells
        merged, texts = pd.factorize(np.array([clean(cell) for cell in values], object))
        return merged[codes], np.asarray(texts)

    @property
    def text(self) -> np.ndarray:
        codes, texts = self.groups
        return texts[codes]

    def among(self, words: Iterable[str]) -> np.ndarray:
        """Which rows hold one of some lower-case `words`, in any letter case."""
        codes, texts = self.groups
        words = set(words)
        return np.array([text.casefold() in words for text in texts], bool)[codes]

    def labels(self, fix: str = "Fill it in, or delete the row.") -> tuple[np.ndarray, np.ndarray]:
        """`groups`, for a column in which no cell may be missing."""
        codes, texts = self.groups
        self.refuse((texts == "")[codes], f"the value is missing. {fix}")
        failed = np.array([t[0] == "#" and bool(_SPREADSHEET_ERROR.fullmatch(t)) for t in texts])
        self.refuse(failed[codes], "{cell} is a spreadsheet's error. Mend the formula.")
        return codes, texts

    @functools.cached_property
    def _plain(self) -> np.ndarray | None:
        cells = self.table.cells[self.place]
        if cells.dtype != object or self.table.variety(self.place) > _REPETITIVE:
            return read_plain(cells)
        codes, distinct = self._distinct
        values = read_plain(distinct)
        return None if values is None else values[codes]

    @property
    def is_plain(self) -> bool:
        """Whether every cell is a bare number. Such a column is read without a look at its text."""
        return self._plain is not None

    @functools.cached_property
    def _readings(self) -> list[Reading]:
        return [
            Reading(cell, cell) if isinstance(cell, float) else read_number(clean(cell))
            for cell in self._distinct[1].tolist()
        ]

    @functools.cached_property
    def is_number(self) -> np.ndarray:
        """Which rows hold a number."""
        if self._plain is not None:
            return np.ones(len(self.table), bool)
        point, comma = np.isfinite([reading[:2] for reading in self._readings]).T
        return (point | comma)[self._distinct[0]]

    def numbers(
        self, fix: str = "", *, blank: float | None = None, whole: bool = False
    ) -> np.ndarray:
        """The column as float64. Yes and no are 1 and 0; an empty cell is `blank`, if given.

        `whole` says that the numbers are counts, so that 1,234 is not 1.234.
        """
        if self._plain is not None:
            return self._plain
        values = self._amounts(whole)
        if np.isin(values[self.is_number], (0, 1)).all():
            codes, texts = self.groups
            answers = np.array([ANSWERS.get(text.casefold(), np.nan) for text in texts])
            values = np.where(self.is_number, values, answers[codes])
        bad = ~np.isfinite(values)
        if blank is not None:
            empty = self.among([""])
            values, bad = np.where(empty, blank, values), bad & ~empty
        missing = bad & self.among(MISSING)
        self.refuse(missing, f"the value is missing. Fill it in, or delete the row. {fix}".strip())
        self.refuse(bad, f"{{cell}} is not a finite number. Correct it. {fix}".strip())
        return values

    def differs(self, other: Self) -> np.ndarray:
        """In which rows two columns hold neither the same text nor nearly the same number."""
        unlike = self.text != other.text
        if unlike.any():
            unlike[unlike] = [
                ours.casefold() != theirs.casefold()
                for ours, theirs in zip(self.text[unlike], other.text[unlike], strict=True)
            ]
        if unlike.any() and self.is_number.any() and other.among(ANSWERS).all():
            return self._amounts() != other.numbers()
        if unlike.any() and self.is_number.any():
            unlike &= ~np.isclose(self._amounts(), other._amounts(), rtol=_SAME_NUMBER, atol=0)
        return unlike

    def _amounts(self, whole: bool = False) -> np.ndarray:
        """The numbers under the column's one decimal mark and unit, and NaN for other cells."""
        codes = self._distinct[0]
        point, comma = np.array([reading[:2] for reading in self._readings])[codes].T
        units = np.array([reading.unit for reading in self._readings], object)[codes]
        if (units != "").any():
            unit = units[units != ""][0]
            bare = (units == "") & ((unit != "%") | ~self.is_number | (point == 0))
            self.refuse(
                (units != unit) & ~bare, f"{{cell}} is not in {unit} like the others. Use one unit."
            )
        only_point, only_comma = self.is_number & np.isnan(comma), self.is_number & np.isnan(point)
        if only_point.any() and only_comma.any():
            odd, usual = sorted([only_comma, only_point], key=np.sum)
            self.refuse(
                odd,
                f"{{cell}} and {quote(self.text[usual.argmax()])} use different decimal marks. "
                "Use one mark in the whole column.",
            )
        two_ways = self.is_number & (point != comma)
        if only_point.any() or only_comma.any() or not two_ways.any():
            return comma if only_comma.any() else point
        fractions = np.fmin(point, comma)[two_ways] % 1 != 0
        pointed = "." in self.text[two_ways.argmax()] and self.table.separator != ";"
        if whole and fractions.any() and not pointed:
            return np.fmax(point, comma)
        return point if self._decimal_mark(two_ways) == "." else comma

    def _decimal_mark(self, two_ways: np.ndarray) -> str:
        """Settle 1.234 or 1,234 by the rest of the file, and say so if that is a judgement."""
        table, index = self.table, int(two_ways.argmax())
        cell = self.text[index]
        money = read_number(cell).unit not in ("", "%")  # which seldom has three decimals
        if "." in cell and not money and table.separator != ";" and table.decimal_marks != {","}:
            return "."
        usual = {",": ".", ";": "," if "," in cell else ""}.get(table.separator, "")
        usual = "" if money and usual in cell else usual
        marks = table.decimal_marks or set(usual)
        if len(marks) != 1:
            self.refuse(
                two_ways,
                "{cell} may have a decimal mark or a thousands separator. Remove the thousands "
                "separators, or add a 0 to the decimals of one cell.",
            )
        (mark,) = marks
        if mark not in cell or money or not table.decimal_marks:
            value = read_number(cell)[mark == ","]
            table.note(f"{self.where(index)}: {quote(cell)} was read as {value:g}.")
        return mark
