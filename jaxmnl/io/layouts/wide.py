"""Wide form, with one row for each task: how it is told from long form, and reshaped to it."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.layouts.grouping import chosen_rows, groupings
from jaxmnl.io.layouts.long import Sets, combine, names_in, set_ids
from jaxmnl.io.layouts.roles import (
    ANSWER_NAMES,
    BEST_AND_WORST,
    ITEM,
    ITEM_NAMES,
    NUMBER_NAMES,
    SET,
    TASK_NAMES,
    UNANSWERED,
)
from jaxmnl.io.layouts.titles import Grid, find_grid, ordinal, short
from jaxmnl.io.names import fold, listing, quote, split_names
from jaxmnl.io.options import LONG, WIDE, AnswerOptions
from jaxmnl.io.table import Column, Origin, Table

LAYOUTS = (LONG, WIDE)  # those in which sets are also written
_SAMPLE = 2000  # rows that are enough to tell a column of dummies from one of amounts
_IN_RANGE = 0.8  # of the answers must number an alternative; the rest may be codes such as 99
_ONE_CHOICE = 0.9  # of the sets of a long file have at most one 1
_MOST_ZEROS = 1 / 3  # of the answers; more are rows that were not chosen


def wide_grid(table: Table, options: AnswerOptions, expected: Sequence[str]) -> Grid | None:
    """The grid of a table in wide form, or None for long form. A table in doubt is refused."""
    answers = _plain_answers(table, options)
    keys = [key for name in names_in(table, options.set) or [SET] if (key := table.find(name))]
    said = {text for one in answers for text in one.groups[1] if text.casefold() not in UNANSWERED}
    find = functools.partial(
        find_grid,
        table.titles(one.name for one in (*keys, *answers)),
        said=said if len(said) <= limits.COLUMNS else (),
        expected=[*expected, *split_names(options.chosen), options.available or ""],
    )
    # Names that are in no title are what the answers call the alternatives.
    if options.alternatives and (grid := find(named=split_names(options.alternatives))):
        return grid
    grid = find(named=())
    if grid is None and options.layout == WIDE:
        raise ValueError(
            f"{table.name} has no columns like price1 and price2, or price.car and price.bus, so "
            f"it is not in wide form. Its columns are {listing(table.titles())}. Rename them, or "
            f"check {arg('layout')} and {arg('alternatives')}."
        )
    if grid is None or options.layout == WIDE:
        return grid
    if has_items(table, options) and not grid.is_spelled_out:
        return None
    if not answers and _answer_stem(table, grid, options):
        return grid
    return grid if _is_wide(table, grid, keys, answers, said, expected) else None


def has_items(table: Table, options: AnswerOptions) -> bool:
    """Whether one column names an alternative in each row, as in long form."""
    items = table.find(*([options.item] if options.item else ITEM_NAMES))
    return items is not None and items.name not in [c.name for c in _plain_answers(table, options)]


def _plain_answers(table: Table, options: AnswerOptions) -> list[Column]:
    """The columns that hold one answer for the row."""
    if options.chosen:
        return [one for name in names_in(table, options.chosen) if (one := table.find(name))]
    if one := table.find(*ANSWER_NAMES):
        return [one]
    pair = [one for name in BEST_AND_WORST if (one := table.find(name))]
    return pair if len(pair) == 2 else []


def _answer_stem(table: Table, grid: Grid, options: AnswerOptions) -> str | None:
    """The family of columns that holds an answer for each alternative, such as its rank."""
    names = [options.chosen] if options.chosen else ANSWER_NAMES
    stem = next(filter(None, map(grid.stem, names)), None)
    if stem and not options.chosen and fold(stem) == "ch":  # which can also be changes of train
        sample = table.head(_SAMPLE)
        firsts = [sample.column(title).among(["1"]) for title in grid.families[stem] if title]
        return stem if (np.sum(firsts, axis=0) == 1).all() else None
    return stem


def _is_wide(
    table: Table,
    grid: Grid,
    keys: Sequence[Column],
    answers: Sequence[Column],
    said: set[str],
    expected: Sequence[str],
) -> bool:
    """A long file can have `x1` and `x2`, or `brand_a` and `brand_b`, so titles are no proof."""
    labels = set(map(short, grid.labels))
    by_name = sum(ordinal(text) < 0 and short(text) in labels for text in said) > 1
    by_stem = any(grid.stem(name) and not table.find(name) for name in expected)
    if grid.is_spelled_out or by_name or by_stem or (not keys and any(map(grid.stem, ITEM_NAMES))):
        return True
    sets = combine([key.groups[0] for key in keys]) if keys else np.arange(len(table))
    repeats = len(table) > 0 and sets.max() < len(table) - 1
    if not said:
        if not grid.is_full or repeats or set(grid.titles) & set(expected):
            return False
        if table.find(*TASK_NAMES) or not _code_levels(table, grid):
            return True
        raise _long_or_wide(table, grid, f"{arg('set_size')} or a column {quote(SET)}")
    numbers = set(map(ordinal, said))
    if not keys:
        flags = chosen_rows(answers[0])
        if flags is not None and not flags.all() and "0" not in labels:
            # Yes and no could number two alternatives, but not the levels `ssd256` to `hdd1000`.
            return len(labels) == 2 and grid.is_full and not groupings(table, answers[0])
        return grid.is_full or (min(numbers) >= 0 and 1 < max(numbers) <= len(labels) + 1)
    codes = answers[0].groups[0]
    numbered = np.array([ordinal(text) for text in answers[0].groups[1]])[codes]
    in_range = (numbered >= 0) & (numbered <= len(labels) + 1)
    if in_range[~answers[0].among(UNANSWERED)].mean() < _IN_RANGE:
        return False
    if numbered[in_range].max() <= 1:  # in long form, a set has at most one 1
        single = (np.bincount(sets, numbered > 0) <= 1).mean() > _ONE_CHOICE
        if not grid.is_full or (repeats and single) or _are_dummies(table, grid):
            return False
    elif not repeats and 0 not in numbers:
        return True
    elif (numbered == 0).mean() > _MOST_ZEROS or _are_dummies(table, grid):
        return False
    elif grid.is_full and numbers == set(range(1, len(labels) + 1)):
        # In long form a set's answers would be all alike (a position) or all different (ranks).
        distinct = np.bincount(sets[~pd.Series(combine([sets, codes])).duplicated().to_numpy()])
        if (distinct > 1).any() and (distinct < np.bincount(sets)).any():
            return True
    raise _long_or_wide(table, grid, arg("layout", "long"))


def _long_or_wide(table: Table, grid: Grid, for_long: str) -> ValueError:
    return ValueError(
        f"{table.name} may be in long form or in wide form. If each row is a whole task, with the "
        f"alternatives side by side in {listing(grid.titles, 4)}, add {arg('layout', 'wide')}. If "
        f"each row is one alternative, add {for_long}."
    )


def _code_levels(table: Table, grid: Grid) -> bool:
    """Whether each family could be one attribute's dummies: a single 1, or else the base level."""
    if not _are_dummies(table, grid):
        return False
    sample = table.head(_SAMPLE)
    ones = [
        np.sum([sample.column(title).among(["1"]) for title in family if title], axis=0)
        for family in grid.families.values()
    ]
    return bool(np.max(ones) == 1 and np.min(ones) == 0)


