"""Which columns are attributes when the user names none."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import describe, feature_values, measured_in
from jaxmnl.io.layouts.roles import ID_TITLE
from jaxmnl.io.names import fold, listing
from jaxmnl.io.numbers import FLAGS
from jaxmnl.io.table import Column

_REMARKS = re.compile(r"(comments?|remarks?|feedback|verbatim|freetext|openend(ed)?)\d*$")
_MAYBE_REMARKS = re.compile(r"(notes?|description|reason|why|text|other)$")
_FEW_LEVELS = 3  # so few texts may all differ and still be levels
_SPARSE = 0.25  # the share of blanks from which a column was optional to fill in
_SAMPLE = 1000  # texts


def is_remark(column: Column) -> bool:
    """Whether a column is free text. Levels can be long too, but they recur and leave no gaps."""
    if column.is_plain:
        return False
    codes, texts = column.groups
    counts, written = np.bincount(codes), texts != ""
    if column.is_number.sum() > counts[written].sum() / 2 or not written.any():
        return False
    if _REMARKS.search(fold(column.name)):
        return True
    wordy = np.mean([text.count(" ") for text in texts[written][:_SAMPLE]]) >= 2
    unique = written.sum() > _FEW_LEVELS and (counts[written] == 1).mean() > 0.5
    sparse = counts[~written].sum() > _SPARSE * len(codes)
    if _MAYBE_REMARKS.search(fold(column.name)):
        return bool(not written.all() or (wordy and counts.min() == 1))
    return bool((wordy and unique) or (sparse and not column.absent.any() and (wordy or unique)))


def holds_ids(column: Column) -> bool:
    """Whether a column names things and measures nothing. A phone's `Face ID` is a yes or a no."""
    return bool(ID_TITLE.fullmatch(column.name)) and not column.among(FLAGS).all()


def usable_by_default(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns to use when none are named: all but empty ones, ids, names and remarks."""
    columns = {name: column for name, column in columns.items() if not holds_ids(column)}

    def is_attribute(column: Column) -> bool:
        if column.is_plain or measured_in(column):
            return True
        if is_remark(column):
            return False
        if column.is_number.any():
            return True
        texts = column.groups[1]
        filled = int((~column.among([""])).sum())
        return filled > 0 and not (filled > _FEW_LEVELS and (texts != "").sum() == filled)

    usable = {name: column for name, column in columns.items() if is_attribute(column)}
    return usable or {name: column for name, column in columns.items() if not is_remark(column)}


def columns_note(source: str, used: Sequence[str], left_out: Sequence[str]) -> str:
    rest = f" Not used: {listing(left_out)}." if left_out else ""
    names = listing(used, 100) or "none"
    return f"Columns used from {source}: {names}.{rest} Choose with {arg('features')}."


def check_defaults(columns: Mapping[str, Column], categorical: Sequence[str]) -> None:
    """Report the first bad cell, with all the columns that have one and a way to do without."""
    errors = {}
    for name, column in columns.items():
        try:
            if describe(name, column, categorical).base is None:
                feature_values(column)
        except ValueError as error:
            errors[name] = str(error)
    sound = ",".join(f'"{name}"' if "," in name else name for name in columns if name not in errors)
    if len(errors) > 1 and sound:
        first, *others = errors
        raise ValueError(
            f"{errors[first]} There are bad cells in {listing(others)} too. All the other columns "
            f"are used by {arg('features', sound)}."
        )
