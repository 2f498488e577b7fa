"""A catalog file: one row per item, with an id and attributes."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmnl.core.options import spread
from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import Coding
from jaxmnl.io.coding.defaults import check_defaults, columns_note, holds_ids, usable_by_default
from jaxmnl.io.coding.model import code_terms
from jaxmnl.io.coding.prior import match_prior, read_prior_table
from jaxmnl.io.coding.terms import (
    columns_of,
    parse_terms,
    where_they_apply,
)
from jaxmnl.io.formats.arrays import Embeddings, MatrixSource, read_embeddings
from jaxmnl.io.formats.reading import Source, read_table
from jaxmnl.io.layouts.roles import ID_TITLE, LIKE_NONE, NONE
from jaxmnl.io.layouts.wide import refuse_sets_as_catalog
from jaxmnl.io.names import fold, listing, quote, split_names, suggestion, without_point
from jaxmnl.io.options import FeatureOptions
from jaxmnl.io.table import Column, Table

ID_NAMES = ("id", "item", "item_id", "sku", "product_id", "profile", "name")
_ID_KEYS = set(map(fold, ID_NAMES))
_NEARLY_ALL = 0.7  # the share of distinct texts from which a first column holds ids
_FEW_LEVELS = 3


@dataclasses.dataclass(frozen=True)
class Roster:
    """A catalog's rows and their ids."""

    table: Table
    ids: np.ndarray  # [N], text
    id_column: str | None  # None if the rows were numbered
    embeddings: np.ndarray | None = dataclasses.field(default=None, kw_only=True)  # [N, width]

    def locate(self, column: Column) -> np.ndarray:
        """The catalog's row for each id in `column`; -1 for `(none)`."""
        codes, texts = column.labels()
        places = pd.Index(self.ids, dtype=object).get_indexer(pd.Index(texts, dtype=object))
        none = np.array([text.casefold() == NONE for text in texts], bool)
        if ((places < 0) & ~none).any():
            folded = pd.Series([text.casefold() for text in self.ids]).drop_duplicates(keep=False)
            loose = dict(zip(folded, folded.index, strict=True))
            places = np.where(
                places < 0, [loose.get(without_point(t).casefold(), -1) for t in texts], places
            )
        unknown = ((places < 0) & ~none)[codes]
        if unknown.any():
            ids = f"column {quote(self.id_column)}" if self.id_column else "row numbers"
            column.refuse(
                unknown & column.among(LIKE_NONE),
                f"the item {{cell}} is not in {self.table.name}. If it stands for taking nothing, "
                f"name it with {arg('none')}; else add it there.",
            )
            column.refuse(
                unknown,
                f"the item {{cell}} is not in {self.table.name}."
                f"{suggestion(texts[codes[unknown.argmax()]], self.ids)} Correct it, or add it "
                f"there. The ids are its {ids}; {arg('id')} names another.",
            )
        return places[codes]


@dataclasses.dataclass(frozen=True)
class Items(Roster):
    """A catalog as numbers, with the prior that goes with it."""

    features: np.ndarray  # [N, d]
    coding: Coding
    outside_option: bool
    theta: np.ndarray  # [d], zero without a prior
    std_errors: np.ndarray | None  # [d], NaN where the prior leaves one blank
    constant_given: bool = True  # False if the model adds a constant for which no prior has a row

    @property
    def names(self) -> list[str]:
        """The names `[d]` of the features."""
        return self.coding.names

    @property
    def notes(self) -> list[str]:
        """What the user should be told of how the files were read."""
        return self.table.notes

    def numbers(self, column: str) -> np.ndarray:
        """Any column `[N]` of numbers, such as revenues."""
        return self.table.column(column).numbers()

    def named(self, assortment: Sequence[int] | np.ndarray) -> list[str]:
        """The ids in one padded assortment."""
        return [self.ids[index] for index in np.asarray(assortment) if index >= 0]