def _are_dummies(table: Table, grid: Grid) -> bool:
    """Whether a grid's columns hold only what dummy or effects coding writes."""
    sample = table.head(_SAMPLE)
    return all(sample.column(title).among(["0", "1", "-1"]).all() for title in grid.titles)


def to_long(table: Table, grid: Grid, options: AnswerOptions) -> Sets:
    """A row for each alternative of each row. The labels become the column `item`."""
    if grid.doubtful:
        sure = [label for label in grid.labels if label not in grid.doubtful]
        raise ValueError(
            f"{table.name} is in wide form, but its titles leave in doubt whether "
            f"{listing(map(quote, grid.doubtful), 8)} names an alternative. Name them all, in the "
            f"order of their numbers, as in {arg('alternatives', ','.join(sure or grid.labels))}."
        )
    count, size = len(table), len(grid.labels)
    # A title with one label, such as `wait_bus` or `age2`, can still be asked for as it stands.
    lone = {max(family) for family in grid.families.values() if sum(map(bool, family)) == 1}
    plain = table.titles(set(grid.titles) - lone)
    fix = "Keep only the columns in use."
    cells = count * size * (len(plain) + len(grid.families))
    limits.check_limit(f"{table.name}, cells in long form", cells, limits.CELLS, fix)
    slots = np.tile(np.arange(size, dtype=np.int16), count)
    rows = np.repeat(table.rows, size)
    columns = {stem: _interleaved(table, family) for stem, family in grid.families.items()}
    origins = {
        stem: Origin(table.name, rows, np.array(family, object), slots)
        for stem, family in grid.families.items()
    }
    # Alternatives that hold ids, as in `item1` and `item2`, leave the labels another column.
    stems = [options.item] if options.item else ITEM_NAMES
    item = next(filter(None, map(grid.stem, stems)), None)
    label = next(name for name in (options.item or ITEM, *NUMBER_NAMES) if not grid.stem(name))
    label = next(name for name in NUMBER_NAMES if not grid.stem(name)) if item else label
    columns[label] = np.array(grid.labels, object)[slots]
    answers = [one.name for one in _plain_answers(table, options)]
    for title in plain:
        if clash := next((name for name in columns if fold(name) == fold(title)), None):
            raise ValueError(
                f"{table.name} has a column {quote(title)}, but in wide form {quote(clash)} is "
                f"made from {listing(filter(None, grid.families.get(clash, grid.labels)), 4)}. "
                "Rename it."
            )
        columns[title] = np.repeat(table.cells[table.column(title).place], size)
    named = [table.column(name) for name in names_in(table, options.set)]
    keys = named or [key for key in [table.find(*TASK_NAMES)] if key]
    if not keys:
        columns[SET] = np.repeat(np.arange(1, count + 1), size)
    all_ids = set_ids(keys[0])[1] if keys and count else np.zeros(0, object)
    long = Table(
        table.name, [*columns], [*columns.values()], rows, table.separator, table.notes, origins
    )
    stem = None if answers else _answer_stem(table, grid, options)
    return Sets(
        long,
        np.repeat(np.arange(count), size),
        [key.name for key in keys] or [SET],
        item or label,
        [stem] if stem else answers,
        all_ids,
        personal=tuple(plain),
        label_column=label,
        one_answer=not stem,
        ordered=grid.ordered,
        layout=WIDE,
    )


