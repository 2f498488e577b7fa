"""Attributes and their levels, as people type them."""

import csv
from collections.abc import Mapping, Sequence

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import level_key
from jaxmnl.io.names import clean, fold, quote


def parse_attributes(texts: Sequence[str]) -> dict[str, list[str]]:
    """`{name: levels}` from texts such as `roast=light,dark`."""
    attributes: dict[str, list[str]] = {}
    for text in texts:
        name, equals, levels = (clean(part) for part in str(text).partition("="))
        if not equals:
            raise ValueError(
                f"{arg('attribute')} {quote(text)} has no levels. Write NAME=LEVEL,LEVEL."
            )
        if name in attributes:
            raise ValueError(
                f"{arg('attribute')} {quote(name)} is given twice. List its levels once."
            )
        attributes[name] = list(map(clean, next(csv.reader([levels], skipinitialspace=True))))
    return attributes


def check_attributes(attributes: Mapping[str, Sequence[object]]) -> None:
    """Refuse anything but distinct names, each with two or more distinct levels."""
    if not isinstance(attributes, Mapping) or not attributes:
        raise ValueError("attributes must map at least one name to its levels.")
    names = {"id"}
    for name, levels in attributes.items():
        if not fold(name) or fold(name) in names:
            raise ValueError(
                f"The attribute name {quote(name)} is empty or taken. Give each attribute its own "
                "name, other than 'id'."
            )
        names.add(fold(name))
        _check_levels(name, levels)


def _check_levels(name: str, levels: Sequence[object]) -> None:
    if isinstance(levels, str) or not hasattr(levels, "__len__") or len(levels) < 2:
        raise ValueError(f"The attribute {quote(name)} needs a list of at least two levels.")
    seen = set()
    for level in levels:
        if level is None or level != level or not clean(level):
            raise ValueError(f"The attribute {quote(name)} has an empty level. Name or remove it.")
        if level_key(clean(level)) in seen:
            raise ValueError(
                f"The attribute {quote(name)} has the level {quote(level)} twice. List it once; "
                "a level that holds a comma goes in double quotes."
            )
        seen.add(level_key(clean(level)))
