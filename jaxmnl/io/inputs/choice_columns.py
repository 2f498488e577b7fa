"""The columns that describe the rows of choice sets: their own, or the catalog's."""

from collections.abc import Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.coding.defaults import columns_note, is_remark, usable_by_default
from jaxmnl.io.coding.terms import (
    Term,
    columns_of,
    parse_terms,
)
from jaxmnl.io.inputs.items import Roster
from jaxmnl.io.layouts.answers import Answers
from jaxmnl.io.layouts.availability import follows_from_choices
from jaxmnl.io.layouts.kinds import COUNTS
from jaxmnl.io.layouts.long import Sets
from jaxmnl.io.layouts.roles import BATCH, PERSON_NAMES, TASK_NAMES, VERSION_NAMES, WEIGHT_NAMES
from jaxmnl.io.names import fold, listing, quote, suggestion
from jaxmnl.io.options import LONG, PAIRS
from jaxmnl.io.table import Column, Table

_NUMBERING = {"alt", "alternative"}
_ABOUT_THE_SET = set(map(fold, (BATCH, *PERSON_NAMES, *VERSION_NAMES, *TASK_NAMES, *WEIGHT_NAMES)))


def tables_of(sets: Sets, roster: Roster | None) -> list[Table]:
    """The choices, and the catalog's row for each of their rows."""
    if roster is None:
        return [sets.table]
    return [sets.table, roster.table.take(roster.locate(items_of(sets)))]


def items_of(sets: Sets) -> Column:
    return sets.items or sets.table.column("item", f"Name the column of items with {arg('item')}.")


def embeddings_of(sets: Sets, roster: Roster | None) -> np.ndarray | None:
    """The embedding `[rows, width]` of each row's item."""
    if roster is None or roster.embeddings is None:
        return None
    size, fix = len(sets.table) * roster.embeddings.shape[1], "Add up repeated sets as counts."
    limits.check_limit("Rows × features", size, limits.CELLS, fix)
    return roster.embeddings[roster.locate(items_of(sets))]


def terms_of(
    names: Sequence[str], answers: Answers, tables: list[Table], roster: Roster | None
) -> list[Term]:
    sets = answers.sets
    if not names and roster and roster.embeddings is not None:
        return []
    if not names:
        roles = [*sets.roles, roster.id_column or ""] if roster else sets.roles
        return [(title,) for title in _default_columns(answers, tables, roles)]
    terms = parse_terms(names, lambda name: any(one.find(name) for one in tables))
    for answer in sets.answer_columns:
        if fold(answer) in map(fold, columns_of(terms)):
            raise ValueError(
                f"{quote(answer)} holds the answers. Take it out of {arg('features')}."
            )
    return terms


def columns_in_use(terms: Sequence[Term], sets: Sets, tables: list[Table]) -> dict[str, Column]:
    found = {name: look_up(name, tables) for name in columns_of(terms)}
    return {
        name: sets.column(column.name) if column.table is sets.table else column
        for name, column in found.items()
    }


def look_up(name: str, tables: list[Table]) -> Column:
    found = [column for table in tables if (column := table.find(name))]
    if not found:
        titles = list(dict.fromkeys(title for table in tables for title in table.titles()))
        join = f" To join attributes from a catalog, add {arg('catalog')}."
        raise ValueError(
            f"There is no column {quote(name)} in {' or '.join(one.name for one in tables)}."
            f"{suggestion(name, titles)} The columns are {listing(titles)}."
            + (join if len(tables) == 1 else "")
        )
    if len(found) > 1 and found[0].differs(found[1]).any():
        tables[0].note(
            f"{quote(name)} differs between {tables[0].name} and {tables[1].name}; the values in "
            f"{tables[0].name} were used."
        )
    return found[0]


def _default_columns(answers: Answers, tables: list[Table], roles: list[str]) -> list[str]:
    """The catalog's attributes if there is one, or else those of the choices."""
    sets, source = answers.sets, tables[-1]
    outside_option = bool(answers.outside_offered.any())

    def is_no_attribute(title: str) -> bool:
        if source is not sets.table:
            return False
        numbering = sets.items and fold(title) in _NUMBERING and sets.column(title).is_plain
        if title in sets.personal or fold(title) == "id" or numbering or sets.layout == PAIRS:
            return True
        column = sets.column(title)
        if follows_from_choices(sets, column, answers.responses != 0, outside_option):
            return True
        if column.is_plain and fold(title) not in _ABOUT_THE_SET:
            return False
        about_the_set = fold(title) in _ABOUT_THE_SET or is_remark(column.take(sets.starts))
        return about_the_set and not sets.varies(column).any()

    titles = [title for title in source.titles(roles) if not is_no_attribute(title)]
    # Names are told from attributes by the catalog's own rows, each of which counts once.
    column = sets.column
    if len(tables) > 1:
        column = source.take(np.unique(source.rows, return_index=True)[1]).column
    used = list(usable_by_default({title: column(title) for title in titles}))
    # Bare items are ranked or compared to find the worth of each.
    compared = answers.kind != COUNTS or sets.layout != LONG or (sets.sizes == 2).all()
    if not used and sets.items and compared and (len(tables) == 1 or not source.titles(roles)):
        used = [sets.items.name]
        fix = f"Give them features with {arg('catalog')} or {arg('embeddings')}."
        count = len(sets.items.groups[1])
        limits.check_limit("Items that each need a constant", count, limits.FEATURES, fix)
    if not used:
        raise ValueError(
            f"{source.name} has no columns of attributes. Add them, join them with "
            f"{arg('catalog')}, or estimate one utility for each item with "
            f"{arg('features', sets.item_column or 'item')}."
        )
    parts = [part for name in used if (one := sets.table.origins.get(name)) for part in one.titles]
    rest = [title for table in tables for title in table.titles([*roles, *used, *parts])]
    sets.table.note(columns_note(source.name, used, list(dict.fromkeys(rest))))
    return used
