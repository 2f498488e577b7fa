"""Attributes and their levels, as people type them or lay them out in a table."""

import csv
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import level_key
from jaxmnl.io.names import clean, fold, listing, natural_order, quote, split_names
from jaxmnl.io.numbers import is_number
from jaxmnl.io.table import Table

# Folded titles that speak of attributes and levels, and so name none.
_ATTRIBUTE_TITLE = re.compile(r"(attribute|factor)s?(name)?")
_LEVEL_TITLE = re.compile(r"(level|value)s?\.?\d*")


def parse_attributes(texts: Sequence[str]) -> dict[str, list[str]]:
    """`{name: levels}` from texts such as `roast=light,dark`."""
    attributes: dict[str, list[str]] = {}
    for text in texts:
        name, equals, levels = (clean(part) for part in str(text).partition("="))
        if not equals:
            raise ValueError(
                f"{arg('attribute')} {quote(text)} has no levels. Write NAME=LEVEL,LEVEL."
            )
        if name in attributes:
            raise ValueError(
                f"{arg('attribute')} {quote(name)} is given twice. List its levels once."
            )
        attributes[name] = list(map(clean, next(csv.reader([levels], skipinitialspace=True))))
    return attributes


def attributes_of_table(table: Table, along: str | None) -> dict[str, list[str]]:
    """`{name: levels}`, from a table whose attributes lie `along` its "columns" or its "rows".

    Without `along`, the titles have to tell. A table that could be read either way is refused.
    """
    if along not in (None, "columns", "rows"):
        raise ValueError(f"{arg('attributes_in')} is {quote(along)}; give columns or rows.")
    if not len(table):
        raise ValueError(f"{table.name} has only a header. List the levels below it.")
    if along == "rows" or (along is None and is_headed_by_levels(table)):
        attributes = _by_rows(table)
        table.note(f"{table.name} has an attribute on each row: {listing(attributes)}.")
        return attributes
    if along is None and len(_level_places(table)) > 1:
        raise ValueError(
            f"{table.name} has columns of levels, and none that names their attributes. Add a "
            f"column 'attribute'. If {listing(table.titles())} are themselves the attributes, add "
            f"{arg('attributes_in', 'columns')}."
        )
    if along is None and _may_be_by_rows(table):
        raise ValueError(
            f"{table.name} can be read in two ways. If the attributes are "
            f"{listing(_by_rows(table))}, each with its levels across a row, add "
            f"{arg('attributes_in', 'rows')}. If they are {listing(table.titles())}, each with its "
            f"levels down a column, add {arg('attributes_in', 'columns')}."
        )
    titles = table.titles()
    if along is None and titles and _numbers_the_levels(table, titles[0]):
        raise ValueError(
            f"{table.name}: the column {quote(titles[0])} may only number the levels. If so, "
            f"delete it. If it is an attribute, add {arg('attributes_in', 'columns')}."
        )
    return {title: _without_last_blanks(table.column(title).text) for title in titles}


def is_headed_by_levels(table: Table) -> bool:
    """Whether the header reads like "Attribute, Level 1, Level 2" or "attribute, level"."""
    levels = _level_places(table)
    if _names_place(table) is not None:
        return len(levels) > 1 or (len(levels) == 1 and len(table.header) == 2)
    return len(levels) > 1 and levels == list(range(1, len(table.header)))


def _names_place(table: Table) -> int | None:
    """The column whose title says that it holds the attributes' names."""
    titles = enumerate(map(fold, table.header))
    return next((place for place, title in titles if _ATTRIBUTE_TITLE.fullmatch(title)), None)


def _level_places(table: Table) -> list[int]:
    """The columns whose titles say that they hold levels, in the order of their numbers."""
    titles = {p: fold(t) for p, t in enumerate(table.header) if _LEVEL_TITLE.fullmatch(fold(t))}
    return sorted(titles, key=lambda place: natural_order(titles[place]))


def _lines(table: Table) -> list[list[str]]:
    return [list(map(clean, row)) for row in zip(*table.cells, strict=True)]


def _may_be_by_rows(table: Table) -> bool:
    """Whether the titles speak of attributes, or some line is a name and then numbers.

    By columns, the numbers of such a line would be titles, or would each stand among words.
    """
    names = _names_place(table)
    if names == 0 or (names is not None and _level_places(table)):
        return True
    lines = [table.header, *_lines(table)]
    for line in lines:
        filled = [place for place in range(1, len(line)) if line[place]]
        if len(filled) < 2 or not line[0] or is_number(line[0]):
            continue
        if all(is_number(line[place]) for place in filled):
            columns = [[other[place] for other in lines[1:] if other[place]] for place in filled]
            of_numbers = [len(one) > 1 and all(map(is_number, one)) for one in columns]
            if line is table.header or not any(of_numbers):
                return True
    return False


def _numbers_the_levels(table: Table, title: str) -> bool:
    """Whether a column is called "level", and counts from 1."""
    cells = [fold(text).removeprefix("level") for text in table.column(title).text]
    counts = cells == [str(number + 1) for number in range(len(cells))]
    return counts and bool(_LEVEL_TITLE.fullmatch(fold(title)))


def _by_rows(table: Table) -> dict[str, list[str]]:
    """A name, then its levels: across the row, in one cell with commas, or down several rows."""
    names, lines = _names_place(table) or 0, _lines(table)
    places = [place for place in range(len(table.header)) if place != names]
    if _level_places(table):
        if others := [table.header[place] for place in places if place not in _level_places(table)]:
            table.note(
                f"{table.name}: only the columns of levels were read, not {listing(others)}."
            )
        places = _level_places(table)
    elif _names_place(table) is None and table.header[0]:  # the first line is an attribute too
        lines.insert(0, table.header)
    attributes: dict[str, list[str]] = {}
    name = ""
    for line in lines:
        name = line[names] or name  # a merged cell is filled only in its first row
        attributes.setdefault(name, []).extend(_without_last_blanks([line[p] for p in places]))
    return {
        name: split_names(levels[0]) if len(levels) == 1 else levels
        for name, levels in attributes.items()
    }


def _without_last_blanks(cells: Sequence[str] | np.ndarray) -> list[str]:
    filled = [place for place, cell in enumerate(cells) if cell]
    return list(cells[: max(filled, default=-1) + 1])


def check_attributes(attributes: Mapping[str, Sequence[object]]) -> None:
    """Refuse anything but distinct names, each with two or more distinct levels."""
    if not isinstance(attributes, Mapping) or not attributes:
        raise ValueError("attributes must map at least one name to its levels.")
    names = {"id"}
    for name, levels in attributes.items():
        if not fold(name) or fold(name) in names:
            raise ValueError(
                f"The attribute name {quote(name)} is empty or taken. Give each attribute its own "
                "name, other than 'id'."
            )
        names.add(fold(name))
        _check_levels(name, levels)


def _check_levels(name: str, levels: Sequence[object]) -> None:
    if isinstance(levels, str) or not hasattr(levels, "__len__") or len(levels) < 2:
        raise ValueError(f"The attribute {quote(name)} needs a list of at least two levels.")
    seen = set()
    for level in levels:
        if level is None or level != level or not clean(level):
            raise ValueError(f"The attribute {quote(name)} has an empty level. Name or remove it.")
        if level_key(clean(level)) in seen:
            raise ValueError(
                f"The attribute {quote(name)} has the level {quote(level)} twice. List it once; "
                "a level that holds a comma goes in double quotes."
            )
        seen.add(level_key(clean(level)))
