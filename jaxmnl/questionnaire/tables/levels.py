"""Between `Items` and the search's profiles, which are indices of levels."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np

from jaxmnl.io.coding.attributes import Attribute, Coding, Interaction
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.names import fold
from jaxmnl.io.table import Table
from jaxmnl.questionnaire.profiles import Profiles

# A catalog is nearly a factorial if it holds this share of the combinations, of so few levels.
LEAST_SHARE, MOST_LEVELS = 0.25, 1000


@dataclasses.dataclass(frozen=True)
class Levels:
    """The items as profiles. A catalog that is no factorial has a first attribute for its rows."""

    items: Items
    names: list[str]  # [A], of the columns; "" for the attribute that numbers the rows
    codes: np.ndarray  # [N, A]; -1 at a level that cannot be shown
    examples: list[np.ndarray]  # for each attribute, a row at each level
    profiles: Profiles

    @property
    def factorial(self) -> bool:
        return self.names[0] != ""

    @property
    def in_model(self) -> np.ndarray:
        """`[A]`: whether the model has features for each attribute."""
        return np.isin(self.names, [one.name for one in self.items.coding.attributes])

    def place(self, name: str) -> int:
        return list(map(fold, self.names)).index(fold(name))

    def part_worths(self) -> np.ndarray:
        """`[A, L]`: what each level adds to the utility on its own, by the prior."""
        factors, sources = self.profiles.factors, self.profiles.sources
        alone = (sources[1:] < 0).all(axis=0) | (sources[1:] == sources[0]).all(axis=0)
        owners = (sources[0] == np.arange(len(self.names))[:, None]) & alone
        return owners @ (self.items.theta[:, None] * factors.prod(axis=0))

    def cells(self, profiles: np.ndarray) -> dict[str, np.ndarray]:
        """Each attribute's cells for `profiles [m, A]`."""
        return {
            name: plain_cells(self.items, name)[rows[codes]]
            for name, rows, codes in zip(self.names, self.examples, profiles.T, strict=True)
            if name
        }


def levels_of(
    items: Items, shown: np.ndarray, fixed: np.ndarray, group: str | None, *, complete: bool
) -> Levels:
    """The levels of the rows that may be `shown`, and then any others that the `fixed` rows have.

    If the items are `complete`, they are examples, and any combination of their levels may be made.
    """
    names = [one.name for one in items.coding.attributes]
    if group is not None and fold(group) not in map(fold, names):
        names.append(items.table.column(group).name)
    values = [_values(items, name) for name in names]
    counts = [len(np.unique(column[shown])) for column in values]
    if not complete and not _nearly_factorial([column[shown] for column in values], counts):
        names, counts = ["", *names], [len(shown), *counts]
        values.insert(0, np.arange(len(items.ids)))
    codes, examples = np.full((len(items.ids), len(names)), -1, np.int32), []
    rows = np.append(shown, fixed)
    for place, column in enumerate(values):
        _, firsts, inverse = np.unique(column[rows], return_index=True, return_inverse=True)
        order = np.argsort(firsts)  # as they first occur, which puts those of the fixed rows last
        codes[rows, place] = np.argsort(order)[inverse]
        examples.append(rows[firsts[order]])
    profiles = _profiles(items, names, examples, np.array(counts, np.int32))
    return Levels(items, names, codes, examples, profiles)


def _values(items: Items, name: str) -> np.ndarray:
    """`[N]`, equal just where the rows have one level."""
    attribute, column = _attribute(items, name), items.table.column(name)
    return column.groups[0] if attribute is None else attribute.values(column)


def _attribute(items: Items, name: str) -> Attribute | None:
    return next((one for one in items.coding.attributes if fold(one.name) == fold(name)), None)


def _nearly_factorial(columns: Sequence[np.ndarray], counts: Sequence[int]) -> bool:
    rows = len(columns[0])
    if max(counts) > MOST_LEVELS or math.prod(counts) > rows / LEAST_SHARE:
        return False
    return len(np.unique(np.column_stack(columns), axis=0)) == rows


def _profiles(
    items: Items, names: list[str], examples: list[np.ndarray], counts: np.ndarray
) -> Profiles:
    coding = items.coding
    depth = max((len(one.columns) for one in coding.interactions), default=1)
    factors = np.ones((depth, len(coding.names), max(map(len, examples))))
    sources, start = np.full(factors.shape[:2], -1, np.int32), 0
    for term in coding.terms:
        features = slice(start, start := start + len(term.names))
        for order, part in enumerate(_parts(coding, term) if term.names else []):
            name = part.attributes[0].name
            rows = examples[names.index(name)]
            values = part.encode({name: items.table.column(name)}, len(items.ids))[rows]
            factors[order, features, : len(rows)] = values.T
            sources[order, features] = names.index(name)
    return Profiles(counts, factors, sources, items.outside_option)


def _parts(coding: Coding, term: Attribute | Interaction) -> list[Coding]:
    """Codings of one column each, the product of whose features is the term's."""
    if isinstance(term, Attribute):
        return [Coding((term,), coding.scheme)]
    parts = []
    for place, name in enumerate(term.columns):
        (attribute,) = (one for one in coding.attributes if one.name == name)
        cells = tuple((cell[place],) for cell in term.cells)
        own = Interaction((name,), cells, (term.bases[place],))
        parts.append(
            Coding((dataclasses.replace(attribute, alone=False),), coding.scheme, False, (own,))
        )
    return parts


def plain_cells(items: Items, name: str) -> np.ndarray:
    """A column `[N]` as numbers if the model takes it so, and otherwise as text."""
    attribute, column = _attribute(items, name), items.table.column(name)
    return attribute.values(column) if attribute and attribute.base is None else column.text


def with_rows(items: Items, ids: Sequence[str], cells: Mapping[str, Sequence[object]]) -> Items:
    """The items and then some more, in a table of just the columns for which there are `cells`."""
    columns = []
    for name, added in cells.items():
        present = plain_cells(items, name)
        columns.append(np.concatenate([present, np.array(added, present.dtype)]))
    rows = np.append(items.table.rows, np.zeros(len(ids), int))
    table = Table(items.table.name, list(cells), columns, rows, notes=items.notes)
    used = {one.name: table.column(one.name) for one in items.coding.attributes}
    return dataclasses.replace(
        items,
        table=table,
        ids=np.append(items.ids, np.array(ids, object)),
        features=items.coding.encode(used, len(table)),
    )
