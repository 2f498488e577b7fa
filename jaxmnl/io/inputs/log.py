"""Assortments of a catalog's items: read from a log, and written as sets to show."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmnl.core.options import spread
from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import Attribute
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.inputs.items import NONE, Items
from jaxmnl.io.inputs.versions import Versions, find_versions, telling_columns
from jaxmnl.io.layouts.answers import BLOCK, CHOSEN, ITEM, SET, read_answers
from jaxmnl.io.names import fold, listing, quote
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Column


@dataclasses.dataclass(frozen=True)
class Log:
    """The distinct assortments that were shown, in an order that the log's own does not change."""

    assortments: np.ndarray  # [m, K] int32, each sorted and padded with -1; K is the largest shown
    counts: np.ndarray  # [m, K+1] float64, the outside option last
    next_id: int  # past every choice id that is a whole number, answered or not
    num_pending: int  # sets with no answer yet
    notes: list[str]
    versions: Versions  # the items from N on

    @classmethod
    def empty(cls, items: Items) -> "Log":
        return cls(np.zeros((0, 1), np.int32), np.zeros((0, 2)), 1, 0, [], Versions.none(items))


@spread
def read_log(
    log: Source, items: Items, *, answer_options: AnswerOptions, amounts: Sequence[str] = ()
) -> Log:
    """Add up a log's choices by assortment. A log with no answers gives m = 0 and K = 1.

    The log's own values stand for what was shown, in the columns in use and in those of `amounts`.
    """
    attributes = telling_columns(items, amounts)
    answers = read_answers(
        log,
        answer_options,
        cluster=None,
        outside_option=items.outside_option,
        expected=[one.name for one in attributes],
        item_names=[items.id_column] if items.id_column else [],
    )
    table, sets, starts = answers.table, answers.set_index, answers.starts
    ids = table.column(answers.item_column or ITEM, f"Name the column of items with {arg('item')}.")
    numbered = (int(text) for text in answers.all_ids if text.isdecimal() and len(text) < 19)
    ending = max(numbered, default=0) + 1, answers.num_pending, table.notes
    if not len(table):
        return Log(np.zeros((0, 1), np.int32), np.zeros((0, 2)), *ending, Versions.none(items))
    places = items.locate(ids)
    missing = [one.name for one in attributes if not table.find(one.name)]
    if missing:
        table.note(
            f"{table.name} has no column for {listing(missing, 8)}, so each item is taken to have "
            f"been shown as {items.table.name} lists it now. If a price or another value has "
            "changed since, add its column, with the values that were shown."
        )
    order = np.argsort(sets * len(items.ids) + places, kind="stable")
    twice = np.zeros(len(table), bool)
    twice[order[1:]] = (np.diff(places[order]) == 0) & (np.diff(sets) == 0)
    ids.refuse(twice, "{cell} is twice in its set. Delete the repeat.")
    roles = set(map(fold, answers.roles))
    own = dataclasses.replace(table, header=["" if fold(t) in roles else t for t in table.header])
    places, versions = find_versions(own, places, answers.counts, items, attributes)
    if versions.labels:
        order = np.lexsort((places, sets))
    places = places[order]
    slots = np.arange(len(table)) - starts[sets]
    width = int(slots.max()) + 1
    fix = f"Remove the largest set, near row {table.rows[slots.argmax()]}."
    limits.check_limit(f"{table.name}, sets × size", len(starts) * width, limits.CELLS, fix)
    padded = np.full((len(starts), width), -1, np.int32)
    padded[sets, slots] = places
    ranked = np.lexsort(padded.T[::-1])
    fresh = np.append(True, np.diff(padded[ranked], axis=0).any(axis=1))
    distinct = np.empty(len(starts), int)
    distinct[ranked] = np.cumsum(fresh) - 1
    counts = np.zeros((fresh.sum(), width + 1))
    np.add.at(counts, (distinct[sets], slots), answers.counts[order])
    counts[:, -1] = np.bincount(distinct, answers.outside_counts)
    return Log(padded[ranked[fresh]], counts, *ending, versions)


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
