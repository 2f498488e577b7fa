"""A questionnaire's sets, joined to a file of answers with a row for each respondent."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.formats.reading import Source, read_table
from jaxmnl.io.layouts.long import Hints, Sets, combine, set_ids
from jaxmnl.io.layouts.questions import Questions, find_questions, without_more_headers
from jaxmnl.io.layouts.roles import PERSON_NAMES, UNANSWERED, VERSION_NAMES
from jaxmnl.io.layouts.sets import read_sets_table, reshape
from jaxmnl.io.layouts.titles import short
from jaxmnl.io.names import fold, listing, quote
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Column, Origin, Table

RESPONDENT = "respondent"  # the column that numbers the rows of a file that names no people


class _Index(NamedTuple):
    """Where each set of a questionnaire stands."""

    name: str  # of the file
    key: str  # the column of set ids
    ids: np.ndarray  # [sets], text
    versions: np.ndarray  # [sets], as an index into `labels`
    labels: list[str]  # of the versions
    column: str  # that holds them

    @property
    def longest(self) -> int:
        return int(np.bincount(self.versions).max())


class _Given(NamedTuple):
    """The answers `[answers]` that are not blank."""

    rows: np.ndarray  # of the respondents' table
    tasks: np.ndarray  # as an index into the questions


def join_respondents(source: Source | Table, options: AnswerOptions, hints: Hints) -> Sets:
    """A set for each answer that was given, with the respondent's other columns beside it."""
    unanswered = dataclasses.replace(options, chosen=None)
    table = read_sets_table(options.questionnaire, "questionnaire", unanswered, hints)
    design = reshape(table, unanswered, hints._replace(cluster=None), answered=False)
    if not len(design.table):
        raise ValueError(f"{design.table.name} has no sets. Give one row for each alternative.")
    asked = _index_sets(design)
    people = read_table(source, "answers", [*VERSION_NAMES, *filter(None, [hints.cluster])])
    questions = find_questions(people, design, options, asked.key, set(asked.ids), asked.longest)
    people = without_more_headers(people, questions, design)
    blank = [
        [Column(people, place).among(UNANSWERED) for place in parts] for parts in questions.places
    ]
    given = _Given(*np.nonzero(~np.array(blank).all(axis=1).T))
    shown = _sets_answered(people, questions, asked, given) if len(given.rows) else given.rows
    titles = [people.header[place] for place in questions.places[:, 0]]
    people.note(
        f"{people.name}: {len(shown):,} answers, in the columns {listing(titles, 8)}, were joined "
        f"to the sets of {asked.name}."
    )
    design.table.notes.extend(people.notes)
    return _joined(design, people, questions, given, shown)


def _index_sets(design: Sets) -> _Index:
    firsts = design.table.take(design.starts)
    version = firsts.find(*VERSION_NAMES)
    tasks = [key for key in design.keys if not version or key != version.name] or design.keys
    if version is None and len(tasks) > 1:
        version = firsts.column(tasks[0])
    task = firsts.column(tasks[-1])
    codes, texts = set_ids(task)
    versions, labels = set_ids(version) if version else (np.zeros_like(codes), np.array([""]))
    task.refuse(
        pd.Series(combine([versions, codes])).duplicated().to_numpy(),
        "the set {cell} comes twice. Give each its own id, or add a column 'version'.",
    )
    return _Index(
        firsts.name, task.name, texts[codes], versions, [*labels], version.name if version else ""
    )


def _versions(people: Table, asked: _Index, rows: np.ndarray) -> np.ndarray | None:
    """The version of each of some `rows`, if the answers say."""
    if len(asked.labels) == 1:
        return np.zeros(len(rows), int)
    column = people.find(asked.column, *VERSION_NAMES)
    if column is None:  # Sawtooth has `sys_CBCVersion_CBC`
        titles = [title for title in people.titles() if "version" in fold(title)]
        if len(titles) != 1:
            return None
        column = people.column(titles[0])
        if not column.is_number.all():
            return None
        people.note(f"{people.name}: the versions were taken from {quote(column.name)}.")
    column = column.take(rows)
    codes, texts = column.labels("Fill in the version that this respondent saw.")

    def key(text: str) -> str:
        return short(fold(text).removeprefix("version").removeprefix("block") or text)

    places = {key(label): place for place, label in enumerate(asked.labels)}
    versions = np.array([places.get(key(text), -1) for text in texts])[codes]
    column.refuse(
        versions < 0,
        f"{{cell}} is no version of {asked.name}, which has {listing(asked.labels, 12)}.",
    )
    return versions


