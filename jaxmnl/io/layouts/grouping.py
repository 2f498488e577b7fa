"""Which rows of a table in long form make a set.

Where no column is named for that, the answers tell: a customer chooses one row of a set.
"""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmnl.core.checks import check_count
from jaxmnl.core.spelling import arg
from jaxmnl.io.layouts.long import Sets, as_option, combine, set_ids
from jaxmnl.io.layouts.roles import (
    BATCH,
    ID_TITLE,
    ITEM_NAMES,
    PERSON_NAMES,
    SET,
    TASK_NAMES,
    TICKS,
    UNANSWERED,
)
from jaxmnl.io.names import fold, quote
from jaxmnl.io.numbers import ANSWERS, FLAGS
from jaxmnl.io.table import Column, Table

_YES = ("1", "1.0", *TICKS, *(word for word, value in ANSWERS.items() if value))
_ROW_NAME = re.compile(r"set(\d+)\.(alt\d+)|no\.choice.*")  # as idefix names a design's rows
_KEY_NAMES = set(map(fold, (*TASK_NAMES, *PERSON_NAMES)))
_FEWEST_SETS = 8  # with one choice each, below which that may be chance
_MOST_KEYS = 6  # columns of ids that are tried in twos


class Grouping(NamedTuple):
    """A way to part the rows into sets, none of which has two choices."""

    keys: list[str]  # the columns that name a set; none for runs of rows
    set_index: np.ndarray  # [rows], from 0 in the order of the file
    exact: bool  # whether every set that has answers has a choice
    titled: bool  # whether the titles say that the columns hold ids

    @property
    def advice(self) -> str:
        if self.keys:
            return arg("set", as_option(self.keys))
        return arg("set_size", int(np.bincount(self.set_index)[0]))


def chosen_rows(answer: Column) -> np.ndarray | None:
    """The rows that hold a yes, if the column holds nothing but yes, no and blanks."""
    return answer.among(_YES) if answer.among([*FLAGS, *TICKS, *UNANSWERED]).all() else None


def groupings(table: Table, answer: Column, *, only_ids: bool = False) -> list[Grouping]:
    """The distinct groupings that the answers bear out. Those with a choice in every set win.

    With `only_ids`, a column whose title does not say that it holds ids is not tried.
    """
    chosen = chosen_rows(answer)
    if chosen is None or not chosen.any():
        return []
    given = ~answer.among(UNANSWERED)
    titles = table.titles([answer.name, BATCH, *ITEM_NAMES])
    ids = [title for title in titles if _names_sets(title)]
    titles = ids if only_ids else titles
    codes = {title: Column(table, table.header.index(title)).groups[0] for title in titles}
    tried = [[title] for title in ids]
    tried += map(list, itertools.combinations(ids[:_MOST_KEYS], 2))
    tried += [[title] for title in titles if title not in ids]
    size = len(table) // int(chosen.sum())
    tried += [[]] if size > 1 and len(table) % size == 0 else []
    found: list[Grouping] = []
    runs = np.arange(len(table)) // size
    for keys in tried:
        index = combine([codes[key] for key in keys]) if keys else runs
        choices, titled = np.bincount(index, chosen), bool(keys) and keys[0] in ids
        exact = bool((choices == (np.bincount(index, given) > 0)).all())
        if choices.max() > 1 or np.median(np.bincount(index)) < 2:
            continue
        together = bool(keys) and not (np.diff(index) < 0).any()
        telling = titled or choices.sum() >= _FEWEST_SETS
        fresh = not any(np.array_equal(index, other.set_index) for other in found)
        if (exact or together) and telling and fresh:
            found.append(Grouping(keys, index, exact, titled))
    return [one for one in found if one.exact] or found


def _names_sets(title: str) -> bool:
    return bool(ID_TITLE.fullmatch(title)) or fold(title) in _KEY_NAMES


def _refuse_merged_sets(table: Table, index: np.ndarray, answer: Column) -> None:
    """Several choices in a set are several customers, unless finer sets have one each."""
    chosen = chosen_rows(answer)
    if chosen is None or np.bincount(index, chosen).max() <= 1 or chosen.sum() < _FEWEST_SETS:
        return
    if finer := [one for one in groupings(table, answer) if one.exact]:
        raise ValueError(
            f"{table.name}: the sets have several choices each, so each may be several sets. To "
            f"get sets with one choice each, add {finer[0].advice}. If they are right as they "
            f"stand, add {arg('answers', 'counts')}."
        )


def in_runs(table: Table, size: int, within: Sequence[Column]) -> Table:
    """The table with a last column that numbers its runs of `size` rows."""
    size = check_count(arg("set_size"), size)
    if len(table) % size:
        raise ValueError(
            f"{table.name} has {len(table):,} rows, which is no multiple of "
            f"{arg('set_size', size)}. Correct that, or add a column {quote(SET)}."
        )
    runs = np.arange(len(table)) // size
    for column in within:
        codes = column.groups[0]
        column.refuse(
            codes != codes[runs * size],
            f"{{cell}} starts within a run of {size} rows. Look for a row that is missing above, "
            f"or correct {arg('set_size')}.",
        )
    return table.with_column(SET, runs + 1)


def with_sets_from_row_names(table: Table) -> Table:
    """A first column of names such as `set1.alt2` gives way to a column for each half."""
    firsts = table.cells[0][:_FEWEST_SETS] if table.cells else np.zeros(0)
    if not any(_ROW_NAME.fullmatch(str(cell).strip()) for cell in firsts) or table.find(SET):
        return table
    column = Column(table, 0)
    parts = [_ROW_NAME.fullmatch(text) for text in column.text]
    column.refuse(np.array([not part for part in parts]), "{cell} is not like set1.alt1. Mend it.")
    sets: list[str] = []
    for part in filter(None, parts):  # the row for no choice belongs to the set above it
        sets.append(part[1] or "".join(sets[-1:]))
    alternatives = [(part and part[2]) or "no choice" for part in parts]
    rest = dataclasses.replace(table, header=table.header[1:], cells=table.cells[1:])
    table.note(f"{table.name}: the sets and their alternatives were taken from the rows' names.")
    return rest.with_column(SET, np.array(sets, object)).with_column(
        "alt", np.array(alternatives, object)
    )


def group_rows(
    table: Table,
    keys: Sequence[Column],
    items: Column | None,
    answers: Sequence[Column],
    person: Column | None,
    *,
    counts: bool,
) -> Sets:
    """The sets of a table in long form. Without `keys`, all its rows are one set.

    `counts` is true if a set may have several choices, whatever the answers suggest.
    """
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
        if len(answers) == 1 and not counts:
            _refuse_merged_sets(table, index, answers[0])
    if items and len(table) and _has_repeats(index, items.labels()[0]):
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


def _has_repeats(sets: np.ndarray, items: np.ndarray) -> bool:
    """Whether a set holds an item twice. Sorting tells that far sooner than hashing."""
    return not np.diff(np.sort(sets * (int(items.max()) + 1) + items)).all()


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
