"""A row for each task, with the items that were shown as a list in one cell: `101|606|202`."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.layouts.long import Hints, Sets, combine, names_in, set_ids
from jaxmnl.io.layouts.roles import (
    ANSWER_NAMES,
    CHOSEN,
    COUNT_NAMES,
    ITEM,
    PERSON_NAMES,
    SET,
    TASK_NAMES,
)
from jaxmnl.io.names import fold, listing, quote, without_point
from jaxmnl.io.numbers import MISSING
from jaxmnl.io.options import LIST, AnswerOptions
from jaxmnl.io.table import Column, Origin, Table

SAMPLE = 200  # rows that are enough to tell a layout
_SEPARATORS = ("|", ">", ";", ",", " ")  # the first that a column has parts its lists
_MOSTLY = 0.9  # of the rows bear a layout out; the others are slips, to be reported as such


class Lists(NamedTuple):
    """The entries of a column of lists, row after row."""

    entries: np.ndarray  # [entries], text
    owners: np.ndarray  # [entries], the row of each


def split_lists(column: Column) -> Lists:
    """Each cell's entries, without the brackets and quotes that Python and JSON write."""
    codes, texts = column.groups
    separator = _separator(column)

    def split(text: str) -> list[str]:
        if text.casefold() in MISSING:
            return []
        if text[0] + text[-1] in ("[]", "()", "{}") and text != "(none)":
            return [part.strip(" '\"") for part in text[1:-1].split(separator) if part.strip()]
        return [part.strip() for part in text.split(separator) if part.strip()]

    lists = [split(text) for text in texts]
    sizes = np.array([len(one) for one in lists], int)[codes]
    limits.check_limit(f"{column.table.name}, items shown", sizes.sum(), limits.CELLS, "Use fewer.")
    entries = np.array([entry for code in codes for entry in lists[code]], object)
    return Lists(entries, np.repeat(np.arange(len(codes)), sizes))


def list_sets(table: Table, options: AnswerOptions, answered: bool) -> Sets | None:
    """The sets of a table in this layout, or None if it is in another."""
    found = _find_columns(table, options, answered)
    if found is None:
        return None
    shown, answer = table.column(found[0]), table.column(found[1]) if found[1] else None
    entries, owners = split_lists(shown)
    sizes = np.bincount(owners, minlength=len(table))
    shown.refuse(sizes == 0, "the list of items is empty. Fill it in, or delete the row.")
    columns = {ITEM: (entries, shown.name)}
    # A list as long as the items', in every row, holds an attribute of each.
    for title in table.titles([shown.name, answer.name if answer else ""]):
        column = table.column(title)
        if not column.is_plain and sizes.max() > 1:
            values = split_lists(column)
            if np.array_equal(values.owners, owners) and _separator(column) == _separator(shown):
                columns[title] = (values.entries, title)
    table.note(
        f"{table.name} was read with a task in each row, whose items are listed in "
        f"{quote(shown.name)}" + (f", and whose answer is {quote(answer.name)}." if answer else ".")
    )
    sets = sets_of_rows(table, owners, columns, [shown.name], options)
    answers = [answer.name] if answer else []
    return dataclasses.replace(sets, answer_columns=answers, one_answer=True, layout=LIST)


def _separator(column: Column) -> str:
    whole = "\n".join(column.groups[1])
    return next((one for one in _SEPARATORS if one in whole), _SEPARATORS[0])


def _find_columns(table: Table, options: AnswerOptions, answered: bool) -> tuple[str, str] | None:
    """The column of lists and that of answers, which name an entry of their row's list."""
    told, sample = options.layout == LIST, table.head(SAMPLE)
    columns = [Column(sample, place) for place, title in enumerate(table.header) if title]
    named = table.find(options.item) if options.item else None
    lists = [
        one
        for one in columns
        if (one.name == named.name if named else not one.is_plain and _holds_lists(one))
    ]
    given = sample.find(*([options.chosen] if options.chosen else ANSWER_NAMES))
    found = [
        (shown.name, answer.name)
        for shown in (lists if answered else [])
        for answer in ([given] if given else columns)
        if answer.name != shown.name and _names_an_entry(answer, shown)
    ]
    if not found and told and len(lists) == 1 and (given or not answered):
        return lists[0].name, given.name if given else ""
    if len(found) > 1:
        ways = [f"{arg('item', shown)} {arg('chosen', answer)}" for shown, answer in found]
        raise ValueError(
            f"{table.name} lists the items of a task in one cell, but several columns could be "
            f"the list and the answer. Add one of these: {listing(ways, 6)}."
        )
    if not found and told:
        raise ValueError(
            f"{table.name}: name the column that lists the items, as in 101|606|202, with "
            f"{arg('item')}, and that of the item taken with {arg('chosen')}. Its columns are "
            f"{listing(table.titles())}."
        )
    return found[0] if found else None


