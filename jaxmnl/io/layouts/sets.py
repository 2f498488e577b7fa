"""The one entry for files of choice sets: any layout comes out in long form."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.formats.reading import Source, read_table
from jaxmnl.io.layouts.availability import availability_column, note_left_out, on_offer
from jaxmnl.io.layouts.chosen import check_alternatives
from jaxmnl.io.layouts.columns import long_sets
from jaxmnl.io.layouts.grouping import chosen_rows, groupings, with_sets_from_row_names
from jaxmnl.io.layouts.kinds import RANKS
from jaxmnl.io.layouts.lists import list_sets
from jaxmnl.io.layouts.long import Hints, Sets, as_option, combine, names_in
from jaxmnl.io.layouts.orders import (
    could_be_an_ordering,
    could_be_ranks,
    order_sets,
    place_columns,
    ranks_or_order,
)
from jaxmnl.io.layouts.pairs import pair_sets
from jaxmnl.io.layouts.roles import ANSWER_NAMES, CHOSEN, ITEM, SET, WHAT_IS_READ
from jaxmnl.io.layouts.titles import Grid, find_grid
from jaxmnl.io.layouts.wide import (
    has_items,
    to_long,
    wide_grid,
    wide_note,
    without_blank_alternatives,
)
from jaxmnl.io.names import check_choice, split_names
from jaxmnl.io.options import LAYOUTS, LIST, LONG, PAIRS, AnswerOptions
from jaxmnl.io.table import Table

_EMBEDDED_FIELD = re.compile(r"F([-.]\d+){3}")  # task, alternative and attribute, in Qualtrics


def read_sets(
    source: Source,
    options: AnswerOptions | None = None,
    *,
    role: str = "sets",
    expected: Sequence[str] = (),
    item_names: Sequence[str] = (),
    ids: Sequence[str] = (),
    loosely: bool = False,
) -> Sets:
    """Read sets in any layout, without the rows that were not on offer.

    No answers are needed, and any that the file has are not read. The attributes are
    `sets.table.titles([*sets.roles, *sets.personal])`.

    Args:
        role: what messages call a data frame.
        expected: names of attributes, which help to find the header and the layout.
        item_names: more names for the column of items.
        ids: the catalog's, if there is one.
        loosely: whether `options` were meant for another file. They then hold only as far as this
            one has their columns, and in long form without set ids it is one set.
    """
    options, hints = options or AnswerOptions(), Hints(expected, item_names, ids=ids)
    table = read_sets_table(source, role, options, hints)
    if loosely:
        options = _as_far_as_they_hold(options, table, expected)
    sets = reshape(table, options, hints, answered=False, one_set=loosely)
    if loosely and options.available and not sets.table.find(options.available):
        options = dataclasses.replace(options, available=None)
    if not len(sets.table):
        raise ValueError(f"{sets.table.name} has no items. Give one row for each item of each set.")
    if not loosely:
        check_alternatives(sets, options)
    offered = without_blank_alternatives(sets)
    if column := availability_column(sets, options, expected):
        offered &= on_offer(column)
        note_left_out(column, offered)
        sets = dataclasses.replace(sets, other_roles=(*sets.other_roles, column.name))
    return sets.take(offered)


def read_sets_table(
    source: Source | Table, role: str, options: AnswerOptions, hints: Hints
) -> Table:
    names = [options.set or SET, options.chosen or CHOSEN, options.item or ITEM, *hints.expected]
    names += ["winner", "loser"]
    return read_table(source, role, names)


def _as_far_as_they_hold(
    options: AnswerOptions, table: Table, attributes: Sequence[str]
) -> AnswerOptions:
    is_long = bool(attributes) and all(map(table.find, attributes))
    has_items = all(map(table.find, names_in(table, options.item or ITEM)))
    layout = options.layout if options.layout in (PAIRS, LIST) and not table.find(ITEM) else None
    in_runs = options.set_size and not table.find(SET) and len(table) % options.set_size == 0
    return dataclasses.replace(
        options,
        set=options.set if all(map(table.find, names_in(table, options.set))) else None,
        set_size=options.set_size if in_runs else None,
        item=options.item if has_items else None,
        layout=LONG if is_long else layout,
        alternatives=None if is_long else options.alternatives,
    )


def reshape(
    table: Table, options: AnswerOptions, hints: Hints, *, answered: bool, one_set: bool = False
) -> Sets:
    """All the rows of a table, in long form. `answered` says that it has to hold answers."""
    check_choice("layout", options.layout, LAYOUTS)
    table = with_sets_from_row_names(table)
    if not len(table) and not _names_long_form(table, options):  # a header shows no layout
        for title in (SET, ITEM, CHOSEN):
            table = table if table.find(title) else table.with_column(title, np.zeros(0, object))
        options = AnswerOptions()
    sets = None if _is_long(table, options) else _from_tasks(table, options, hints, answered)
    sets = sets or long_sets(table, options, hints, answered=answered, one_set=one_set)
    if names := split_names(options.alternatives):
        sets = dataclasses.replace(sets, aliases=tuple((name,) for name in names))
    return sets


def _names_long_form(table: Table, options: AnswerOptions) -> bool:
    titles = [*(names_in(table, options.set) or [SET]), options.chosen or CHOSEN]
    return has_items(table, options) and all(map(table.find, titles))


def _is_long(table: Table, options: AnswerOptions) -> bool:
    """Whether the flags or the titles say so. Lists have ids and items too, but no id twice."""
    if not len(table):
        return True
    if options.layout is not None or options.set_size is not None:
        return options.layout in (None, LONG)
    return has_items(table, options) and _keys_repeat(table, options)


def _keys_repeat(table: Table, options: AnswerOptions) -> bool:
    keys = list(filter(None, map(table.find, names_in(table, options.set) or [SET])))
    return bool(keys) and combine([key.groups[0] for key in keys]).max() < len(table) - 1


def _from_tasks(table: Table, options: AnswerOptions, hints: Hints, answered: bool) -> Sets | None:
    """The sets of a table that has a row for each task; None if it seems to have none such."""
    if any(map(_EMBEDDED_FIELD.fullmatch, table.header)):
        raise ValueError(
            f"{table.name} keeps a conjoint in embedded fields such as F-1-1-1, with all of a "
            f"respondent's tasks in one row. That layout is not read. {WHAT_IS_READ}"
        )
    guessing = options.layout is None and not _flags_rows(table, options)
    if (guessing or options.layout == PAIRS) and (
        sets := pair_sets(table, options, hints, answered)
    ):
        return sets
    if answered and (guessing or options.layout) and (sets := _orderings(table, options, hints)):
        return sets
    if options.layout == LIST:
        return list_sets(table, options, answered)
    if grid := wide_grid(table, options, hints.expected):
        return _wide_sets(table, grid, options, answered)
    return list_sets(table, options, answered) if guessing else None


def _flags_rows(table: Table, options: AnswerOptions) -> bool:
    """Whether the answers say yes or no to rows that form sets, as they do in long form."""
    answer = table.find(*([options.chosen] if options.chosen else ANSWER_NAMES))
    if answer is None or chosen_rows(answer) is None:
        return False
    return _keys_repeat(table, options) or bool(groupings(table, answer))


def _wide_sets(table: Table, grid: Grid, options: AnswerOptions, answered: bool) -> Sets:
    sets = to_long(table, grid, options)
    wanted = names_in(table, options.chosen)
    if answered and len(sets.answer_columns) < max(len(wanted), 1):
        for name in wanted or [CHOSEN]:
            table.column(name, f"Name the column of answers with {arg('chosen')}. {WHAT_IS_READ}")
    table.note(wide_note(table, grid))
    return sets


def _orderings(table: Table, options: AnswerOptions, hints: Hints) -> Sets | None:
    """Columns of places hold items, or else the alternatives of wide form."""
    places = place_columns(table, options)
    if not places or (not options.answers and not options.chosen and table.find(*ANSWER_NAMES)):
        return None
    titles = [column.name for column in places]
    by_place = dataclasses.replace(options, chosen=as_option(titles))
    guessed = options.answers is None
    if guessed and not could_be_an_ordering(places):
        return None
    if guessed and could_be_ranks(places):
        # Beside `price1`, a column `rank1` is about the same alternative.
        others = find_grid(table.titles(titles), named=(), said=(), expected=hints.expected)
        if options.layout or options.alternatives or (others and len(others.labels) == len(places)):
            return None
        raise ranks_or_order(places)
    if len(places) > 1 and (grid := wide_grid(table, by_place, hints.expected)):
        return dataclasses.replace(_wide_sets(table, grid, by_place, True), kind=RANKS)
    return None if has_items(table, options) else order_sets(table, titles, options, hints)
