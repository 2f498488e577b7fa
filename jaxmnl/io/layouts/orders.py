"""Orderings: a row for each task, whose columns are places and hold items."""

import dataclasses
import re

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import level_key
from jaxmnl.io.layouts.availability import EVERY_ROW, RANKED
from jaxmnl.io.layouts.kinds import ORDER, RANKS
from jaxmnl.io.layouts.lists import SAMPLE, Lists, repeated_by_count, sets_of_rows, split_lists
from jaxmnl.io.layouts.long import Hints, Sets, names_in
from jaxmnl.io.layouts.roles import CHOSEN, ITEM
from jaxmnl.io.names import fold, listing, quote, without_point
from jaxmnl.io.numbers import MISSING
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Column, Table

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_STEM = "(?:rank(?:ed|ing)?|place|pref(?:erence)?|top)"
_NUMBERED_PLACE = re.compile(
    rf"{_STEM}\W?(\d{{1,4}})|(\d{{1,4}})(?:st|nd|rd|th)(?:choice|{_STEM})?"
)
_WORDED_PLACE = re.compile(rf"({'|'.join(_ORDINALS)})(?:choice|{_STEM})?")
_MOSTLY = 0.9  # of the rows; the others are slips, to be reported as such
_ONE_CELL = ("ranking", "ordering", "order")


def place_columns(table: Table, options: AnswerOptions) -> list[Column]:
    """The columns that may be the first place, the second and so on; or one that lists them all."""
    named = [table.find(name) for name in names_in(table, options.chosen)]
    if named and all(named):
        in_order = options.answers == ORDER or (options.answers == RANKS and len(named) > 1)
        return list(filter(None, named)) if in_order else []
    if options.answers not in (None, ORDER):
        return []
    stem = fold(options.chosen or "")
    places = {
        place: table.column(title)
        for title in table.titles()
        if fold(title).startswith(stem) and (place := _place(fold(title), stem, options))
    }
    if len(places) > 1 and sorted(places) == list(range(1, len(places) + 1)):
        return [places[place] for place in sorted(places)]
    cell = table.find(*_ONE_CELL)
    if cell and (options.answers or any(">" in text for text in cell.groups[1])):
        return [cell]
    if options.answers == ORDER:
        raise ValueError(
            f"{table.name}: name the columns of places, the first place first, with "
            f"{arg('chosen', 'A,B,C')}. Its columns are {listing(table.titles())}."
        )
    return []


def _place(title: str, stem: str, options: AnswerOptions) -> int | None:
    if worded := _WORDED_PLACE.fullmatch(title):
        return _ORDINALS.index(worded[1]) + 1
    numbered = _NUMBERED_PLACE.fullmatch(title)
    if not numbered and options.answers == ORDER:  # `choice1` could also be the first of some tasks
        numbered = re.fullmatch(rf"{re.escape(stem or 'choice')}\W?(\d{{1,4}})", title)
    return int(numbered[1] or numbered[2]) if numbered else None


def could_be_ranks(places: list[Column]) -> bool:
    """Whether `rank1` could as well hold the rank of item 1: some column is 1 in every row."""
    if not all("rank" in fold(one.name) for one in places) or len(places) < 2:
        return False
    if not all((one.is_number | one.gaps).all() for one in places):
        return False
    answered = ~np.all([one.gaps for one in places], axis=0)
    firsts = np.any([one.among(["0", "1", "1.0"]) for one in places], axis=0)
    return bool(firsts[answered].sum() >= _MOSTLY * answered.sum())


def could_be_an_ordering(places: list[Column]) -> bool:
    """Whether the rows name each item once, and leave no place blank but the last ones."""
    cells = _cells([Column(one.table.head(SAMPLE), one.place) for one in places])
    filled = cells != ""
    distinct = [len(set(row[row != ""])) for row in cells] == filled.sum(axis=1)
    return bool((distinct & (filled[:, :-1] >= filled[:, 1:]).all(axis=1)).mean() >= _MOSTLY)


def ranks_or_order(places: list[Column]) -> ValueError:
    first = quote(places[0].name)
    return ValueError(
        f"{places[0].table.name} can be read in two ways. If {first} holds the item in first "
        f"place, add {arg('answers', ORDER)}. If it holds the rank of item 1, add "
        f"{arg('answers', RANKS)}."
    )