def _sets_answered(people: Table, questions: Questions, asked: _Index, given: _Given) -> np.ndarray:
    """The questionnaire's set `[answers]` behind each answer.

    A column's number is the id of a set, if that holds for every answer. Or else the columns
    follow the sets in order: those of the respondent's version, or all of them.
    """
    versions, count = _versions(people, asked, given.rows), len(questions.places)
    unique_ids = len(set(asked.ids)) == len(asked.ids)
    spans_versions = count > asked.longest or questions.key is not None
    if versions is None and not (spans_versions and (unique_ids or count == len(asked.ids))):
        raise ValueError(
            f"{asked.name} has {len(asked.labels)} versions, but {people.name} does not say which "
            f"one each respondent saw. Add a column {quote(asked.column)}."
        )

    def look_up(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        if versions is None:
            return pd.Index(keys).get_indexer(pd.Index(wanted))
        index = pd.MultiIndex.from_arrays([asked.versions, keys])
        return index.get_indexer(pd.MultiIndex.from_arrays([versions, wanted]))

    if questions.key:
        column = people.column(questions.key).take(given.rows)
        codes, texts = set_ids(column)
        found = look_up(asked.ids, texts[codes])
        column.refuse(found < 0, f"{asked.name} has no set {{cell}} in this version. Correct it.")
        return found
    readings, numbers = [], np.array(questions.numbers, object)
    if len(numbers) and set(numbers) <= set(asked.ids) and (unique_ids or versions is not None):
        readings.append(look_up(asked.ids, numbers[given.tasks]))
    within = pd.Series(asked.versions).groupby(asked.versions).cumcount().to_numpy()
    if versions is not None and count == asked.longest:
        readings.append(look_up(within, given.tasks))
    elif count == len(asked.ids):
        readings.append(look_up(np.arange(count), given.tasks))
    elif versions is not None and all(map(str.isdigit, numbers)):
        readings.append(look_up(within + 1, numbers.astype(int)[given.tasks]))
    found = min(readings, key=lambda reading: (reading < 0).sum())
    if (found < 0).any():
        row, task = given.rows[found.argmin()], given.tasks[found.argmin()]
        raise ValueError(
            f"{Column(people, questions.places[task, 0]).where(row)}: this respondent's version of "
            f"{asked.name} has no such set. Check the version, or name the columns of answers in "
            f"the order of the sets with {arg('chosen', 'A,B,C')}."
        )
    return found


def _joined(
    design: Sets, people: Table, questions: Questions, given: _Given, shown: np.ndarray
) -> Sets:
    sizes = design.sizes[shown]
    width = len(design.table.header) + len(people.header) - questions.places.size
    fix = "Keep only the columns in use."
    limits.check_limit(f"{people.name}, cells in long form", sizes.sum() * width, limits.CELLS, fix)
    index = np.repeat(np.arange(len(shown)), sizes)
    slots = np.arange(len(index)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    table = design.table.take(design.starts[shown][index] + slots)
    rows, tasks = given.rows[index], given.tasks[index]
    # What the questionnaire has under `chosen` is blank, and gives way to the answers.
    replaced = set(map(fold, [*design.answer_columns, *questions.parts]))
    columns = dict(zip(table.header, table.cells, strict=True))
    columns = {title: cells for title, cells in columns.items() if fold(title) not in replaced}
    origins = {title: origin for title, origin in table.origins.items() if title in columns}
    titles, labels = np.array(people.header, object), people.rows[rows]

    def add(title: str, places: np.ndarray) -> None:
        columns[title] = np.empty(len(rows), object)
        for place in np.unique(places):
            columns[title][places == place] = Column(people, place).text[rows[places == place]]
        origins[title] = Origin(people.name, labels, titles, places)

    for part, title in enumerate(questions.parts):
        add(title, questions.places[tasks, slots if questions.by_alternative else part])
    personal = []
    for place, title in enumerate(people.header):
        if title and place not in questions.places and fold(title) not in map(fold, columns):
            columns[title] = people.cells[place][rows]
            origins[title] = Origin(people.name, labels, titles, np.broadcast_to(place, len(rows)))
            personal.append(title)
    if not people.find(*PERSON_NAMES) and not questions.key and not table.find(RESPONDENT):
        columns[RESPONDENT] = rows + 1
        personal.append(RESPONDENT)
    return dataclasses.replace(
        design,
        table=dataclasses.replace(
            table, header=[*columns], cells=[*columns.values()], origins=origins
        ),
        set_index=index,
        answer_columns=questions.parts,
        personal=(*design.personal, *personal),
        one_answer=not questions.by_alternative,
    )