def read_catalog_table(source: Source, expected: Sequence[str]) -> Table:
    table = read_table(source, "catalog", [*expected, *ID_NAMES])
    if not len(table):
        raise ValueError(f"{table.name} has no items. Give one row for each below the header.")
    limits.check_limit(f"{table.name}, items", len(table), limits.ITEMS, "Remove some rows.")
    return table


def identify_rows(
    table: Table, id: str | None, features: Sequence[str], embeddings: MatrixSource | None = None
) -> Roster:
    """Find the ids: in the column `id`, or in one that looks the part, or else by numbering."""
    vectors = None if embeddings is None else _one_for_each_row(read_embeddings(embeddings), table)
    told = bool(features) or vectors is not None
    column = _guess_id(table, features, told) if id is None else table.column(id)
    if column and id is None and vectors is not None and fold(column.name) not in _ID_KEYS:
        # The texts that were embedded may repeat, where ids may not.
        column = column if len(column.groups[1]) == len(table) else None
    if column is None:
        table.note(f"{table.name} has no column of ids, so its items are numbered from 1.")
        return Roster(table, _numbered(1, len(table)), None, embeddings=vectors)
    if id is None and fold(column.name) not in _ID_KEYS:
        title = quote(column.name) if column.name else "1"
        table.note(
            f"The ids in {table.name} are taken from column {title}. Choose with {arg('id')}."
        )
    codes, texts = column.labels("Give the item an id, or delete the row.")
    repeated = pd.Series(codes).duplicated().to_numpy()
    if repeated.any():
        first = table.rows[(codes == codes[repeated.argmax()]).argmax()]
        column.refuse(
            repeated,
            f"the id {{cell}} is also in row {first}. Give each item its own, or name another "
            f"column with {arg('id')}.",
        )
    column.refuse(column.among([NONE]), "{cell} stands for the outside option. Rename the item.")
    return Roster(table, texts[codes], column.name, embeddings=vectors)


def _numbered(first: int, count: int) -> np.ndarray:
    return np.arange(first, first + count).astype(str).astype(object)


def _one_for_each_row(embeddings: Embeddings, table: Table) -> np.ndarray:
    rows, width = embeddings.values.shape
    if rows != len(table):
        fix = "Transpose it." if width == len(table) else "Give one for each, in the same order."
        raise ValueError(
            f"{embeddings.name} has {rows:,} rows of {width:,} numbers, but {table.name} has "
            f"{len(table):,} items. {fix}"
        )
    return embeddings.values


def roster_of_embeddings(source: MatrixSource, items: Column) -> Roster:
    """Without a catalog, `items` number the rows of the embeddings, from 0 or from 1."""
    name, values = read_embeddings(source)
    fix = f"Add {arg('catalog')}, with a column 'id' that names each row of {name}."
    codes, texts = items.labels()
    whole = np.array([text.isdecimal() and int(text) <= len(values) for text in texts])
    items.refuse(~whole[codes], f"{{cell}} is not the number of one of {len(values):,} rows. {fix}")
    from_0, from_1 = "0" in texts, str(len(values)) in texts
    if from_0 == from_1:
        raise ValueError(
            f"{items.table.name} does not show whether it counts the rows of {name} from 0 or "
            f"from 1. {fix}"
        )
    table = Table(name, [], [], np.arange(len(values)))
    table.note(f"The items are taken as the rows of {name}, counted from {int(from_1)}.")
    return Roster(table, _numbered(int(from_1), len(values)), None, embeddings=values)


