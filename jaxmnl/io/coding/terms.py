"""The terms of a model: columns on their own, and interactions such as `mode:time`."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import Attribute, Interaction, describe, feature_values, holds_text
from jaxmnl.io.names import fold, listing, quote
from jaxmnl.io.table import Column

Term = tuple[str, ...]  # the name of one column, or of those that are multiplied
Describer = Callable[[str, Column, Sequence[str]], Attribute]

_MOST_COLONS = 8
_MOST_CODES = 12
AMOUNT = re.compile("price|cost|fare|fee|time|minutes|hours|days|years|count")


def splittings(text: str) -> Iterator[Term]:
    """The ways to cut a text at its colons, fewest cuts first: a name may hold a colon itself."""
    colons = [place for place, letter in enumerate(text) if letter == ":"][:_MOST_COLONS]
    for count in range(len(colons) + 1):
        for cuts in itertools.combinations(colons, count):
            edges = itertools.pairwise([-1, *cuts, len(text)])
            parts = tuple(text[start + 1 : stop].strip() for start, stop in edges)
            if all(parts):
                yield parts


def parse_terms(names: Sequence[str], is_column: Callable[[str], object]) -> list[Term]:
    """The term that each name stands for. One that matches no columns is cut at every colon."""
    terms = []
    for name in names:
        ways = list(splittings(name)) or [(name,)]
        terms.append(next((way for way in ways if all(map(is_column, way))), ways[-1]))
    if len(set(map(term_key, terms))) < len(terms):
        raise ValueError(
            f"{arg('features')} names a column twice: {listing(names)}. Name each once."
        )
    spelling = {fold(name): name for name in reversed(columns_of(terms))}
    return [tuple(spelling[fold(name)] for name in term) for term in terms]


def term_key(term: Sequence[str]) -> Term:
    """What is left of a term when order and spelling do not count."""
    return tuple(sorted(map(fold, term)))


def columns_of(terms: Sequence[Term]) -> list[str]:
    """Each column once: those that stand alone, and then those that are only multiplied."""
    by_length = sorted(terms, key=lambda term: len(term) > 1)
    return list(dict.fromkeys(name for term in by_length for name in term))


def where_they_apply(
    terms: Sequence[Term], columns: Mapping[str, Column], categorical: Sequence[str]
) -> dict[str, Column]:
    """Each column without the rows of the alternatives that lack it, as a car lacks a wait.

    Those are the alternatives that have no such column in wide form, or else all the rows at some
    levels of a text attribute whose features tell them apart. Any other gap stays, to be refused.
    """

    def has_levels(name: str) -> bool:
        return fold(name) in map(fold, categorical) or holds_text(columns[name])

    def tells_apart(label: str, name: str) -> bool:
        in_model = (label,) in terms or all(label in term for term in terms if name in term)
        return label != name and in_model and not columns[label].gaps.any() and has_levels(label)

    def lacking(name: str, column: Column) -> np.ndarray | None:
        if column.absent.any():
            return column.absent
        if not column.gaps.any() or column.gaps.all():
            return None
        for label in columns:
            if tells_apart(label, name) and (levels := _whole_levels(column, columns[label])):
                column.table.note(
                    f"{quote(name)} is blank wherever {quote(label)} is {listing(levels, 5)}, and "
                    "so adds nothing to the utility there."
                )
                return column.gaps
        return None

    masks = {name: lacking(name, column) for name, column in columns.items()}
    return {
        name: columns[name] if mask is None else columns[name].take(~mask)
        for name, mask in masks.items()
    }


def _whole_levels(column: Column, label: Column) -> list[str]:
    """The levels of `label` whose rows are just the gaps of `column`. One lone gap is a slip."""
    codes, texts = label.groups
    levels = np.unique(codes[column.gaps])
    if not np.array_equal(np.isin(codes, levels), column.gaps):
        return []
    rows = pd.Series(column.table.rows[column.gaps]).groupby(codes[column.gaps]).nunique()
    return list(texts[levels]) if rows.min() > 1 else []


def describe_columns(
    terms: Sequence[Term],
    columns: Mapping[str, Column],
    categorical: Sequence[str],
    describer: Describer = describe,
) -> list[Attribute]:
    """The attribute that each column holds."""
    attributes = []
    for name, part in where_they_apply(terms, columns, categorical).items():
        attribute = describer(name, part, categorical)
        optional = part is not columns[name]
        if describer is describe and attribute.base is None:
            _note_codes(name, part)
        if optional and attribute.base is None:
            feature_values(part)  # refuses a gap among the rows that should have a value
        attributes.append(dataclasses.replace(attribute, alone=(name,) in terms, optional=optional))
    return attributes


def _note_codes(name: str, column: Column) -> None:
    """Survey tools number the levels 1, 2, 3, and one slope through those means nothing."""
    if holds_codes(name, column):
        values = column.numbers()
        column.table.note(
            f"{quote(name)} holds just the numbers {values.min():.0f} to {values.max():.0f}, and "
            f"has one slope. If they are codes for levels, add {arg('categorical', name)}."
        )


def holds_codes(name: str, column: Column) -> bool:
    """Whether a column holds just 1, 2, 3 and so on, under a title that is not an amount's."""
    if not column.is_plain or not len(column.table) or AMOUNT.search(fold(name)):
        return False
    values = column.numbers()
    low, high = values.min(), values.max()
    few = low in (0, 1) and low + 2 <= high <= min(_MOST_CODES, len(values) / 2)
    return bool(few and np.array_equal(np.unique(values), np.arange(low, high + 1)))


