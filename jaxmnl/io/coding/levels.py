"""What the user says of an attribute's levels: which is the base, and in what order they stand."""

import dataclasses
import re
from collections.abc import Mapping

import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import Attribute, level_key
from jaxmnl.io.names import clean, fold, listing, natural_order, quote, split_names, suggestion
from jaxmnl.io.options import Bases
from jaxmnl.io.table import Column


def parse_bases(given: Bases) -> dict[str, str]:
    """`{name: level}`, from a mapping or from texts such as `roast=light,size=S`."""
    pairs: list[tuple[str, str]] = []
    if isinstance(given, Mapping):
        pairs = [(clean(name), clean(level)) for name, level in given.items()]
    else:
        for text in [given] if isinstance(given, str) else given or ():
            # A level may have a comma in it.
            for piece in split_names(text) if text.count("=") > 1 else [text]:
                name, _, level = map(clean, piece.partition("="))
                pairs.append((name, level))
    for name, level in pairs:
        if not name or not level:
            raise ValueError(f"{arg('base')} is given {quote(name or level)}. Write NAME=LEVEL.")
    if len({fold(name) for name, _ in pairs}) < len(pairs):
        raise ValueError(f"{arg('base')} names an attribute twice. Give each one base level.")
    return dict(pairs)


def with_base(attribute: Attribute, level: str) -> Attribute:
    """The attribute with another base. Its features are the other levels, in sorted order."""
    levels = sorted(attribute.order, key=natural_order)
    base = next((one for one in levels if level_key(one) == level_key(level)), None)
    if base is None:
        raise ValueError(
            f"{arg('base')} names {quote(level)}, which is no level of {quote(attribute.name)}."
            f"{suggestion(level, levels)} The levels are {listing(levels)}."
        )
    if base == attribute.base:
        return attribute
    levels.remove(base)
    return dataclasses.replace(attribute, base=base, levels=tuple(levels))


def in_given_order(attribute: Attribute, column: Column, *, shuffled: bool) -> Attribute:
    """The attribute, with its levels shown as `column` first has them.

    In `shuffled` rows, as those of choice sets are, levels with numbers in them are sorted.
    A data frame's categories have an order of their own, which goes first.
    """
    if attribute.base is None:
        return attribute
    levels = {level_key(level): level for level in attribute.order}
    codes, texts = column.groups
    given = column.table.categories.get(column.name) or list(texts[pd.unique(codes)])
    order = [levels[key] for key in map(level_key, given) if key in levels]
    numbered = all(re.search(r"\d", level) for level in order)
    if shuffled and numbered and column.name not in column.table.categories:
        order.sort(key=natural_order)
    return dataclasses.replace(attribute, shown_order=tuple(order))
