"""Choices with their features, inline or joined from a catalog, ready for a fit."""

import dataclasses

import numpy as np
import pandas as pd

from jaxmnl.core.options import spread
from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import CONSTANT, Coding
from jaxmnl.io.coding.model import code_terms
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.inputs.choice_columns import (
    columns_in_use,
    embeddings_of,
    items_of,
    look_up,
    tables_of,
    terms_of,
)
from jaxmnl.io.inputs.items import Roster, identify_rows, read_catalog_table, roster_of_embeddings
from jaxmnl.io.layouts.answers import Answers, read_answers
from jaxmnl.io.layouts.kinds import RANKS
from jaxmnl.io.layouts.long import Sets
from jaxmnl.io.layouts.opt_out import find_opt_out, flag_column, opt_out_note
from jaxmnl.io.layouts.roles import ITEM, NONE, PERSON_NAMES, UNANSWERED
from jaxmnl.io.layouts.stages import stages_of, with_closing_stage
from jaxmnl.io.names import fold, quote, split_names
from jaxmnl.io.options import INDEPENDENT, AnswerOptions, FeatureOptions
from jaxmnl.io.table import Column, Table


@dataclasses.dataclass(frozen=True)
class CodedChoices:
    """Sets of any sizes as flat rows, sorted by set. Ranks and best-worst give several for a task.

    A set that offers the outside option ends with a row for it, whose features are 0.
    """

    features: np.ndarray  # [rows, d]
    counts: np.ndarray  # [rows], float64
    set_index: np.ndarray  # [rows], from 0 without gaps, never falling
    signs: np.ndarray  # [rows]: 0 for the outside option, -1 in a choice of the worst, else 1
    clusters: np.ndarray | None  # [sets], from 0 without gaps
    weights: np.ndarray | None  # [sets]
    tasks: np.ndarray  # [sets], the task from which each choice comes, from 0
    respondents: pd.Series | None  # [sets], who answered, as text; its name is the column's title
    items: np.ndarray | None  # [rows], text, if the file names its items
    coding: Coding
    outside_option: bool
    kind: str  # of the answers: counts, ranks or best-worst
    num_tasks: int
    opt_out: str | None  # the alternative that was found to stand for taking nothing
    keys: list[str]  # the columns that named a set
    roster: Roster | None  # the catalog, if there is one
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
    weights: str | None = None,
    outside_option: bool = False,
) -> CodedChoices:
    """Read choices in any layout. A column of the choices goes before the catalog's of its name."""
    names, categories = split_names(columns.features), split_names(columns.categorical)
    expected = list(dict.fromkeys([*names, *(part for name in names for part in name.split(":"))]))
    roster = None
    if catalog is not None:
        listed = read_catalog_table(catalog, [columns.id or "id", *expected])
        roster = identify_rows(listed, columns.id, expected, columns.embeddings)
        if columns.embeddings is None:
            expected = expected or listed.titles([roster.id_column or ""])
    looks_up = catalog is not None or columns.embeddings is not None
    answers = read_answers(
        choices,
        answer_options,
        cluster=cluster,
        outside_option=outside_option,
        expected=expected,
        item_names=[(roster and roster.id_column) or ITEM] if looks_up else [],
        for_fit=True,
        weights=weights,
        ids=list(roster.ids) if roster else (),
    )
    if not len(answers.table):
        raise ValueError(_no_answers(answers.sets))
    if weights and not (weighty := _weights(answers.sets, weights) > 0).all():
        answers.table.note(f"{(~weighty).sum():,} sets have a weight of 0, and were left out.")
        answers = answers.only(weighty)
    if roster is None and columns.embeddings is not None:
        roster = roster_of_embeddings(columns.embeddings, items_of(answers.sets))
    tables = tables_of(answers.sets, roster)
    asks_constant = CONSTANT in map(fold, names) and not any(one.find(CONSTANT) for one in tables)
    names = [name for name in names if not (asks_constant and fold(name) == CONSTANT)]
    terms = terms_of(names, answers, tables, roster)
    used = columns_in_use(terms, answers.sets, tables)
    constant, found = columns.constant, None
    if answer_options.none is None or flag_column(answers.sets):
        found = find_opt_out(answers.sets, used, categories, bool(answers.outside_responses.any()))
    if found:
        constant = constant and not (found.certain and found.has_constant)
        answers.table.note(f"{answers.table.name}: {opt_out_note(found, constant)}")
    if found and found.certain:
        answers = answers.with_none(found.rows)
        terms = [term for term in terms if fold(found.flag or "") not in map(fold, term)]
        tables = tables_of(answers.sets, roster)
        used = columns_in_use(terms, answers.sets, tables)
    outside_option = bool(answers.outside_offered.any())
    if asks_constant and not (outside_option and constant):
        look_up(CONSTANT, tables)
    coding, matrix, _, _ = code_terms(
        answers.table,
        terms,
        used,
        dataclasses.replace(columns, constant=constant),
        outside_option=outside_option,
        set_index=answers.set_index,
        embeddings=embeddings_of(answers.sets, roster),
        item_column=answers.item_column,
        catalog=roster.table if roster else None,
    )
    data = as_choices(
        answers, matrix, coding, cluster, weights, answer_options.best_worst != INDEPENDENT
    )
    notes = [note for one in tables for note in one.notes]
    return dataclasses.replace(
        data, opt_out=found.name if found and found.certain else None, roster=roster, notes=notes
    )


