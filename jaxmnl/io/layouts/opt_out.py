"""An alternative that stands for taking nothing, though the user has not said so.

Survey tools write it as a row like the others, with zeros or gaps for its attributes and perhaps a
flag. Fitted as an item, it would be a product that costs nothing, and would bias every estimate.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import holds_text
from jaxmnl.io.layouts.chosen import positions
from jaxmnl.io.layouts.long import Sets, combine
from jaxmnl.io.layouts.roles import LIKE_NONE
from jaxmnl.io.names import fold, quote
from jaxmnl.io.numbers import MISSING
from jaxmnl.io.table import Column

FLAG_NAMES = ("no_choice", "none", "is_none", "opt_out", "no_purchase", "outside", "outside_option")
_ZERO = re.compile(r"\W{0,2}0([.,]0*)?\D{0,12}")  # with a currency or a unit, or without
_FEWEST_SETS = 6  # below this, a row of zeros in the same place may be chance
_COUNTER = 0.9  # a column that goes up by 1 in this share of its rows numbers them
_ROUNDING = 1e-9


class OptOut(NamedTuple):
    rows: np.ndarray  # [rows]
    name: str  # the item, the column of flags or the place, as `none` would name it
    flag: str | None  # the column of flags, which is no attribute
    has_constant: bool  # whether the attributes in use tell it from the items already
    certain: bool  # False if it may as well be an item that has nothing to count


def is_empty(column: Column) -> np.ndarray:
    """Which rows hold a zero, a gap or a word for nothing."""
    if column.is_plain:
        return column.numbers() == 0
    codes, texts = column.groups
    zeros = np.array([bool(_ZERO.fullmatch(text)) for text in texts], bool)[codes]
    return zeros | column.among([*MISSING, *LIKE_NONE])


def find_opt_out(
    sets: Sets, used: Mapping[str, Column], categorical: Sequence[str], others_decline: bool = False
) -> OptOut | None:
    """The rows to take for the outside option, unless the columns `used` model them as they are.

    `others_decline` says that the answers show in another way that some people took nothing.
    """
    flag = flag_column(sets)
    attributes = {
        name: column
        for name, column in used.items()
        if column.name not in (sets.item_column, flag and flag.name, *sets.personal)
    }
    found = (
        (flag.numbers(blank=0.0) == 1, flag.name) if flag else _empty_alternative(sets, attributes)
    )
    if found is None:
        return None
    rows, name = found
    levelled = [
        name
        for name, column in attributes.items()
        if fold(name) in map(fold, categorical) or holds_text(column)
    ]
    gaps = any(column.gaps[rows].any() for column in attributes.values())
    has_constant = _add_up_to_1([c for name, c in attributes.items() if name not in levelled], rows)
    in_use = {column.name for column in used.values()}
    if (has_constant or {sets.item_column, flag and flag.name} & in_use) and not (gaps or levelled):
        return None
    # With a constant of its own, an alternative such as walking needs no attributes.
    blank = all(column.gaps[rows].all() for column in attributes.values())
    if sets.item_column in in_use and blank and not flag and name.casefold() not in LIKE_NONE:
        return None
    says_so = bool(flag) or gaps or name.casefold() in LIKE_NONE
    usual = rows.sum() == len(sets.sizes) and not others_decline
    certain = says_so or (usual and not _has_fixed_items(sets, attributes))
    return OptOut(rows, name, flag.name if flag else None, has_constant, certain)


def _has_fixed_items(sets: Sets, attributes: Mapping[str, Column]) -> bool:
    """Whether each item is the same in every set, as in a catalog. One of them may be all zeros."""
    codes = sets.items.groups[0] if sets.items else positions(sets)
    distinct = len(np.unique(codes))
    varying = [column for column in attributes.values() if sets.varies(column).any()]
    return all(combine([codes, column.groups[0]]).max() < distinct for column in varying)


def flag_column(sets: Sets) -> Column | None:
    """A column such as `no_choice`, which is 1 on at most one row of a set."""
    for name in FLAG_NAMES:
        column = sets.table.find(name)
        if column and column.name not in (*sets.roles, *sets.personal):
            flagged = column.among(["1", "1.0", "true", "yes"])
            clear = column.among(["", "0", "0.0", "false", "no"])
            if (flagged | clear).all() and sets.total(flagged).max() == 1 and sets.sizes.min() > 1:
                return column
    return None


def _empty_alternative(sets: Sets, used: Mapping[str, Column]) -> tuple[np.ndarray, str] | None:
    """The one alternative that is empty wherever it stands, in every column of attributes."""
    if not used or len(sets.sizes) < _FEWEST_SETS:
        return None
    empty = np.ones(len(sets.table), bool)
    for column in used.values():
        if not sets.varies(column).any():  # a person's column
            continue
        empty &= is_empty(column)
        if not empty.any():
            return None
    places = positions(sets)
    codes, labels = sets.items.groups if sets.items else (places, np.arange(places.max() + 1))
    count, filled = np.bincount(codes), np.bincount(codes, ~empty)
    always = np.flatnonzero((filled == 0) & (2 * count >= len(sets.sizes)))
    if len(always) != 1 or (sets.sizes[sets.set_index][codes == always[0]] < 2).any():
        return None
    rows = codes == always[0]
    # A car has no wait, but it has a cost, even in a model of waits alone.
    for title in sets.table.titles([*sets.roles, *sets.personal, *used]):
        column = sets.column(title)
        if column.is_plain and sets.varies(column).any() and not is_empty(column)[rows].all():
            values = column.numbers()
            counter = np.ptp(values[rows]) == 0 or (np.diff(values) == 1).mean() > _COUNTER
            if not counter:
                return None
    return rows, str(labels[always[0]])


def _add_up_to_1(columns: Sequence[Column], opt_out: np.ndarray) -> bool:
    """Whether some combination of the columns is 1 on every item, as constants are."""
    numbers = [c.numbers()[~opt_out] for c in columns if c.is_number.all()]
    if not numbers:
        return False
    matrix = np.column_stack(numbers)
    matrix = matrix / np.maximum(np.abs(matrix).max(axis=0), np.finfo(float).tiny)
    weights = np.linalg.lstsq(matrix, np.ones(len(matrix)))[0]
    return bool(np.abs(matrix @ weights - 1).max() < _ROUNDING)


def opt_out_note(found: OptOut, constant: bool) -> str:
    zeros = f"the alternative {quote(found.name)} has only zeros or gaps"
    if not found.certain:
        return (
            f"{zeros}, but was taken as an item. If it stands for taking nothing, add "
            f"{arg('none', found.name)}."
        )
    what = f"the rows with a 1 in {quote(found.flag)} were" if found.flag else f"{zeros}, and was"
    worth = (
        f" The feature 'constant' is the worth of taking something; {arg('constant', False)} "
        "leaves it out."
    )
    return f"{what} read as taking nothing.{worth if constant else ''}"
