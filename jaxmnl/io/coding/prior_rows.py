"""What each row of a prior names: a column, one level of a column, or a product of those."""

import dataclasses
import re
from typing import NamedTuple

from jaxmnl.io.coding.attributes import CONSTANT, holds_text, level_key
from jaxmnl.io.coding.embeddings import coordinate_of
from jaxmnl.io.coding.terms import Term, splittings
from jaxmnl.io.names import fold, quote, suggestion
from jaxmnl.io.table import Column, Table

Cell = tuple[str | None, ...]  # a level for each column of a term; None for a number

_CONSTANT_NAMES = (CONSTANT, "(intercept)", "intercept")
_FORMULA = re.compile(r"^(?:factor|as\.factor|C)\((.*?)\)")
_BRACKETED = re.compile(r"\[T\.(.+)\]")  # statsmodels writes roast[T.dark]


class Part(NamedTuple):
    """`price`, or `roast=dark`."""

    name: str
    level: str | None
    column: Column
    treatment: bool = False  # whether it is named as R names a dummy: `roastdark`

    def is_present(self) -> bool:
        """Whether the catalog has this level."""
        keys = map(level_key, self.column.groups[1])
        return self.level is None or level_key(self.level) in keys


@dataclasses.dataclass
class PriorRows:
    """The index of each row, by what it names."""

    alone: dict[str, dict[str | None, int]]  # attribute → level (None for a number) → row
    products: dict[Term, dict[Cell, int]]
    constant: int | None  # the row of `constant`, unless the catalog has such a column
    embedding: dict[int, int]  # coordinate → row
    treatment: bool = False  # whether some row is named as R names a dummy


def match_rows(feature: Column, catalog: Table) -> PriorRows:
    """Tie each name in a prior's column `feature` to the columns of a catalog."""
    feature.labels()
    rows = PriorRows({}, {}, None, {})
    spelled: dict[int, str] = {}
    orders: dict[Term, Term] = {}
    seen: dict[object, int] = {}
    for row, text in enumerate(feature.text):
        coordinate = None if text in catalog.header else coordinate_of(text)
        parts = read_parts(text, catalog) if coordinate is None else []
        if not parts and coordinate is None and fold(text) not in _CONSTANT_NAMES:
            raise _no_column(feature, row, catalog)
        key = [(part.column.place, str(part.level and level_key(part.level))) for part in parts]
        if (first := seen.setdefault((coordinate, *sorted(key)), row)) != row:
            raise ValueError(
                f"{feature.where(row)}: {quote(text)} is also in row {feature.table.rows[first]}. "
                "Keep one of the two."
            )
        names = tuple(spelled.setdefault(part.column.place, part.name) for part in parts)
        rows.treatment |= any(part.treatment for part in parts)
        if coordinate is not None:
            rows.embedding[coordinate] = row
        elif not parts:
            rows.constant = row
        elif len(parts) == 1:
            rows.alone.setdefault(names[0], {})[parts[0].level] = row
        else:
            term = orders.setdefault(tuple(sorted(names)), names)
            levels = {name: part.level for name, part in zip(names, parts, strict=True)}
            rows.products.setdefault(term, {})[tuple(levels[name] for name in term)] = row
    return rows


def read_parts(text: str, catalog: Table) -> list[Part]:
    """The parts of `mode=car:time`, or none if they are not all columns.

    Names and levels may hold ":" and "=" themselves, so the catalog's own levels decide.
    """
    readings = []
    for pieces in splittings(text):
        parts = [part for piece in pieces if (part := _read_part(piece, catalog))]
        if len(parts) == len(pieces):
            readings.append(parts)
    if len(readings) < 2:
        return readings[0] if readings else []
    return next((one for one in readings if all(map(Part.is_present, one))), readings[-1])


def _read_part(text: str, catalog: Table) -> Part | None:
    splits = [(text[:i].strip(), text[i + 1 :].strip()) for i, c in enumerate(text) if c == "="]
    for name, level in [(text, None), *splits]:
        if name and (column := catalog.find(name)):
            part = Part(name, level, column)
            # In `mode=car:income`, an income that the catalog lacks is no part of the level.
            before = Part(name, level and level.rpartition(":")[0], column)
            return None if before.level and before.is_present() and not part.is_present() else part
    return _read_dummy(text, catalog)


def _read_dummy(text: str, catalog: Table) -> Part | None:
    """A column's title with one of its levels joined on, if that can be read in just one way."""
    text, as_factor = _FORMULA.subn(r"\1", text.replace("`", ""))
    found: list[Part] = []
    for title in catalog.titles():
        if text.casefold().startswith(title.casefold()):
            rest, column = text[len(title) :], catalog.column(title)
            if not (as_factor or holds_text(column)):  # `price2` may be a square, or a slip
                continue
            levels = {rest, rest[1:] if rest.startswith("_") else rest}
            if bracketed := _BRACKETED.fullmatch(rest):
                levels = {bracketed[1]}
            parts = (Part(title, level, column, True) for level in levels if level)
            found += filter(Part.is_present, parts)
    return found[0] if len(found) == 1 else None


def _no_column(feature: Column, row: int, catalog: Table) -> ValueError:
    pieces = [*splittings(feature.text[row])] or [(feature.text[row],)]
    names = [piece.partition("=")[0].strip() for piece in pieces[-1]]
    name = next((name for name in names if not name or not catalog.find(name)), names[0])
    fix = "Correct the name, or delete the row."
    if len(names) > 1:
        fix += (
            " If it describes a person, add it to the catalog, with the value of the customers "
            "in question in every row."
        )
    return ValueError(
        f"{feature.where(row)}: {catalog.name} has no column {quote(name)}."
        f"{suggestion(name, catalog.titles())} {fix}"
    )
