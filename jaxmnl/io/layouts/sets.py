"""The one entry for files of choice sets: any layout comes out in long form."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from jaxmnl.core.spelling import arg
from jaxmnl.io.formats.reading import Source, read_table
from jaxmnl.io.layouts.availability import availability_column, note_left_out, on_offer
from jaxmnl.io.layouts.long import Sets, group_rows
from jaxmnl.io.layouts.roles import (
    BEST_AND_WORST,
    CHOSEN,
    ITEM,
    ITEM_NAMES,
    PERSON_NAMES,
    SET,
    TASK_NAMES,
    VERSION_NAMES,
)
from jaxmnl.io.layouts.wide import names_in, to_long, wide_grid, without_blank_alternatives
from jaxmnl.io.names import quote
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Column, Table


class Hints(NamedTuple):
    """What the caller knows of a file's columns."""

    expected: Sequence[str] = ()  # the names of attributes
    item_names: Sequence[str] = ()  # more names for the column of items
    cluster: str | None = None  # the column that tells people apart


def read_sets(
    source: Source,
    options: AnswerOptions | None = None,
    *,
    role: str = "sets",
    expected: Sequence[str] = (),
    item_names: Sequence[str] = (),
    loosely: bool = False,
) -> Sets:
    """Read sets in long or wide form, without the rows that were not on offer.

    No answers are needed, and any that the file has are not read. The attributes are
    `sets.table.titles([*sets.roles, *sets.personal])`.

    Args:
        role: what messages call a data frame.
        expected: names of attributes, which help to find the header and the layout.
        item_names: more names for the column of items.
        loosely: whether `options` were meant for another file. They then hold only as far as this
            one has their columns, and in long form without set ids it is one set.
    """
    options, hints = options or AnswerOptions(), Hints(expected, item_names)
    table = read_sets_table(source, role, options, hints)
    if loosely:
        options = _as_far_as_they_hold(options, table, expected)
    sets = reshape(table, options, hints, answered=False, one_set=loosely)
    if loosely and options.available and not sets.table.find(options.available):
        options = dataclasses.replace(options, available=None)
    if not len(sets.table):
        raise ValueError(f"{sets.table.name} has no items. Give one row for each item of each set.")
    offered = without_blank_alternatives(sets)
    if column := availability_column(sets, options, expected):
        offered &= on_offer(column)
        note_left_out(column, offered)
        sets = dataclasses.replace(sets, other_roles=(*sets.other_roles, column.name))
    return sets.take(offered)


def read_sets_table(source: Source, role: str, options: AnswerOptions, hints: Hints) -> Table:
    names = [options.set or SET, options.chosen or CHOSEN, options.item or ITEM, *hints.expected]
    return read_table(source, role, names)


def _as_far_as_they_hold(
    options: AnswerOptions, table: Table, attributes: Sequence[str]
) -> AnswerOptions:
    is_long = all(map(table.find, attributes))
    return dataclasses.replace(
        options,
        set=options.set if all(map(table.find, names_in(table, options.set))) else None,
        item=options.item if table.find(options.item or ITEM) else None,
        layout="long" if is_long else None,
        alternatives=None if is_long else options.alternatives,
    )


def reshape(
    table: Table, options: AnswerOptions, hints: Hints, *, answered: bool, one_set: bool = False
) -> Sets:
    """All the rows of a table, in long form. `answered` says that it has to hold answers."""
    expected, item_names, cluster = hints
    if grid := wide_grid(table, options, expected):
        sets = to_long(table, grid, options)
        wanted = names_in(table, options.chosen)
        if answered and len(sets.answer_columns) < max(len(wanted), 1):
            for name in wanted or [CHOSEN]:
                table.column(name, f"Name the column of answers with {arg('chosen')}.")
        return sets
    keys = _keys(table, options, answered, one_set)
    items = table.column(options.item) if options.item else table.find(*ITEM_NAMES, *item_names)
    if not items and (concept := table.find("concept")) and concept.is_plain:
        items = concept  # as words, it is an attribute
    person = table.column(cluster) if cluster else table.find(*PERSON_NAMES)
    sets = group_rows(table, keys, items, _answers(table, options, answered), person)
    about_sets = [] if answered else [table.find(*VERSION_NAMES)]
    personal = [
        one.name for one in about_sets if one and not sets.varies(sets.column(one.name)).any()
    ]
    return dataclasses.replace(sets, personal=tuple(personal))


def _keys(table: Table, options: AnswerOptions, answered: bool, one_set: bool) -> list[Column]:
    """The columns that name a set. A design may number its tasks anew in each version."""
    names = names_in(table, options.set)
    if not names and not answered and (task := table.find(*TASK_NAMES)):
        names = [task.name]
    if not names and one_set:
        table.note(f"{table.name} has no column {quote(SET)}, so its rows are one set.")
        return []
    fix = (
        f"If each row is one alternative, name the column that tells the sets apart with "
        f"{arg('set')}. If each row is a whole task, add {arg('layout', 'wide')}."
    )
    if answered:
        fix += f" If each row is a respondent, give the sets with {arg('questionnaire')}."
    keys = [table.column(name, fix) for name in names or [SET]]
    version = None if answered or len(keys) > 1 else table.find(*VERSION_NAMES)
    if version and version.name != keys[0].name:
        pairs = set(zip(version.text, keys[0].text, strict=True))
        if len(pairs) > len(keys[0].groups[1]):
            return [version, *keys]
    return keys


def _answers(table: Table, options: AnswerOptions, answered: bool) -> list[Column]:
    names = names_in(table, options.chosen) or [CHOSEN]
    if not options.chosen and not table.find(CHOSEN) and all(map(table.find, BEST_AND_WORST)):
        names = list(BEST_AND_WORST)
    if not answered:
        return [column for name in names if (column := table.find(name))]
    return [
        table.column(name, f"Name the column of answers with {arg('chosen')}.") for name in names
    ]
