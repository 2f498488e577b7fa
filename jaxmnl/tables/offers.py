"""New assortments, coded as the choices of a fit were, so that their shares can be predicted."""

import dataclasses

import numpy as np
import pandas as pd

from jaxmnl.tables.answers import ITEM, ITEM_NAMES, SET, combine, set_ids
from jaxmnl.tables.choices import look_up
from jaxmnl.tables.coding import Coding
from jaxmnl.tables.items import NONE, identify_rows, read_catalog_table
from jaxmnl.tables.names import quote, split_names
from jaxmnl.tables.reading import Source, read_table


@dataclasses.dataclass(frozen=True)
class Offers:
    """Sets as flat rows. With an outside option, each set ends with a row of zeros for it."""

    labels: pd.DataFrame  # [rows], the columns choice_id and item
    features: np.ndarray  # [rows, d]
    set_index: np.ndarray  # [rows], from 0 without gaps, never falling
    notes: list[str]


def read_offers(
    offers: Source,
    *,
    coding: Coding,
    outside_option: bool,
    catalog: Source | None = None,
    id: str | None = None,
    set: str | None = None,
    item: str | None = None,
) -> Offers:
    """Read the long form of choices, without answers. With no set ids, all rows are one set."""
    names = [attribute.name for attribute in coding.attributes]
    table = read_table(offers, "assortments", [set or SET, item or ITEM, *names])
    roster = None
    if catalog is not None:
        roster = identify_rows(read_catalog_table(catalog, [id or "id", *names]), id, names)
    item_names = [item or ITEM, *ITEM_NAMES, (roster and roster.id_column) or id or ITEM]
    items = table.find(*item_names)
    if items:
        table = table.take(np.flatnonzero(~items.among([NONE])))
        items = table.column(items.name)
    if not len(table):
        raise ValueError(f"{table.name} has no items. Give one row for each item of each set.")

    set_names = split_names(set) if set and not table.find(set) else [set or SET]
    keys = [key for name in set_names if (key := table.find(name) or table.find(SET))]
    sets, ids = np.zeros(len(table), int), np.full(len(table), "1", object)
    if keys:
        numbered = [set_ids(key) for key in keys]
        sets = combine([codes for codes, _ in numbered])
        parts = zip(*(texts[codes] for codes, texts in numbered), strict=True)
        ids = np.array([",".join(part) for part in parts], object)
    else:
        table.note(f"{table.name} has no column {quote(set or SET)}, so its rows are one set.")
    if items:
        items.refuse(
            pd.Series(combine([sets, items.labels()[0]])).duplicated().to_numpy(),
            f"{{cell}} is twice in one set. Give each set its own {quote(set or SET)}.",
        )
    tables = [table]
    if roster and not all(map(table.find, names)):
        found = items or table.column(item or ITEM, "It names the catalog's items.")
        tables.append(roster.table.take(roster.locate(found)))
    features = coding.encode({name: look_up(name, tables) for name in names}, len(table))
    named = items or table.find("id")
    labels = pd.DataFrame({SET: ids, ITEM: named.text if named else table.rows.astype(str)})
    if outside_option:
        first = np.unique(sets, return_index=True)[1]
        labels = pd.concat([labels, pd.DataFrame({SET: ids[first], ITEM: NONE})])
        features = np.pad(features, ((0, len(first)), (0, 0)))
        sets = np.append(sets, sets[first])
    order = np.argsort(sets, kind="stable")
    labels = labels.iloc[order].reset_index(drop=True)
    return Offers(labels, features[order], sets[order], table.notes)
