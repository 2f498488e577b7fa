"""One file of a study's log: each answered set, as rows of the catalog."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.inputs.versions import Versions, find_versions, telling_columns
from jaxmnl.io.layouts.answers import Answers, read_answers
from jaxmnl.io.layouts.roles import BATCH, CHOSEN, ITEM, SET, UNANSWERED
from jaxmnl.io.names import fold, listing, quote
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Column, Table

LONGEST_ID = 18  # digits, so that the next id is an int64


@dataclasses.dataclass(frozen=True)
class LogFile:
    name: str
    assortments: np.ndarray  # [sets, k] int32, padded with -1
    counts: np.ndarray  # [sets, k+1], the outside option last
    batches: np.ndarray  # [sets], each one's label, or ""
    all_batches: list[str]  # the distinct labels, also of sets with no answer yet
    answers: Answers
    versions: Versions  # the items from N on
    titles: dict[str, str]  # what the file calls the columns that a batch has

    @property
    def next_id(self) -> int:
        """Past every choice id that is a whole number, answered or not."""
        numbers = (text for text in self.answers.all_ids if text.isdecimal())
        return max((int(text) for text in numbers if len(text) <= LONGEST_ID), default=0) + 1


def read_log_file(
    whole: Table, items: Items, options: AnswerOptions, amounts: Sequence[str], batch: str | None
) -> LogFile:
    """The file's own values stand for what was shown, in the columns in use and in `amounts`."""
    attributes = telling_columns(items, amounts)
    answers = read_answers(
        whole,
        options,
        cluster=None,
        outside_option=items.outside_option,
        expected=[one.name for one in attributes],
        item_names=[items.id_column or ITEM],
        ids=list(items.ids),
    )
    table, sets, starts = answers.table, answers.set_index, answers.starts
    ids = table.column(answers.item_column or ITEM, f"Name the column of items with {arg('item')}.")
    # An attribute that is called batch tells of the item, and not of the time.
    described = batch is None and fold(BATCH) in [fold(one.name) for one in attributes]
    column = None if described else whole.find(batch or BATCH)
    titles = _titles(answers, ids) | ({BATCH: column.name} if column else {})
    all_batches = list(np.unique(_labels(column, distinct=True))) if column else []
    if not len(table):
        nothing = np.zeros((0, 1), np.int32), np.zeros((0, 2)), np.zeros(0, object)
        return LogFile(whole.name, *nothing, all_batches, answers, Versions.none(items), titles)

    places = items.locate(ids)
    if missing := [one.name for one in attributes if not table.find(one.name)]:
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

    slots = answers.sets.slots
    width = int(slots.max()) + 1
    fix = f"Remove the largest set, near row {table.rows[slots.argmax()]}."
    limits.check_limit(f"{table.name}, sets × size", len(starts) * width, limits.CELLS, fix)
    assortments, counts = (
        np.full((len(starts), width), -1, np.int32),
        np.zeros((len(starts), width + 1)),
    )
    assortments[sets, slots], counts[sets, slots] = places, answers.counts
    counts[:, -1] = answers.outside_counts
    batches = _batches(answers, column.name) if column else np.full(len(starts), "", object)
    return LogFile(whole.name, assortments, counts, batches, all_batches, answers, versions, titles)


def _titles(answers: Answers, ids: Column) -> dict[str, str]:
    """The file's own names for the columns of the long form, as far as it has them."""
    sets = answers.sets
    own = {SET: sets.keys, CHOSEN: sets.answer_columns, ITEM: [ids.name]}
    return {
        role: names[0]
        for role, names in own.items()
        if len(names) == 1 and names[0] and names[0] not in sets.table.origins
    }


def _labels(column: Column, *, distinct: bool = False) -> np.ndarray:
    codes, texts = column.groups
    texts = np.array(["" if text.casefold() in UNANSWERED else text for text in texts], object)
    return texts if distinct else texts[codes]


def _batches(answers: Answers, title: str) -> np.ndarray:
    sets = answers.sets
    column = sets.column(title)
    both = ",".join([title, *sets.keys[:1]])
    column.refuse(
        sets.varies(column),
        f"{{cell}} is not the {quote(title)} of its set's first row. Give all the rows of a set "
        f"the same. If the ids begin again in each batch, add {arg('set', both)}.",
    )
    return _labels(column.take(sets.starts))


def as_far_as_they_hold(options: AnswerOptions, table: Table) -> AnswerOptions:
    """For one of several files: the options, without those that were meant for another.

    A column that the file lacks goes by its usual name, and a batch of ours is in long form.
    """

    def held(names: str | None) -> str | None:
        if not names or table.find(names) or all(map(table.find, names.split(","))):
            return names
        return None

    named = {role: held(getattr(options, role)) for role in ("set", "item", "chosen", "available")}
    options = dataclasses.replace(options, **named)  # type: ignore[arg-type]
    items = table.find(options.item or ITEM)
    if not (items and table.find(options.set or SET) and table.find(options.chosen or CHOSEN)):
        return options
    ids = table.column(options.set or SET).groups[1]
    if len(ids) == len(table):  # a row for each set is another layout
        return options
    none = options.none
    if none and not table.find(none) and not items.among([none.casefold()]).any():
        none = None
    return dataclasses.replace(
        options, layout=None, alternatives=None, questionnaire=None, set_size=None, none=none
    )
