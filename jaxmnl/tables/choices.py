"""Choices with their features, inline or joined from a catalog, ready for a fit."""

import dataclasses

import numpy as np

from jaxmnl.core.options import spread
from jaxmnl.core.spelling import arg
from jaxmnl.tables.answers import BLOCK, PERSON_NAMES, Answers, read_answers
from jaxmnl.tables.coding import CONSTANT, Coding, make_coding
from jaxmnl.tables.defaults import columns_note, usable_by_default
from jaxmnl.tables.items import NONE, check_categorical, identify_rows, read_catalog_table
from jaxmnl.tables.names import fold, listing, quote, split_names, suggestion
from jaxmnl.tables.options import AnswerOptions, FeatureOptions
from jaxmnl.tables.reading import Source
from jaxmnl.tables.table import Column, Table
from jaxmnl.tables.terms import columns_of, describe_columns, describe_interactions, parse_terms

_ABOUT_THE_SET = {fold(name) for name in (*PERSON_NAMES, BLOCK, "version", "task", "question")}


@dataclasses.dataclass(frozen=True)
class CodedChoices:
    """Sets of any sizes as flat rows, sorted by set.

    With an outside option, each set ends with a row for it, whose features are 0.
    """

    features: np.ndarray  # [rows, d]
    counts: np.ndarray  # [rows], float64
    set_index: np.ndarray  # [rows], from 0 without gaps, never falling
    clusters: np.ndarray | None  # [sets], from 0 without gaps
    items: np.ndarray | None  # [rows], text, if the file names its items
    coding: Coding
    outside_option: bool
    notes: list[str]

    @property
    def names(self) -> list[str]:
        """The names `[d]` of the features."""
        return self.coding.names

    @property
    def num_sets(self) -> int:
        return int(self.set_index[-1]) + 1


@spread
def read_choices(
    choices: Source,
    *,
    columns: FeatureOptions,
    answer_options: AnswerOptions,
    catalog: Source | None = None,
    cluster: str | None = None,
    outside_option: bool = False,
) -> CodedChoices:
    """Read long-form choices. A column of the choices goes before the catalog's of that name."""
    names, categories = split_names(columns.features), split_names(columns.categorical)
    id, chosen, constant = columns.id, answer_options.chosen, outside_option and columns.constant
    roster = None
    if catalog is not None:
        roster = identify_rows(read_catalog_table(catalog, [id or "id", *names]), id, names)
    answers = read_answers(
        choices,
        answer_options,
        cluster=cluster,
        outside_option=outside_option,
        expected=names,
        item_names=[roster.id_column] if roster and roster.id_column else [],
    )
    table = answers.table
    if not len(table):
        raise ValueError(
            f"{table.name} has no answers. Fill in the column {quote(chosen or 'chosen')}: 1 for "
            "the item chosen, and 0 for the others."
        )
    tables = [table]
    if roster:
        ids = table.column(
            answers.item_column or "item", f"Name the column of items with {arg('item')}."
        )
        tables.append(roster.table.take(roster.locate(ids)))
    if constant and not any(one.find(CONSTANT) for one in tables):
        names = [name for name in names if fold(name) != CONSTANT]
    if names:
        terms = parse_terms(names, lambda name: any(one.find(name) for one in tables))
        used = {name: look_up(name, tables) for name in columns_of(terms)}
        answer = table.column(chosen or "chosen").name
        if fold(answer) in map(fold, used):
            raise ValueError(
                f"{quote(answer)} holds the answers. Take it out of {arg('features')}."
            )
    else:
        roles = [*answers.roles, roster.id_column or ""] if roster else answers.roles
        used = _default_columns(answers, tables, roles)
        terms = [(name,) for name in used]
    check_categorical(categories, list(used))
    attributes = describe_columns(terms, used, categories)
    interactions = describe_interactions(
        terms, attributes, used, outside_option=outside_option, set_index=answers.set_index
    )
    coded = make_coding(attributes, used, columns.coding, constant, interactions)
    matrix = coded.encode(used, len(table))
    counts, set_index = answers.counts, answers.set_index
    items = table.column(answers.item_column).text if answers.item_column else None
    if outside_option:
        ends = np.append(answers.starts[1:], len(table))
        matrix = np.insert(matrix, ends, 0.0, axis=0)
        counts = np.insert(counts, ends, answers.outside_counts)
        set_index = np.insert(set_index, ends, np.arange(len(ends)))
        items = None if items is None else np.insert(items, ends, NONE)
    clusters = None if cluster is None else _clusters(answers, table.column(cluster))
    notes = [note for one in tables for note in one.notes]
    return CodedChoices(matrix, counts, set_index, clusters, items, coded, outside_option, notes)


def look_up(name: str, tables: list[Table]) -> Column:
    found = [column for table in tables if (column := table.find(name))]
    if not found:
        titles = list(dict.fromkeys(title for table in tables for title in table.titles()))
        raise ValueError(
            f"There is no column {quote(name)} in {' or '.join(one.name for one in tables)}."
            f"{suggestion(name, titles)} The columns are {listing(titles)}."
            + f" To join attributes from a catalog, add {arg('catalog')}."
            * (len(tables) == 1)
        )
    if len(found) > 1 and found[0].differs(found[1]).any():
        tables[0].note(
            f"{quote(name)} differs between {tables[0].name} and {tables[1].name}; the values in "
            f"{tables[0].name} were used."
        )
    return found[0]


def _default_columns(answers: Answers, tables: list[Table], roles: list[str]) -> dict[str, Column]:
    """The catalog's attributes if there is one, or else those of the choices."""
    source = tables[-1]

    def describes_the_set(title: str) -> bool:
        if source is not answers.table or fold(title) not in _ABOUT_THE_SET:
            return False
        return fold(title) == "id" or not _varies_in_set(answers, source.column(title)).any()

    titles = [title for title in source.titles(roles) if not describes_the_set(title)]
    if not titles:
        raise ValueError(
            f"{source.name} has no columns of attributes. Add them, join them with "
            f"{arg('catalog')}, or estimate one utility for each item with "
            f"{arg('features', 'item')}."
        )
    # Names are told from attributes by the catalog's own rows, each of which counts once.
    once = source if len(tables) == 1 else source.take(np.unique(source.rows, return_index=True)[1])
    used = list(usable_by_default({title: once.column(title) for title in titles}))
    rest = [title for table in tables for title in table.titles([*roles, *used])]
    answers.table.note(columns_note(source.name, used, list(dict.fromkeys(rest))))
    return {title: look_up(title, tables) for title in used}


def _varies_in_set(answers: Answers, column: Column) -> np.ndarray:
    codes = column.groups[0]
    return codes != codes[answers.starts][answers.set_index]


def _clusters(answers: Answers, column: Column) -> np.ndarray:
    codes, _ = column.labels()
    column.refuse(
        _varies_in_set(answers, column),
        "{cell} differs from the first row of its set. All rows of a set belong to one cluster.",
    )
    return codes[answers.starts]