def _guess_id(table: Table, features: Sequence[str], told: bool) -> Column | None:
    """`told` says that the features are known, so that no other column of numbers is one."""
    taken = set(map(fold, features))
    if named := table.find(*(name for name in ID_NAMES if fold(name) not in taken)):
        return named
    columns = [Column(table, i) for i, title in enumerate(table.header) if fold(title) not in taken]
    titled = [column for column in columns if column.name]
    for column in titled:
        first = column is titled[0] and column.name == table.titles()[0]
        if first and re.search(r"(^|[\W_])(code|no|number)$", column.name.casefold()):
            return column
        if column.is_number.mean() > 0.5 and not (first or holds_ids(column)):
            continue
        texts = column.groups[1]
        padded = any(re.match(r"0\d", text) for text in texts)
        if column.is_number.mean() <= 0.5 or padded or ID_TITLE.fullmatch(column.name):
            # A first column with a repeat or two is ids with a slip, which should be reported.
            if len(texts) == len(table) or (
                first and len(texts) > max(_NEARLY_ALL * len(table), _FEW_LEVELS)
            ):
                return column
        elif told and len(texts) == len(table) and all(map(str.isdigit, texts)):
            return column
    return columns[0] if columns and columns[0].place == 0 and not columns[0].name else None


@spread
def read_items(
    catalog: Source,
    *,
    columns: FeatureOptions,
    prior: Source | None = None,
    outside_option: bool = False,
    reserved: Sequence[str] = (),
) -> Items:
    """Read a catalog and its prior.

    The terms are `features`, or else those that the prior names, or else all usable columns but
    the id; beside embeddings, none. `constant` matters only with an outside option. The
    `reserved` columns have another job: they are not guessed to be the ids, or to be features.
    """
    names, categories = split_names(columns.features), split_names(columns.categorical)
    prior_table = None if prior is None else read_prior_table(prior)
    hints = [] if prior_table is None else list(prior_table.column("feature").text)
    parts = [part.partition("=")[0] for name in (*names, *hints) for part in name.split(":")]
    table = read_catalog_table(
        catalog, [name for name in (columns.id, *names, *parts, *reserved) if name]
    )
    if columns.id is None:
        refuse_sets_as_catalog(table, [*names, *parts])
    # One name may have a comma in it.
    if isinstance(columns.features, str) and table.find(columns.features):
        names = [columns.features]
    if outside_option and columns.constant and not table.find("constant"):
        names = [name for name in names if fold(name) != "constant"]
    terms = parse_terms(names, table.find)
    used = {name: table.column(name) for name in columns_of(terms)}
    matched = None if prior_table is None else match_prior(prior_table, table)
    if matched and names:
        matched.check_covers(terms)
    elif matched:
        terms = matched.terms
        used = {name: table.column(name) for name in columns_of(terms)}
    roster = identify_rows(table, columns.id, [*used, *reserved], columns.embeddings)
    if not names:
        others = table.titles([roster.id_column or "", *reserved])
        if not others and roster.embeddings is None:
            raise ValueError(
                f"{table.name} has only {listing(table.titles())}, and so no features. "
                "Add columns of attributes, with commas, semicolons or tabs between them, or give "
                f"{arg('embeddings')}."
            )
        if not matched:
            if roster.embeddings is None:
                used = usable_by_default({title: table.column(title) for title in others})
            used |= {c.name: c for c in map(table.column, categories)}
            terms = [(name,) for name in used]
            check_defaults(where_they_apply(terms, used, categories), categories)
        if others:
            left_out = [title for title in others if fold(title) not in map(fold, used)]
            table.note(columns_note(table.name, list(used), left_out))
    coding, features, theta, std_errors = code_terms(
        table,
        terms,
        used,
        columns,
        outside_option=outside_option,
        prior=matched,
        embeddings=roster.embeddings,
    )
    for attribute in coding.attributes:
        if attribute.optional and attribute.base is None:  # so that written sets show a number
            column = used[attribute.name]
            table.cells[column.place] = attribute.values(column)
    return Items(
        **vars(roster),
        features=features,
        coding=coding,
        outside_option=outside_option,
        theta=theta,
        std_errors=std_errors,
        constant_given=not coding.constant or bool(matched and matched.rows.constant is not None),
    )
