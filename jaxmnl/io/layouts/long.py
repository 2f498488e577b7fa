"""The long form, to which every layout is brought: a row for each alternative of each set."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io.names import quote
from jaxmnl.io.table import Column, Table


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


def group_rows(
    table: Table,
    keys: Sequence[Column],
    items: Column | None,
    answers: Sequence[Column],
    person: Column | None,
) -> Sets:
    """The sets of a table in long form. Without `keys`, all its rows are one set."""
    roles = [column.name for column in (*keys, *answers, items) if column]
    if len({*roles}) < len(roles):
        raise ValueError(
            f"{arg('set')}, {arg('item')} and {arg('chosen')} must name different columns."
        )
    index, all_ids = np.zeros(len(table), int), np.zeros(0, object)
    if keys and len(table):
        numbered = [set_ids(key) for key in keys]
        index, all_ids = combine([codes for codes, _ in numbered]), numbered[0][1]
        index = _tell_people_apart(index, keys, items, person)
    if items and len(table):
        repeated = pd.Series(combine([index, items.labels()[0]])).duplicated().to_numpy()
        where = f"the set {quote(keys[0].text[repeated.argmax()])}" if keys else "one set"
        items.refuse(
            repeated,
            f"{{cell}} is twice in {where}. Delete the repeat, or give each set its own id "
            f"({arg('set', 'A,B')} joins two columns into one id).",
        )
    if (np.diff(index) < 0).any():
        order = np.argsort(index, kind="stable")
        table, index = table.take(order), index[order]
    names = [key.name for key in keys]
    return Sets(
        table, index, names, items.name if items else None, [one.name for one in answers], all_ids
    )


def set_ids(key: Column) -> tuple[np.ndarray, np.ndarray]:
    """`Column.labels`, in which 7.0 is 7: programs write whole numbers so after a gap."""
    codes, texts = key.labels()
    rounded = np.array(["E+1" in text and text[1:2] in ".," for text in texts], bool)
    key.refuse(
        rounded[codes],
        "{cell} is a long id that a spreadsheet has rounded. Export the column again, as text.",
    )
    whole = [text[:-2] if text[-2:] == ".0" and text[:-2].isdigit() else text for text in texts]
    merged, ids = pd.factorize(np.array(whole, object))
    return merged[codes], np.asarray(ids)


def combine(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code, from 0 without gaps, for each combination of several."""
    combined = codes[0]
    for more in codes[1:]:
        combined = pd.factorize(combined * (int(more.max()) + 1) + more)[0]
    return combined


def _tell_people_apart(
    sets: np.ndarray, keys: Sequence[Column], items: Column | None, person: Column | None
) -> np.ndarray:
    """A questionnaire's choice ids come again for each respondent, whose sets are distinct."""
    if person is None or person.name in [column.name for column in (*keys, items) if column]:
        return sets
    split = combine([sets, person.groups[0]])
    if split.max() == sets.max() or split.max() == len(sets) - 1:
        return sets
    if items and combine([sets, items.groups[0]]).max() == len(sets) - 1:
        return sets
    if not items and np.bincount(split).min() < 2:
        return sets
    person.labels()
    person.table.note(
        f"{person.table.name}: {quote(keys[0].name)} comes again for each {quote(person.name)}, so "
        "the two together name a set."
    )
    return split
