"""From the terms of a model and their columns to features, with the prior that goes with them."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import (
    CONSTANT,
    SCHEMES,
    Attribute,
    Coding,
    describe,
    feature_values,
)
from jaxmnl.io.coding.defaults import holds_ids
from jaxmnl.io.coding.levels import in_given_order, parse_bases, with_base
from jaxmnl.io.coding.prior import Prior
from jaxmnl.io.coding.terms import (
    AMOUNT,
    Term,
    describe_columns,
    describe_interactions,
    holds_codes,
)
from jaxmnl.io.layouts.roles import ITEM_NAMES
from jaxmnl.io.names import fold, listing, quote, split_names, suggestion
from jaxmnl.io.options import FeatureOptions
from jaxmnl.io.table import Column, Table

_SAWTOOTH_ATTRIBUTE = re.compile(r"Att \d+ - ")  # whose cells number its levels


class Coded(NamedTuple):
    coding: Coding
    features: np.ndarray  # [rows, d]
    theta: np.ndarray  # [d], zero without a prior
    std_errors: np.ndarray | None  # [d], NaN where the prior leaves one blank


def code_terms(
    table: Table,
    terms: Sequence[Term],
    used: Mapping[str, Column],
    options: FeatureOptions,
    *,
    outside_option: bool,
    prior: Prior | None = None,
    set_index: np.ndarray | None = None,
    embeddings: np.ndarray | None = None,
    item_column: str | None = None,
    catalog: Table | None = None,
) -> Coded:
    """Code the rows of a catalog, or of sets.

    Args:
        table: the rows, which also takes the notes.
        terms: the columns on their own, and the products of columns.
        used: the column for each name in `terms`.
        options: how to code them.
        outside_option: whether customers may take nothing, which calls for a constant.
        prior: if given, it settles which columns have levels, and their bases.
        set_index: `[rows]`, if the rows are those of sets.
        embeddings: `[rows, width]`, if `options` name any.
        item_column: the column that names the item of each row, whatever its title.
        catalog: the table from which some of the columns were joined, in its own order.
    """
    if options.embeddings is not None and embeddings is None:
        raise ValueError(
            f"{arg('embeddings')} holds a row for each item of a catalog, and {table.name} is "
            "none. Leave it out."
        )
    categories, bases = split_names(options.categorical), parse_bases(options.base)
    _check_in_use("categorical", categories, list(used))
    _check_in_use("base", list(bases), list(used))
    categories += [*bases, *(prior.levelled() if prior else _numbered_items(used, item_column))]
    attributes = []
    for one in describe_columns(terms, used, categories, prior.attribute if prior else describe):
        base = next((level for name, level in bases.items() if fold(name) == fold(one.name)), None)
        if base is not None:
            one = prior.with_base(one, base) if prior else with_base(one, base)
        listed = catalog.find(one.name) if catalog and not table.find(one.name) else None
        shuffled = set_index is not None and not listed
        attributes.append(in_given_order(one, listed or used[one.name], shuffled=shuffled))
    if prior:
        interactions = prior.interactions(attributes, used)
    else:
        interactions = describe_interactions(
            terms, attributes, used, outside_option=outside_option, set_index=set_index
        )
    scheme = prior.scheme(options.coding) if prior else options.coding
    if scheme not in (None, *SCHEMES):
        raise ValueError(f"{arg('coding')} is {quote(scheme)}; give effects or dummy.")
    coding = Coding(
        tuple(attributes),
        scheme or SCHEMES[0],
        outside_option and options.constant and not _has_own_constant(attributes, used),
        tuple(interactions),
        0 if embeddings is None else embeddings.shape[1],
    )
    _check_names(coding.names)
    features = coding.encode(used, len(table), embeddings)
    if not prior:
        return Coded(coding, features, np.zeros(len(coding.names)), None)
    theta, std_errors = prior.values(coding, outside_option)
    table.notes.extend(prior.table.notes)
    return Coded(coding, features, theta, std_errors)


def _numbered_items(used: Mapping[str, Column], item_column: str | None) -> list[str]:
    """The columns that name things. Each thing gets a constant, since a slope means nothing."""

    def names_things(column: Column) -> bool:
        if column.name == item_column and not AMOUNT.search(fold(column.name)):
            return not column.is_plain or not (column.numbers() % 1).any()
        if _SAWTOOTH_ATTRIBUTE.match(column.name):
            return holds_codes(column.name, column)
        return holds_ids(column) or fold(column.name) in map(fold, ITEM_NAMES)

    names = [name for name, column in used.items() if names_things(column)]
    for name in names:
        if used[name].is_plain:
            used[name].table.note(f"{quote(name)} holds ids or codes, so each gets a constant.")
    return names


def _check_in_use(option: str, names: Sequence[str], used: Sequence[str]) -> None:
    for name in names:
        if fold(name) not in map(fold, used):
            raise ValueError(
                f"{arg(option)} names {quote(name)}, which is not a column in use."
                f"{suggestion(name, used)} Those are {listing(used) or 'none'}."
            )


def _has_own_constant(attributes: Sequence[Attribute], used: Mapping[str, Column]) -> bool:
    """A column called `constant` stands in for the feature that we would add."""
    for one in attributes:
        if one.base is None and one.alone and fold(one.name) == CONSTANT:
            used[one.name].refuse(
                feature_values(used[one.name]) != 1,
                "with an outside option, the feature 'constant' is 1 for every item, not {cell}. "
                f"Rename the column, or add {arg('constant', False)}.",
            )
            return True
    return False


def _check_names(names: Sequence[str]) -> None:
    if not names:
        raise ValueError("There are no features. Add a column in which the items differ.")
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"The feature {quote(name)} comes twice. Name each column once.")
        seen.add(name)
