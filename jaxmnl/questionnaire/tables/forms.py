"""Finished sets as a file of choices, in long or wide form, in the user's own spelling."""

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io.inputs.blank_sets import sets_frame
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.layouts.roles import BLOCK, CHOSEN, ITEM, SET
from jaxmnl.io.layouts.wide import LAYOUTS
from jaxmnl.io.names import fold, quote
from jaxmnl.io.numbers import read_number
from jaxmnl.questionnaire.tables.specification import ItemSets, Specification

OPT_OUT = "opt_out"  # in wide form, the column that is 1 for "none of these"


def long_form(sets: ItemSets, blocks: np.ndarray, group: str | None) -> pd.DataFrame:
    """A row for each alternative, with `chosen` blank. Numbers are numbers."""
    versions = blocks + 1 if blocks.any() else None
    frame = sets_frame(sets.items, sets.rows, blocks=versions, attributes=True)
    # A label that has no features is shown too, unless its name is taken.
    if group is not None and fold(group) not in map(fold, frame.columns):
        column = sets.items.table.column(group)
        frame[column.name] = column.text[sets.rows[sets.rows >= 0]]
    return frame


def spelled_numbers(frame: pd.DataFrame, spec: Specification) -> dict[str, pd.Series]:
    """The long form's columns of numbers as text, such as 2.50 or $8, as the user gave them.

    A column is left out if that could be read back as other numbers: the file that is written has
    decimal points, and one unit in a column.
    """
    items, columns = spec.candidates.items, {}
    for attribute in items.coding.attributes:
        if attribute.base is not None or attribute.name not in frame.columns.drop(ITEM):
            continue
        column, shown = items.table.column(attribute.name), frame[attribute.name].astype(float)
        values, rows = np.unique(attribute.values(column), return_index=True)
        used = np.isin(values, shown)
        texts = dict(zip(values[used], column.take(rows[used]).text, strict=True))
        for value in set(shown) - set(texts):  # the status quo's own
            texts[value] = spec.status_quo_spelling[fold(attribute.name)]
        readings = {value: read_number(text) for value, text in texts.items()}
        units = {reading.unit for reading in readings.values()}
        one_unit = len(units) == 1 or ("%" not in units and len(units - {""}) == 1)
        # A word such as "yes" has no reading, and is read back as the same number.
        misread = any(
            reading.point != value and not np.isnan(reading[:2]).all()
            for value, reading in readings.items()
        )
        if one_unit and not misread:
            columns[attribute.name] = shown.map(texts)
    return columns


def with_units(columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """Those of `spelled_numbers` that say more than a column of floats can, such as $8 or 5%."""
    return {
        name: texts
        for name, texts in columns.items()
        if any(read_number(text).unit for text in texts.unique())
    }


def check_layout(layout: str, items: Items) -> None:
    """Refuse a layout that cannot be written."""
    if layout not in LAYOUTS:
        raise ValueError(f"{arg('layout')} is {quote(layout)}; give long or wide.")
    names = [fold(attribute.name) for attribute in items.coding.attributes]
    if layout == "wide" and items.outside_option and fold(OPT_OUT) in names:
        raise ValueError(
            f"Wide form needs the name {quote(OPT_OUT)} for the outside option. Rename the "
            "attribute."
        )


def wide_form(frame: pd.DataFrame, outside_option: bool) -> pd.DataFrame:
    """A row for each set: `alt1.price`, ..., `alt2.price`, ..., and a blank `chosen`.

    An outside option is one more alternative, with blank attributes and a 1 for `opt_out`. Its
    columns come last, so that the others stand in the same places with it and without.
    """
    about_sets = [name for name in (SET, BLOCK) if name in frame]
    names = [name for name in frame if name not in (*about_sets, ITEM, CHOSEN)] or [ITEM]
    slots = frame.groupby(SET).cumcount()
    alternatives = [rows[names].reset_index(drop=True) for _, rows in frame.groupby(slots)]
    parts = [frame.loc[slots == 0, about_sets].reset_index(drop=True)]
    parts += [one.add_prefix(f"alt{place}.") for place, one in enumerate(alternatives, start=1)]
    wide = pd.concat(parts, axis=1).assign(**{CHOSEN: np.nan})
    if not outside_option:
        return wide
    last = len(alternatives) + 1
    cells = {f"alt{last}.{name}": np.nan for name in names}
    cells |= {f"alt{place}.{OPT_OUT}": int(place == last) for place in range(1, last + 1)}
    return pd.concat([wide, pd.DataFrame(cells, wide.index)], axis=1)
