"""Rows that are no catalog, coded as `Items`: examples of attributes, or someone's own sets."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmnl.core.options import Options
from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import CONSTANT
from jaxmnl.io.coding.defaults import columns_note, usable_by_default
from jaxmnl.io.coding.model import code_terms
from jaxmnl.io.coding.prior import match_prior, read_prior_table
from jaxmnl.io.coding.terms import columns_of, parse_terms
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.layouts.long import Sets
from jaxmnl.io.layouts.opt_out import find_opt_out, flag_column, opt_out_note
from jaxmnl.io.layouts.roles import NONE, NUMBER_NAMES, TASK_NAMES, VERSION_NAMES
from jaxmnl.io.layouts.sets import read_sets
from jaxmnl.io.names import clean, fold, listing, quote, split_names
from jaxmnl.io.options import AnswerOptions, FeatureOptions
from jaxmnl.io.table import Table


class OwnSets(NamedTuple):
    """Sets that were made anywhere. Each row of the file is an item, under its label."""

    items: Items
    rows: np.ndarray  # [n, K], padded with -1
    ids: np.ndarray  # [n]
    blocks: np.ndarray  # [n], from 0


def code_rows(
    table: Table,
    ids: np.ndarray,
    usual: Sequence[str],
    *,
    columns: FeatureOptions,
    prior: Source | None,
    outside_option: bool,
    set_index: np.ndarray | None = None,
) -> Items:
    """The terms are `features`, or else those that the prior names, or else the `usual` columns."""
    names = split_names(columns.features)
    constant = outside_option and columns.constant
    if constant and not table.find(CONSTANT):
        names = [name for name in names if fold(name) != CONSTANT]
    terms = parse_terms(names, table.find) if names else [(name,) for name in usual]
    matched = None if prior is None else match_prior(read_prior_table(prior), table)
    if matched and names:
        matched.check_covers(terms)
    elif matched:
        terms = matched.terms
    used = {name: table.column(name) for name in columns_of(terms)}
    coding, features, theta, std_errors = code_terms(
        table,
        terms,
        used,
        columns,
        outside_option=outside_option,
        prior=matched,
        set_index=set_index,
    )
    return Items(table, ids, None, features, coding, outside_option, theta, std_errors)


def read_own_sets(
    source: Source,
    layout: Options,
    *,
    columns: FeatureOptions,
    prior: Source | None,
    outside_option: bool,
) -> OwnSets:
    """Read sets in long or wide form. `layout` has some of the fields of `AnswerOptions`."""
    options = AnswerOptions(**vars(layout))
    named = [part for name in split_names(columns.features) for part in name.split(":")]
    sets = read_sets(source, options, expected=named)
    numbering = [
        title
        for title in sets.table.titles(sets.roles)
        if fold(title) in map(fold, NUMBER_NAMES)
        or (fold(title) in map(fold, TASK_NAMES) and not sets.varies(sets.column(title)).any())
    ]
    titles = sets.table.titles([*sets.roles, *sets.personal, *numbering])
    usual = usable_by_default({title: sets.column(title) for title in titles})

    nothing = _named_nothing(sets, options.none)
    if nothing.any() and (flag := flag_column(sets)):
        usual.pop(flag.name, None)
    if not nothing.any() and (found := find_opt_out(sets, usual, split_names(columns.categorical))):
        constant = columns.constant and not (found.certain and found.has_constant)
        sets.table.note(f"{sets.table.name}: {opt_out_note(found, constant)}")
        if found.certain:
            columns, nothing = dataclasses.replace(columns, constant=constant), found.rows
            usual.pop(found.flag or "", None)
    if nothing.any() and not outside_option and not sets.total(nothing).all():
        raise ValueError(
            f"{sets.table.name} has a row for taking nothing in only some sets. Give every set "
            f"one, or add {arg('outside_option', True)}."
        )
    sets = sets.take(~nothing)
    if not len(sets.table) or not (usual or sets.items):
        raise ValueError(f"{sets.table.name} has no alternatives with attributes. Add them.")
    limits.check_limit(f"{sets.table.name}, sets", len(sets.sizes), 10 * limits.SETS, "Keep fewer.")
    limits.check_limit(
        "Alternatives in a set", sets.sizes.max(), limits.SIZE, f"Check {arg('set')}."
    )

    labels = sets.items.text if sets.items else (sets.slots + 1).astype(str).astype(object)
    items = code_rows(
        sets.table,
        labels,
        list(usual) or [str(sets.item_column)],  # a bare list of items has a worth for each
        columns=columns,
        prior=prior,
        outside_option=outside_option or bool(nothing.any()),
        set_index=sets.set_index,
    )
    if not named:
        used = [attribute.name for attribute in items.coding.attributes]
        unused = [title for title in titles if fold(title) not in map(fold, used)]
        sets.table.note(columns_note(sets.table.name, used, unused))
    rows = np.full((len(sets.sizes), sets.sizes.max()), -1)
    rows[sets.set_index, sets.slots] = np.arange(len(sets.table))
    version = sets.table.find(*VERSION_NAMES)
    blocks = np.zeros(len(rows), int)
    if version and not sets.varies(version).any():
        blocks = version.labels()[0][sets.starts]
    return OwnSets(items, rows, sets.ids, blocks)


def _named_nothing(sets: Sets, none: str | None) -> np.ndarray:
    """The rows that are `(none)`, or are the alternative that the user named so."""
    labels = sets.items.text if sets.items else (sets.slots + 1).astype(str)
    wanted = NONE if none is None else clean(none).casefold()
    rows = np.array([label.casefold() == wanted for label in labels])
    if none is not None and not rows.any():
        raise ValueError(
            f"{arg('none')} is {quote(none)}, which is no alternative of {sets.table.name}. They "
            f"are {listing(dict.fromkeys(labels))}."
        )
    return rows