def _holds_lists(column: Column) -> bool:
    return len(split_lists(column).entries) > len(column.table)


def _names_an_entry(answer: Column, shown: Column) -> bool:
    entries, owners = split_lists(shown)
    filled = ~answer.among(MISSING) & (answer.text != shown.text)
    said = np.array([without_point(text).casefold() for text in answer.text], object)
    entries = np.array([entry.casefold() for entry in entries], object)
    named = np.bincount(owners, entries == said[owners], len(filled)) > 0
    # A word that stands for taking nothing may be the commonest answer.
    others = answer.text[filled & ~named]
    slips = len(others) - max(np.unique(others, return_counts=True)[1], default=0)
    varied = len(set(answer.text[filled & named])) > 1
    return bool(varied and slips <= (1 - _MOSTLY) * filled.sum())


def sets_of_rows(
    table: Table,
    owners: np.ndarray,
    columns: Mapping[str, tuple[np.ndarray, str]],
    replaced: Sequence[str],
    options: AnswerOptions,
) -> Sets:
    """Long form, with a set for each row of `table`.

    Args:
        table: the tasks.
        owners: `[rows]`, the task of each row of long form, never falling.
        columns: the new columns `[rows]`, `item` among them, each with the title of its source.
        replaced: the titles that give way to those. The table's other columns are repeated.
        options: of which `set` is used.
    """
    personal = table.titles([*replaced, *columns])
    cells, fix = len(owners) * (len(personal) + len(columns)), "Keep only the columns in use."
    limits.check_limit(f"{table.name}, cells in long form", cells, limits.CELLS, fix)
    long = {title: values for title, (values, _) in columns.items()}
    long |= {title: table.cells[table.column(title).place][owners] for title in personal}
    rows, first = table.rows[owners], np.zeros(len(owners), np.int8)
    origins = {
        title: Origin(table.name, rows, np.array([source], object), first)
        for title, (_, source) in columns.items()
    }
    keys = [table.column(name) for name in names_in(table, options.set)]
    keys = keys or list(filter(None, [table.find(*TASK_NAMES)]))
    if not keys:
        long[SET] = owners + 1
    sets = Sets(
        Table(table.name, [*long], [*long.values()], rows, table.separator, table.notes, origins),
        owners,
        [key.name for key in keys] or [SET],
        ITEM,
        [CHOSEN],
        set_ids(keys[0])[1] if keys else np.zeros(0, object),
        personal=tuple(personal),
    )
    items = sets.column(ITEM)
    both = combine([owners, items.labels()[0]])
    items.refuse(np.bincount(both)[both] > 1, "{cell} is twice in its row. Delete the repeat.")
    return sets


def repeated_by_count(table: Table, hints: Hints) -> Table:
    """Each row as often as a column such as `count` says, if no two rows are otherwise alike."""
    taken = set(map(fold, [*hints.expected, hints.weights or "", hints.cluster or ""]))
    column = table.find(*(name for name in COUNT_NAMES if name not in taken))
    if column is None or table.find(*PERSON_NAMES):
        return table
    others = [table.column(title).groups[0] for title in table.titles([column.name])]
    if combine(others).max() < len(table) - 1:
        return table
    fix = (
        "Write how many people gave this answer. If the column is about something else, rename it."
    )
    counts = column.numbers(fix, whole=True)
    column.refuse((counts < 0) | (counts % 1 != 0), f"{{cell}} is not a count. {fix}")
    cells, fix = int(counts.sum()) * len(table.header), "Give counts in long form."
    limits.check_limit(f"{table.name}, cells of all the answers", cells, limits.CELLS, fix)
    table.note(
        f"{table.name}: each row counts as often as its {quote(column.name)} says. If that column "
        "is about something else, rename it."
    )
    return table.take(np.repeat(np.arange(len(table)), counts.astype(int)))