def describe_interactions(
    terms: Sequence[Term],
    attributes: Sequence[Attribute],
    columns: Mapping[str, Column],
    *,
    outside_option: bool,
    set_index: np.ndarray | None = None,
) -> list[Interaction]:
    """The features of each term of several columns. `set_index [rows]` is given for choices.

    A text column gives a feature for every level, so `mode:time` is a slope for each mode. But
    those features add up to the rest of the term. So its base level is left out where the rest is
    a term too (`time,mode:time`), or is the same throughout each set (`mode:income`).
    """
    by_name = {attribute.name: attribute for attribute in attributes}
    keys = set(map(term_key, terms))

    def is_redundant(rest: Term) -> bool:
        if term_key(rest) in keys:
            return True
        if outside_option:
            return False
        return all(_same_in_each_set(columns[name], set_index) for name in rest)

    interactions = []
    for term in (term for term in terms if len(term) > 1):
        parts = [by_name[name] for name in term]
        _check_parts(parts)
        # A level gets no slope in a number that it lacks, or that the choices show only as 0.
        live = np.ones(len(columns[term[0]].table), bool)
        for part in parts:
            if part.base is None and set_index is not None:
                live &= part.values(columns[part.name]) != 0
            elif part.optional:
                live &= ~columns[part.name].gaps
        options: list[Sequence[str | None]] = []
        bases: list[str | None] = []
        for place, part in enumerate(parts):
            levels = _levels_among(part, columns[part.name], live)
            rest = term[:place] + term[place + 1 :]
            contrasted = len(levels) > 0 and is_redundant(rest)
            if levels:  # from now on the rest is in the model, if only as the sum of these features
                keys.add(term_key(rest))
            bases.append(levels.pop(0) if contrasted else None)
            options.append([None] if part.base is None else levels)
        size = int(np.prod([float(len(levels)) for levels in options]))
        fix = f"Take it out of {arg('features')}, or merge levels."
        limits.check_limit(f"Features of {quote(':'.join(term))}", size, limits.FEATURES, fix)
        cells = list(itertools.product(*options))
        if not any(bases) and all(part.base is not None for part in parts):
            cells = cells[1:]  # dummies for all combinations would add up to a constant
        if not cells:
            columns[term[0]].table.note(f"{quote(':'.join(term))} gives no feature of its own.")
        interactions.append(Interaction(term, tuple(cells), tuple(bases)))
    return interactions


def _check_parts(parts: Sequence[Attribute]) -> None:
    for part in parts:
        if part.base is not None and parts.count(part) > 1:
            raise ValueError(
                f"{quote(part.name)} has levels, and cannot be multiplied by itself. Name another "
                f"column beside it in {arg('features')}."
            )


def _levels_among(attribute: Attribute, column: Column, rows: np.ndarray) -> list[str]:
    """The levels that some `rows` hold, with the base first. A number has none."""
    if attribute.base is None:
        return []
    found = attribute.values(column)
    levels = [*attribute.levels, attribute.base]
    places = np.unique(found[rows & (found >= 0)] if rows.any() else found[found >= 0])
    return sorted((levels[place] for place in places), key=lambda level: level != attribute.base)


def _same_in_each_set(column: Column, set_index: np.ndarray | None) -> bool:
    """Without sets, as in a catalog, whether the column holds one value."""
    values = column.numbers() if column.is_plain else column.groups[0]
    within = True if set_index is None else np.diff(set_index) == 0
    return not ((np.diff(values) != 0) & within).any()
