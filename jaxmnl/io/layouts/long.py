"""The long form, to which every layout is brought: a row for each alternative of each set."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from jaxmnl.io.names import split_names, without_point
from jaxmnl.io.options import LONG
from jaxmnl.io.table import Column, Table


class Hints(NamedTuple):
    """What the caller knows of a file's columns."""

    expected: Sequence[str] = ()  # the names of attributes
    item_names: Sequence[str] = ()  # the name of the catalog's column of ids, if there is a catalog
    cluster: str | None = None  # the column that tells people apart
    weights: str | None = None  # the column of survey weights
    ids: Sequence[str] = ()  # the catalog's


@dataclasses.dataclass(frozen=True)
class Sets:
    """Rows sorted by set, and within a set in the order of the file."""

    table: Table  # [rows]
    set_index: np.ndarray  # [rows], from 0 without gaps, never falling
    keys: list[str]  # the columns that name a set
    item_column: str | None
    answer_columns: list[str]  # none in a design; several for best and worst, or for ranks
    all_ids: np.ndarray  # the distinct values of the first key, also of sets that were taken out
    _: dataclasses.KW_ONLY
    other_roles: tuple[str, ...] = ()  # more columns that hold no attribute
    personal: tuple[str, ...] = ()  # the columns that stood once for a whole task or respondent
    label_column: str | None = None  # what the titles of a wide file call the alternatives
    one_answer: bool = False  # whether the answer stood once for the set, and names an alternative
    ordered: bool = True  # False if the columns of a wide file disagree on the alternatives' order
    aliases: tuple[tuple[str, ...], ...] = ()  # what else an answer may call each place in a set
    layout: str = LONG  # of the file
    kind: str | None = None  # of the answers, if the layout settles it

    @property
    def roles(self) -> list[str]:
        """The columns that hold no attribute."""
        named = [*self.keys, *self.answer_columns, self.item_column, self.label_column]
        named += self.other_roles
        return list(dict.fromkeys(filter(None, named)))

    @property
    def wide(self) -> bool:
        """Whether the alternatives stood side by side."""
        return self.label_column is not None

    @property
    def items(self) -> Column | None:
        return self.column(self.item_column) if self.item_column else None

    @functools.cached_property
    def starts(self) -> np.ndarray:
        """The first row `[sets]` of each set."""
        return np.flatnonzero(np.diff(self.set_index, prepend=-1))

    @functools.cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.set_index))

    @functools.cached_property
    def slots(self) -> np.ndarray:
        """Each row's place in its set, from 0."""
        return np.arange(len(self.set_index)) - self.starts[self.set_index]

    @property
    def ids(self) -> np.ndarray:
        """The text `[sets]` that names each set: its keys, with commas between them."""
        firsts = self.table.take(self.starts)
        parts = [set_ids(firsts.column(key)) for key in self.keys]
        rows = zip(*(texts[codes] for codes, texts in parts), strict=True)
        return np.array([",".join(row) for row in rows] or ["1"] * len(firsts), object)

    @functools.cached_property
    def _columns(self) -> dict[str, Column]:
        return {}

    def column(self, name: str) -> Column:
        """As `table.column`, but a column is read once however often it is asked for."""
        if name not in self._columns:
            self._columns[name] = self.table.column(name)
        return self._columns[name]

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum `[sets]` of `values [rows]` over each set."""
        return np.bincount(self.set_index, values, len(self.starts))

    def largest(self, values: np.ndarray) -> np.ndarray:
        """As `total`, but the maximum."""
        return np.maximum.reduceat(values, self.starts)

    def varies(self, column: Column) -> np.ndarray:
        """Which rows differ from the first row of their set."""
        values = column.numbers() if column.is_plain else column.groups[0]
        return values != values[self.starts][self.set_index]

    def take(self, kept: np.ndarray) -> Self:
        """The rows where `kept [rows]` is true. A set that loses all its rows is gone."""
        if kept.all():
            return self
        index = np.cumsum(np.diff(self.set_index[kept], prepend=-1) > 0) - 1
        return dataclasses.replace(self, table=self.table.take(kept), set_index=index)


def names_in(table: Table, names: str | None) -> list[str]:
    """The columns that an option names. One name may have a comma in it."""
    return [names] if names and table.find(names) else split_names(names)


def as_option(names: Sequence[str]) -> str:
    """The text from which `names_in` gets these names."""
    return ",".join(f'"{name}"' if "," in name else name for name in names)


def set_ids(key: Column) -> tuple[np.ndarray, np.ndarray]:
    """`Column.labels`, in which 7.0 is 7."""
    codes, texts = key.labels()
    rounded = np.array(["E+1" in text and text[1:2] in ".," for text in texts], bool)
    key.refuse(
        rounded[codes],
        "{cell} is a long id that a spreadsheet has rounded. Export the column again, as text.",
    )
    whole = list(map(without_point, texts))
    merged, ids = pd.factorize(np.array(whole, object))
    return merged[codes], np.asarray(ids)


def combine(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code, from 0 without gaps, for each combination of several."""
    combined = codes[0]
    for more in codes[1:]:
        combined = pd.factorize(combined * (int(more.max()) + 1) + more)[0]
    return combined
