"""New assortments, coded as the choices of a fit were, so that their shares can be predicted."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmnl.io.coding.attributes import Coding
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.inputs.choice_columns import embeddings_of, look_up
from jaxmnl.io.inputs.items import Roster
from jaxmnl.io.layouts.answers import named_none
from jaxmnl.io.layouts.long import Sets, as_option
from jaxmnl.io.layouts.opt_out import is_empty
from jaxmnl.io.layouts.roles import ITEM, NONE, SET
from jaxmnl.io.layouts.sets import read_sets
from jaxmnl.io.layouts.titles import ordinal
from jaxmnl.io.options import AnswerOptions


@dataclasses.dataclass(frozen=True)
class Offers:
    """Sets as flat rows. With an outside option, each set ends with a row of zeros for it."""

    labels: pd.DataFrame  # [rows], the columns choice_id and item
    features: np.ndarray  # [rows, d]
    set_index: np.ndarray  # [rows], from 0 without gaps, never falling
    notes: list[str]


def read_offers(
    offers: Source,
    options: AnswerOptions,
    *,
    coding: Coding,
    outside_option: bool,
    opt_out: str | None = None,
    roster: Roster | None = None,
    keys: Sequence[str] = (),
) -> Offers:
    """Read sets without answers. In long form with no set ids, all rows are one set.

    `options` are those of the fit, and hold as far as this file has their columns. `opt_out` is the
    alternative that the fit found to stand for taking nothing, `roster` its catalog, and
    `keys` its columns of set ids.
    """
    names = [attribute.name for attribute in coding.attributes]
    options = dataclasses.replace(options, set=options.set or as_option(keys) or None)
    item_names = [(roster and roster.id_column) or ITEM]
    sets = read_sets(
        offers,
        options,
        role="assortments",
        expected=names,
        item_names=item_names,
        ids=list(roster.ids) if roster else (),
        loosely=True,
    )
    sets = sets.take(~_taking_nothing(sets, options, opt_out, names))
    table, items, index = sets.table, sets.items, sets.set_index
    if not len(table):
        raise ValueError(f"{table.name} has no items. Give one row for each item of each set.")
    tables = [table]
    if roster and not all(map(table.find, names)):
        found = items or table.column(options.item or ITEM, "It names the catalog's items.")
        tables.append(roster.table.take(roster.locate(found)))
    features = coding.encode(
        {name: look_up(name, tables) for name in names}, len(table), embeddings_of(sets, roster)
    )
    named, ids = items or table.find("id"), sets.ids
    labels = pd.DataFrame({SET: ids[index], ITEM: named.text if named else table.rows.astype(str)})
    if outside_option:
        labels = pd.concat([labels, pd.DataFrame({SET: ids, ITEM: NONE})])
        features = np.pad(features, ((0, len(ids)), (0, 0)))
        index = np.append(index, np.arange(len(ids)))
    order = np.argsort(index, kind="stable")
    labels = labels.iloc[order].reset_index(drop=True)
    return Offers(labels, features[order], index[order], table.notes)


def _taking_nothing(
    sets: Sets, options: AnswerOptions, opt_out: str | None, names: list[str]
) -> np.ndarray:
    """The rows that stand for the outside option. A new item may have the number that it had."""
    none = options.none or opt_out
    rows = named_none(sets, none)
    if none and ordinal(none) >= 0:
        for column in filter(None, map(sets.table.find, names)):
            if column.name not in (sets.item_column, *sets.personal) and sets.varies(column).any():
                rows = rows & is_empty(column)
    return rows | sets.items.among([NONE]) if sets.items else rows