def order_sets(table: Table, titles: list[str], options: AnswerOptions, hints: Hints) -> Sets:
    """A set for each row, in which the items have ranks. A row with no item has no answer."""
    table = repeated_by_count(table, hints)
    places = [table.column(title) for title in titles]
    entries, owners = _ranked(places)
    if not len(entries):
        raise ValueError(f"{table.name} has no answers. Fill in {listing(titles, 4)} with items.")
    ranks = np.arange(len(owners)) - np.searchsorted(owners, owners) + 1
    spellings, texts = pd.factorize(entries)
    kinds = pd.factorize(np.array([level_key(text) for text in texts], object))[0]
    codes, items = kinds[spellings], np.asarray(texts)[np.unique(kinds, return_index=True)[1]]

    def refuse(bad: np.ndarray, problem: str) -> None:
        if bad.any():
            first = int(bad.argmax())
            where = places[min(ranks[first], len(places)) - 1].where(owners[first])
            raise ValueError(f"{where}: {quote(entries[first])} {problem}")

    twice = pd.Series(owners * len(items) + codes).duplicated().to_numpy()
    refuse(twice, "is twice in its ordering. Delete the repeat.")
    shares = np.bincount(codes) / len(np.unique(owners))
    if not options.available and (shares >= _MOSTLY).sum() == ranks.max():
        refuse(
            shares[codes] < _MOSTLY,
            f"is not among the {ranks.max()} items that nearly all rows rank. Correct it. If the "
            f"rows differ in what was shown, add {arg('available', RANKED)}.",
        )
    if _all_on_offer(table, len(items), np.bincount(owners), options):
        if options.available:
            known = set(map(level_key, items))
            items = np.append(items, [one for one in hints.ids if level_key(one) not in known])
        size, fix = len(table) * len(items), "Give long form, with the items that each person saw."
        limits.check_limit(f"{table.name}, tasks × items", size, limits.CELLS, fix)
        grid = np.full((len(table), len(items)), "", object)
        grid[owners, codes] = ranks.astype(str)
        owners, codes = np.indices(grid.shape).reshape(2, -1)
        responses = grid.ravel()
    else:
        table, owners = table.take(np.unique(owners)), pd.factorize(owners)[0]
        responses = ranks
    table.note(f"{table.name} was read as orderings, the best first, in {listing(titles, 4)}.")
    columns = {ITEM: (items.astype(object)[codes], titles[0]), CHOSEN: (responses, titles[0])}
    sets = sets_of_rows(table, owners, columns, titles, options)
    return dataclasses.replace(sets, kind=RANKS, layout=ORDER)


def _cells(places: list[Column]) -> np.ndarray:
    """`[rows, places]`, with "" where there is no item."""
    return np.column_stack([np.where(one.among(MISSING), "", _ids(one)) for one in places])


def _ids(column: Column) -> np.ndarray:
    codes, texts = column.groups
    return np.array([without_point(text) for text in texts], object)[codes]


def _ranked(places: list[Column]) -> Lists:
    if len(places) == 1:
        return split_lists(places[0])
    cells = _cells(places)
    filled = cells != ""
    for place, column in enumerate(places[1:]):
        column.refuse(
            filled[:, place + 1] & ~filled[:, place],
            "{cell} follows a place that has no answer. Fill that in, or blank this one.",
        )
    return Lists(cells[filled], np.nonzero(filled)[0])


def _all_on_offer(table: Table, count: int, lengths: np.ndarray, options: AnswerOptions) -> bool:
    """Whether the items that a row leaves out stand below its last, or were not shown."""
    if options.available:
        if fold(options.available) not in (EVERY_ROW, RANKED):
            raise ValueError(f"For orderings, {arg('available')} is {EVERY_ROW} or {RANKED}.")
        return fold(options.available) == EVERY_ROW
    only_ranked = f"If each row holds all that was shown, add {arg('available', RANKED)}."
    if lengths.max() < count:
        raise ValueError(
            f"{table.name} names {count:,} items, but no row ranks more than {lengths.max()}. If "
            f"people named their first few of all, add {arg('available', EVERY_ROW)}. {only_ranked}"
        )
    if lengths[lengths > 0].min() < count:
        table.note(f"{table.name}: the items that a row leaves out are ranked last. {only_ranked}")
    return True
