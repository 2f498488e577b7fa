"""From the terms of a model and their columns to features, with the prior that goes with them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import CONSTANT, SCHEMES, Attribute, Coding, feature_values
from jaxmnl.io.coding.prior import Prior
from jaxmnl.io.coding.terms import Term, describe_columns, describe_interactions
from jaxmnl.io.names import fold, listing, quote, split_names, suggestion
from jaxmnl.io.options import FeatureOptions
from jaxmnl.io.table import Column, Table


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
    """
    if options.embeddings is not None and embeddings is None:
        raise ValueError(
            f"{arg('embeddings')} holds a row for each item of a catalog, and {table.name} is "
            "none. Leave it out."
        )
    categories = split_names(options.categorical)
    _check_in_use("categorical", categories, list(used))
    if prior:
        levelled = [*categories, *prior.levelled()]
        attributes = describe_columns(terms, used, levelled, prior.attribute)
        interactions = prior.interactions(attributes, used)
    else:
        attributes = describe_columns(terms, used, categories)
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
