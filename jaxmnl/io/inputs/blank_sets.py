"""Assortments of a catalog's items, written as sets that await their answers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import Attribute
from jaxmnl.io.inputs.items import NONE, Items
from jaxmnl.io.layouts.roles import BLOCK, CHOSEN, ITEM, SET
from jaxmnl.io.names import fold, quote
from jaxmnl.io.table import Column


def sets_frame(
    items: Items,
    assortments: np.ndarray,
    *,
    first_id: int = 1,
    blocks: np.ndarray | None = None,
    customers: np.ndarray | None = None,
    attributes: bool = False,
    shown: Sequence[Attribute] = (),
) -> pd.DataFrame:
    """Assortments `[m, K]` in long form, with `chosen` blank.

    `blocks [m]` adds a column of versions. `customers [m]` adds a column that says how many are to
    see each set, and with an outside option a `(none)` row for the count of those who take nothing.
    `attributes` adds the catalog's columns that are in use, and `shown` those of some others
    whose names are free.
    """
    assortments = np.asarray(assortments)
    none_rows = customers is not None and items.outside_option
    offered = np.column_stack([assortments >= 0, np.full(len(assortments), none_rows)])
    sets, slots = np.nonzero(offered)
    places = np.pad(assortments, ((0, 0), (0, 1)), constant_values=-1)[sets, slots]
    frame = pd.DataFrame(
        {SET: first_id + sets, ITEM: np.append(items.ids, NONE)[places], CHOSEN: np.nan}
    )
    for title, values in ((BLOCK, blocks), ("customers", customers)):
        if values is not None:
            frame[title] = np.asarray(values)[sets]
    for attribute in items.coding.attributes if attributes else ():
        if fold(attribute.name) in map(fold, frame.columns):
            if fold(attribute.name) == fold(items.id_column or ""):
                continue
            raise ValueError(
                f"{items.table.name}: a file of choice sets needs the column name "
                f"{quote(attribute.name)} for itself. Rename the attribute."
            )
        frame[attribute.name] = _cells(items, attribute, places)
    for attribute in shown:
        if fold(attribute.name) not in map(fold, frame.columns):
            frame[attribute.name] = _cells(items, attribute, places)
    return frame


def _cells(items: Items, attribute: Attribute, places: np.ndarray) -> np.ndarray:
    """The catalog's values for the rows `places`; blank for -1."""
    column = items.table.column(attribute.name)
    values = column.text if attribute.base else _tidy(column)
    return (np.append(values, [np.nan]) if (places < 0).any() else values)[places]


def _tidy(column: Column) -> np.ndarray:
    values = column.numbers()
    whole = (values == np.round(values)).all() and np.abs(values).max() < limits.COUNT
    return values.astype(np.int64) if whole else values
