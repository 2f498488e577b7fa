"""Items as a log says that they were shown, where the catalog now lists another price or value."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import Attribute
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.names import fold, listing, quote
from jaxmnl.io.table import Column, Table


@dataclasses.dataclass(frozen=True)
class Versions:
    """Items with other values than the catalog's. They are numbered on from its last item."""

    originals: np.ndarray  # [V], each one's row of the catalog
    features: np.ndarray  # [V, d]
    labels: list[str]  # such as "Red Canyon (price 12.5)"

    @classmethod
    def none(cls, items: Items) -> "Versions":
        return cls(np.zeros(0, int), np.zeros((0, len(items.names))), [])

    @classmethod
    def joined(cls, parts: Sequence["Versions"]) -> "Versions":
        """Each distinct version once, in the order in which they first come."""
        labels = pd.Series([label for part in parts for label in part.labels], dtype=object)
        first = ~labels.duplicated().to_numpy()
        originals = np.concatenate([part.originals for part in parts])
        features = np.concatenate([part.features for part in parts])
        return cls(originals[first], features[first], labels[first].to_list())


def telling_columns(items: Items, amounts: Sequence[str]) -> list[Attribute]:
    """The catalog's columns that make an item another: those in use, and any of the `amounts`."""
    attributes = list(items.coding.attributes)
    for name in amounts:
        column = items.table.find(name)
        known = [fold(items.id_column or ""), *(fold(one.name) for one in attributes)]
        if column and column.is_number.all() and fold(column.name) not in known:
            attributes.append(Attribute(column.name))
    return attributes


def find_versions(
    log: Table,
    places: np.ndarray,
    counts: np.ndarray,
    items: Items,
    attributes: Sequence[Attribute],
) -> tuple[np.ndarray, Versions]:
    """Each row's item or version, given its row `places` of the catalog and its `counts`.

    A blank cell stands for the catalog's value, as does a column of `attributes` that is missing.
    """
    columns = {one: column for one in attributes if (column := log.find(one.name))}
    if not columns:
        return places, Versions.none(items)
    # Each distinct combination of an item and its cells is read once.
    kinds = pd.factorize(places)[0]
    for column in columns.values():
        codes, cells = pd.factorize(log.cells[column.place], use_na_sentinel=False)
        kinds = pd.factorize(kinds * len(cells) + codes)[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(kinds), prepend=-1))
    sample, listed = log.take(first), items.table.take(places[first])

    values = {one: one.values(listed.column(one.name)).astype(float) for one in attributes}
    changed = {one: np.zeros(len(first), bool) for one in attributes}
    for one in columns:
        shown, in_use = sample.column(one.name), one in items.coding.attributes
        differs = shown.differs(listed.column(one.name)) & ~shown.gaps
        if not differs.any() or not (in_use or shown.is_number[differs].all()):
            continue
        own = values[one].copy()
        own[differs] = _values(one, shown.take(differs), items)
        if _follows_sales(one, shown.gaps[kinds], own[kinds], values[one][kinds], counts):
            problem = "this column seems to tell what was bought, and not what was on offer"
            shown.refuse(differs & in_use, f"{problem}. Give every row's value, or delete it.")
            log.note(f"{log.name}, column {quote(shown.name)}: {problem}, so it is not used.")
            continue
        changed[one], values[one] = own != values[one], own
        if changed[one].any() and shown.gaps.any() and not one.optional:
            log.note(
                f"{shown.where(int(shown.gaps.argmax()))}: a blank was read as the value that "
                f"{listed.name} gives now. Fill it in if the item was shown with another."
            )
    other = np.any(list(changed.values()), axis=0)
    if not other.any():
        return places, Versions.none(items)

    keys = np.column_stack([places[first], *values.values()])[other]
    _, examples, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    fix = "Round the prices, so that fewer are distinct."
    limits.check_limit(f"{log.name}, versions of items", len(examples), limits.ITEMS, fix)
    rows = np.flatnonzero(other)[examples]
    renumbered = places[first]
    renumbered[other] = len(items.ids) + numbers.ravel()
    versions = _describe(
        items, places[first][rows], {a: (values[a][rows], changed[a][rows]) for a in attributes}
    )
    log.note(
        f"{log.name} shows {len(rows):,} item{'s' * (len(rows) > 1)} with other values than "
        f"{listed.name} gives now, and its own stand: {listing(versions.labels, 3)}."
    )
    return renumbered[kinds], versions


def _values(attribute: Attribute, column: Column, items: Items) -> np.ndarray:
    try:
        return attribute.values(column)
    except ValueError as error:
        if attribute.base is None:
            raise
        raise ValueError(
            f"{error} Correct it, or list that version in {items.table.name} under an id of its "
            "own, and exclude it."
        ) from error


def _follows_sales(
    attribute: Attribute, blank: np.ndarray, own: np.ndarray, listed: np.ndarray, counts: np.ndarray
) -> bool:
    """Whether a column is filled for the sales alone, or holds their takings.

    An item's version would then depend on the customer's choice, which would void every proof.
    """
    unsold, numeric = counts == 0, attribute.base is None
    empty = blank | (numeric & (own == 0))
    for_sales = unsold.any() and empty[unsold].all() and not empty[~unsold].all()
    takings = numeric and np.allclose(own[~blank], (counts * listed)[~blank], rtol=1e-3, atol=0)
    return bool(for_sales or takings)


def _describe(
    items: Items, originals: np.ndarray, columns: dict[Attribute, tuple[np.ndarray, np.ndarray]]
) -> Versions:
    """The versions that have, for each attribute, these values `[V]`, which are changed or not."""
    cells = []
    changes: list[list[str]] = [[] for _ in originals]
    for attribute, (values, changed) in columns.items():
        levels = np.array([*attribute.levels, attribute.base, ""], object)
        cells.append(values if attribute.base is None else levels[values.astype(int)])
        for row in np.flatnonzero(changed):
            cell = cells[-1][row]
            changes[row].append(f"{attribute.name} {cell if attribute.base else f'{cell:.10g}'}")
    table = Table(
        items.table.name, [one.name for one in columns], cells, items.table.rows[originals]
    )
    features = items.coding.encode(
        {one.name: table.column(one.name) for one in columns},
        len(table),
        None if items.embeddings is None else items.embeddings[originals],
    )
    labels = [
        f"{items.ids[i]} ({', '.join(words)})" for i, words in zip(originals, changes, strict=True)
    ]
    return Versions(originals, features, labels)