def _no_answers(sets: Sets) -> str:
    title = sets.answer_columns[0]
    origin = sets.table.origins.get(title)
    where = "the columns of answers" if origin else f"the column {quote(title)}"
    what = (
        "the chosen alternative"
        if sets.one_answer
        else "1 for the item chosen, and 0 for the others"
    )
    return f"{origin.file if origin else sets.table.name} has no answers. Fill in {where}: {what}."


def as_choices(
    answers: Answers,
    matrix: np.ndarray,
    coding: Coding,
    cluster: str | None,
    weights: str | None,
    sequential: bool,
) -> CodedChoices:
    """Add the rows of the outside option, and make several choices of a task where it has them."""
    sets, offered = answers.sets, answers.outside_offered
    responses, index, signs = answers.responses, sets.set_index, np.ones(len(matrix), np.int8)
    items = sets.items.text if sets.items else None
    if offered.any():
        ends = (sets.starts + sets.sizes)[offered]
        matrix, signs = np.insert(matrix, ends, 0.0, axis=0), np.insert(signs, ends, 0)
        responses = np.insert(responses, ends, answers.outside_responses[offered])
        index = np.insert(index, ends, np.flatnonzero(offered))
        items = None if items is None else np.insert(items, ends, NONE)
    if answers.kind == RANKS:
        responses = _closed(responses, index, signs == 0, sets.table)
    clusters = None if cluster is None else _clusters(sets, sets.column(cluster))
    tasks, people = np.arange(len(sets.sizes)), _respondents(sets, cluster)
    if stages := stages_of(answers.kind, responses, index, matrix.shape[1], sequential=sequential):
        rows = stages.source
        tasks = index[rows][np.diff(stages.set_index, prepend=-1) > 0]
        matrix, signs = matrix[rows] * stages.signs[:, None], signs[rows] * stages.signs
        responses, index = stages.counts, stages.set_index
        items = None if items is None else items[rows]
        if clusters is None and len(sets.sizes) > 1:  # the choices of one task are not independent
            clusters = np.arange(len(sets.sizes))
    return CodedChoices(
        features=matrix,
        counts=responses,
        set_index=index,
        signs=signs,
        clusters=None if clusters is None else clusters[tasks],
        weights=None if weights is None else _weights(sets, weights)[tasks],
        tasks=tasks,
        respondents=None if people is None else people.iloc[tasks].reset_index(drop=True),
        items=items,
        coding=coding,
        outside_option=bool(offered.any()),
        kind=answers.kind,
        num_tasks=len(sets.sizes),
        opt_out=None,
        keys=sets.keys,
        roster=None,
        notes=[],
    )


def _closed(ranks: np.ndarray, tasks: np.ndarray, outside: np.ndarray, table: Table) -> np.ndarray:
    closed = with_closing_stage(ranks, tasks, outside)
    if count := int((closed != ranks).sum()):
        table.note(
            f"{table.name}: {count:,} rankings stop short of {ranks.max():.0f} places, and were "
            "read as preferring nothing to the rest."
        )
    return closed


def _clusters(sets: Sets, column: Column) -> np.ndarray:
    codes, _ = column.labels()
    column.refuse(
        codes != codes[sets.starts][sets.set_index],
        "{cell} differs from the first row of its set. All rows of a set belong to one cluster.",
    )
    return codes[sets.starts]


def _respondents(sets: Sets, cluster: str | None) -> pd.Series | None:
    """Who answered each set, by `cluster` or else by a column of people that is filled in."""
    titles = {fold(title): place for place, title in enumerate(sets.table.header)}
    named = [Column(sets.table, titles[name]) for name in map(fold, PERSON_NAMES) if name in titles]
    for column in [sets.column(cluster)] if cluster else named:
        codes, texts = column.groups
        firsts = codes[sets.starts]
        if (codes == firsts[sets.set_index]).all() and (
            cluster or not column.among(UNANSWERED).any()
        ):
            return pd.Series(texts[firsts], name=column.name, dtype=object)
    return None


def _weights(sets: Sets, name: str) -> np.ndarray:
    column = sets.column(name)
    weights = column.numbers("Give every set its survey weight.")
    column.refuse(weights < 0, "{cell} is negative. A weight is 0 or more.")
    column.refuse(weights > limits.COUNT, "{cell} is too large. Scale the weights to a mean of 1.")
    column.refuse(
        weights != weights[sets.starts][sets.set_index],
        "{cell} differs from the first row of its set. All rows of a set have one weight.",
    )
    column.refuse(np.full(len(weights), not weights.any()), "every weight is 0. Check the column.")
    return weights[sets.starts]