def _interleaved(table: Table, family: Sequence[str]) -> np.ndarray:
    """The cells of a family of columns, row after row."""
    blank = np.full(len(table), "", object)
    parts = [table.cells[table.column(title).place] if title else blank for title in family]
    if any(part.dtype == object for part in parts):  # a number among text is a float, or is text
        parts = [part.astype(float) if part.dtype.kind in "iu" else part for part in parts]
    return np.column_stack(parts).ravel()


def wide_note(table: Table, grid: Grid) -> str:
    def described(stem: str, family: Sequence[str]) -> str:
        having = [label for label, title in zip(grid.labels, family, strict=True) if title]
        return stem if all(family) else f"{stem} (only {listing(having, 5)})"

    lone = (
        f" {listing(map(quote, grid.lone), 6)} may describe the person, and gave no attribute. For "
        f"one that does describe an alternative, name it in {arg('features')} without its number."
    )
    return (
        f"{table.name} was read in wide form: each row is a task, with the alternatives "
        f"{listing(grid.labels, 12)} and the columns "
        f"{listing((described(*pair) for pair in grid.families.items()), 12)}."
    ) + (lone if grid.lone else "")


def without_blank_alternatives(sets: Sets) -> np.ndarray:
    """Which rows were on offer: a task with fewer alternatives leaves the others' cells blank."""
    roles = {*sets.answer_columns, *sets.personal}
    stems = [stem for stem in sets.table.origins if stem not in roles]
    blank = np.full(len(sets.table), sets.wide and bool(stems))
    for stem in stems:
        if blank.any():
            blank &= sets.column(stem).gaps
    if blank.any():  # one that is blank throughout has no attributes, and may stand for nothing
        blank &= (np.bincount(sets.slots, ~blank) > 0)[sets.slots]
    return ~blank


def refuse_sets_as_catalog(table: Table, expected: Sequence[str]) -> None:
    """A design that was made elsewhere would pass for a catalog, with its tasks as the items.

    `expected` holds the columns that the user named, which settle any doubt.
    """
    advice = (
        "To score such sets, use `jaxmnl evaluate` or `evaluate_table`. A catalog has one row for "
        "each item."
    )
    key = table.find(SET)
    if key and len(key.groups[1]) < len(table):
        raise ValueError(f"{table.name} holds choice sets, as its column {SET!r} shows. {advice}")
    grid = find_grid(table.titles(), named=(), said=(), expected=expected)
    if grid is None or any(map(table.find, expected)):
        return
    counted = sorted(map(ordinal, grid.labels)) == list(range(1, len(grid.labels) + 1))
    bare = counted and not table.find("id", "name", "sku", *ITEM_NAMES)
    likely = table.find(*TASK_NAMES) or (bare and not _are_dummies(table, grid))
    if grid.is_spelled_out or (grid.is_full and likely):
        raise ValueError(
            f"{table.name} holds choice sets in wide form, with alternatives side by side in "
            f"{listing(grid.titles, 4)}. {advice} If this is one, name its columns with "
            f"{arg('features')}."
        )
