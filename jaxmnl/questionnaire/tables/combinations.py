"""Combinations of levels as people write them: the forbidden ones, and the status quo."""

from collections.abc import Mapping

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import level_key
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.names import clean, fold, listing, quote, split_names, suggestion
from jaxmnl.io.numbers import read_number
from jaxmnl.questionnaire.options import Combination
from jaxmnl.questionnaire.tables.levels import plain_cells

Matches = dict[str, np.ndarray]  # for each column that is named, the rows `[N]` at its level


def forbidden_combinations(items: Items, forbid: object) -> list[Matches]:
    """One combination, a list of them, or None."""
    given = [] if forbid is None else forbid if isinstance(forbid, list | tuple) else [forbid]
    return [
        {
            name: _rows_at(items, name, level, "forbid")
            for name, level in _pairs(items, one, "forbid")
        }
        for one in given
    ]


def status_quo_cells(items: Items, given: Combination, group: str | None) -> dict[str, object]:
    """The status quo's cell for each attribute. A number need not be one of the levels."""
    pairs = {fold(name): (name, level) for name, level in _pairs(items, given, "status_quo")}
    names = {fold(one.name): one.name for one in items.coding.attributes}
    if lacking := [name for key, name in names.items() if key not in pairs]:
        raise ValueError(
            f"{arg('status_quo')} has no level for {listing(lacking)}. Give one for each attribute."
        )
    cells: dict[str, object] = {}
    if group is not None and fold(group) not in names:
        label = pairs.pop(fold(group), (group, ""))[1]
        cells[items.table.column(group).name] = label
    for key, (name, level) in pairs.items():
        if key not in names:
            raise ValueError(
                f"{arg('status_quo')} names {quote(name)}, which the model does not use. Give "
                f"levels for just {listing(names.values())}."
            )
        present, (point, comma, _) = plain_cells(items, name), read_number(level)
        if (
            present.dtype == object
            or np.isnan([point, comma]).all()
            or _at(items, name, level).any()
        ):
            cells[names[key]] = present[_rows_at(items, name, level, "status_quo").argmax()]
        else:
            cells[names[key]] = comma if np.isnan(point) else point
    return cells


def status_quo_spelling(items: Items, given: Combination) -> dict[str, str]:
    """Its levels as the user wrote them, by the folded name of each attribute."""
    return {fold(name): level for name, level in _pairs(items, given, "status_quo")}


def _pairs(items: Items, given: object, argument: str) -> list[tuple[str, str]]:
    """Each column's name as the table has it, and its level as the user wrote it."""
    table = items.table
    titles = table.titles()
    if isinstance(given, Mapping):
        written = [(clean(name), clean(level)) for name, level in given.items()]
    else:
        written = []
        for part in split_names(given) if isinstance(given, str) else []:
            # Both a column's name and a level may hold "=".
            cuts = [
                (part[:i].strip(), part[i + 1 :].strip()) for i, c in enumerate(part) if c == "="
            ]
            if not cuts:
                raise ValueError(
                    f"{arg(argument)} has {quote(part)}. Write NAME=LEVEL,NAME=LEVEL, and put a "
                    "pair that holds a comma in double quotes."
                )
            written.append(next((cut for cut in cuts if cut[0] and table.find(cut[0])), cuts[0]))
    if not written:
        raise ValueError(f"{arg(argument)} is {given!r}. Write NAME=LEVEL,NAME=LEVEL.")
    pairs: dict[str, str] = {}
    for name, level in written:
        if not name or (column := table.find(name)) is None:
            raise ValueError(
                f"{arg(argument)} names {quote(name)}, which is no attribute."
                f"{suggestion(name, titles)} The attributes are {listing(titles)}."
            )
        if column.name in pairs:
            message = f"{arg(argument)} gives {quote(name)} two levels, and an alternative has one."
            if argument == "forbid":
                message += f" Repeat {arg('forbid')} for each combination."
            raise ValueError(message)
        pairs[column.name] = level
    return list(pairs.items())


def _at(items: Items, name: str, level: str) -> np.ndarray:
    codes, texts = items.table.column(name).groups
    return np.array([level_key(text) == level_key(level) for text in texts])[codes]


def _rows_at(items: Items, name: str, level: str, argument: str) -> np.ndarray:
    if not (rows := _at(items, name, level)).any():
        levels = list(items.table.column(name).groups[1])
        message = (
            f"{arg(argument)} names the level {quote(level)}, which {quote(name)} does not have."
            f"{suggestion(level, levels)} Its levels are {listing(levels)}."
        )
        if argument == "status_quo":
            message += (
                " For a level of the status quo alone, list it with the others, and add "
                f"{arg('forbid', f'{name}={level}')}."
            )
        raise ValueError(message)
    return rows
