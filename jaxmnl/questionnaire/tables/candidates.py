"""What a questionnaire is about, as `Items`: attributes and levels, a catalog, or a bare list."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io.formats.reading import Source, read_table
from jaxmnl.io.inputs.alternatives import code_rows
from jaxmnl.io.inputs.factors import (
    attributes_of_table,
    check_attributes,
    is_headed_by_levels,
    parse_attributes,
)
from jaxmnl.io.inputs.items import ID_NAMES, Items, identify_rows, read_catalog_table, read_items
from jaxmnl.io.layouts.roles import ITEM
from jaxmnl.io.names import clean, fold, listing, quote
from jaxmnl.io.options import FeatureOptions
from jaxmnl.io.table import Origin, Table

Attributes = Mapping[str, Sequence[object]]

EXAMPLES = 2048  # profiles from which the coding is read
MOST_NUMBERED = 10**11  # profiles whose numbers a spreadsheet shows in full


@dataclasses.dataclass(frozen=True)
class CandidateSet:
    """The items. If there are `attributes`, they are only examples, which hold every level."""

    items: Items
    attributes: dict[str, list[str]] | None = None
    bare: bool = False  # whether it is a list of items with no attributes, as for MaxDiff


def read_candidates(
    catalog: Source | None,
    attribute: Attributes | Sequence[str] | None,
    attributes: Attributes | Source | None,
    *,
    columns: FeatureOptions,
    prior: Source | None,
    outside_option: bool,
    group: str | None,
    attributes_in: str | None = None,
) -> CandidateSet:
    """From just one of the first three arguments."""
    if sum(given is not None for given in (catalog, attribute, attributes)) != 1:
        raise ValueError(
            f"Give one of a catalog, {arg('attribute')} for each attribute, or a table of them "
            f"with {arg('attributes')}."
        )
    if attributes_in is not None and attributes is None:
        raise ValueError(
            f"{arg('attributes_in')} describes a table. Give one with {arg('attributes')}."
        )
    if catalog is None:
        notes: list[str] = []
        levels = _levels(attribute, attributes, attributes_in, notes)
        if len(levels) > 1 or fold(next(iter(levels))) != ITEM:
            table = _examples(levels)
            table.notes.extend(notes)
            ids = np.full(len(table), "", object)
            items = code_rows(
                table,
                ids,
                list(levels),
                columns=columns,
                prior=prior,
                outside_option=outside_option,
            )
            _check_model(items, levels, columns, group)
            return CandidateSet(items, levels)
        catalog = pd.DataFrame(levels)
    table = read_catalog_table(catalog, [])
    if is_headed_by_levels(table) and not columns.features:
        raise ValueError(
            f"{table.name} lists attributes and their levels, so give it with {arg('attributes')}. "
            f"If it is a catalog with a row for each item, name its columns with {arg('features')}."
        )
    titles = table.titles()
    # One column of numbers is a slope to measure, and is no list of names.
    if len(table.header) > 1 or not titles or _holds_amounts(table):
        return CandidateSet(
            read_items(catalog, columns=columns, prior=prior, outside_option=outside_option)
        )
    roster = identify_rows(table, titles[0], [])
    columns = dataclasses.replace(columns, features=titles, categorical=titles)
    items = code_rows(
        table, roster.ids, titles, columns=columns, prior=prior, outside_option=outside_option
    )
    table.note(
        f"{table.name} is read as a list of {len(table):,} items under the header "
        f"{quote(titles[0])}, each with a worth of its own."
    )
    return CandidateSet(dataclasses.replace(items, id_column=titles[0]), bare=True)


def _holds_amounts(table: Table) -> bool:
    (title,) = table.header
    return bool(table.column(title).is_number.all()) and fold(title) not in map(fold, ID_NAMES)


def _levels(
    attribute: Attributes | Sequence[str] | None,
    attributes: Attributes | Source | None,
    attributes_in: str | None,
    notes: list[str],
) -> dict[str, list[str]]:
    """The attributes, checked. What the user should know of a table is added to `notes`."""
    given: Attributes
    if attribute is None and not isinstance(attributes, Mapping):
        table = read_table(attributes, "attributes", ["attribute"])  # type: ignore[arg-type]
        given = attributes_of_table(table, attributes_in)
        notes.extend(table.notes)
    elif attribute is None or isinstance(attribute, Mapping):
        given = attributes if attribute is None else attribute  # type: ignore[assignment]
    else:
        given = parse_attributes([attribute] if isinstance(attribute, str) else attribute)
    check_attributes(given)
    return {clean(name): list(map(clean, levels)) for name, levels in given.items()}


def _examples(attributes: dict[str, list[str]]) -> Table:
    """Profiles that hold each level several times, first in the order given, and then at random."""
    generator, longest = np.random.default_rng(0), max(map(len, attributes.values()))
    title, cells, origins = "the table of attributes", [], {}
    for name, levels in attributes.items():
        codes = np.append(np.arange(4 * longest), generator.integers(len(levels), size=EXAMPLES))
        codes %= len(levels)
        cells.append(np.array(levels, object)[codes])
        # A message about a row then counts the levels from 1.
        origins[name] = Origin(title, codes + 1, np.array([name], object), np.zeros_like(codes))
    return Table(title, list(attributes), cells, np.arange(len(cells[0])) + 1, origins=origins)


def _check_model(
    items: Items, attributes: dict[str, list[str]], columns: FeatureOptions, group: str | None
) -> None:
    """Refuse an attribute that the model leaves out, since its levels could not be chosen."""
    used = {fold(one.name) for one in items.coding.attributes} | {fold(group or "")}
    if lacking := [name for name in attributes if fold(name) not in used]:
        fix = "Give the prior a row for it (0 if you have no guess)"
        fix = f"Name it in {arg('features')}" if columns.features else fix
        raise ValueError(f"The model has nothing for {listing(lacking)}. {fix}, or leave it out.")
    slopes = [one.name for one in items.coding.attributes if one.base is None]
    many = [name for name in slopes if len(items.table.column(name).groups[1]) > 2]
    if many and not items.theta.any():
        items.table.note(
            f"The levels of {listing(many)} are numbers, which get one slope. For an estimate at "
            f"each level, add {arg('categorical', ','.join(many))}, here and to fit."
        )


def profile_ids(attributes: dict[str, list[str]], places: np.ndarray) -> np.ndarray:
    """Ids for distinct profiles `[m, A]`, given as places in each attribute's list of levels.

    They are the ids of `catalog_table`, unless those are too long for a spreadsheet's numbers.
    """
    counts = [len(levels) for levels in attributes.values()]
    numbers = np.arange(len(places))
    if math.prod(counts) < MOST_NUMBERED:
        numbers = np.ravel_multi_index(tuple(places.T), counts)
    return (numbers + 1).astype(str).astype(object)
