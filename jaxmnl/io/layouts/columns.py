"""Long form: which of a table's columns hold the sets, the items and the answers."""

import dataclasses

from jaxmnl.core.spelling import arg
from jaxmnl.io.layouts.grouping import chosen_rows, group_rows, groupings, in_runs
from jaxmnl.io.layouts.long import Hints, Sets, as_option, names_in
from jaxmnl.io.layouts.roles import (
    ANSWER_NAMES,
    BEST_AND_WORST,
    CHOSEN,
    ITEM_NAMES,
    NUMBER_NAMES,
    PERSON_NAMES,
    SET,
    TASK_NAMES,
    VERSION_NAMES,
    WHAT_IS_READ,
)
from jaxmnl.io.names import fold, listing, quote
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Column, Table

_SAMPLE = 2000  # rows from which advice is drawn


def long_sets(
    table: Table, options: AnswerOptions, hints: Hints, *, answered: bool, one_set: bool
) -> Sets:
    """The sets of a table in long form. With `one_set`, a table that names none is a single set."""
    answers = _answers(table, options, answered)
    person = table.column(hints.cluster) if hints.cluster else table.find(*PERSON_NAMES)
    items = _items(table, options, hints)
    if options.set_size is None:
        keys = _keys(table, options, answers if answered else [], one_set)
    else:
        keys = [table.column(name) for name in names_in(table, options.set)]
        keys = keys or list(filter(None, [table.find(SET)]))
        people = [person] if person and fold(person.name) != "id" else []  # which may count rows
        table = in_runs(table, options.set_size, [*keys, *people])
        keys.append(Column(table, len(table.header) - 1))
    numbers = table.find(*(name for name in NUMBER_NAMES if name != "position"))
    # Numbered alternatives may show one of the catalog's items twice in a set.
    distinct = numbers if items and numbers and items.name in hints.item_names else items
    sets = group_rows(
        table, keys, distinct, answers, person, counts=not answered or bool(options.answers)
    )
    about_sets = [] if answered else [table.find(*VERSION_NAMES)]
    personal = [
        one.name for one in about_sets if one and not sets.varies(sets.column(one.name)).any()
    ]
    return dataclasses.replace(
        sets,
        item_column=items.name if items else None,
        other_roles=(distinct.name,) if distinct else (),
        personal=tuple(personal),
    )


def _items(table: Table, options: AnswerOptions, hints: Hints) -> Column | None:
    if options.item:
        return table.column(options.item)
    # The catalog's own title goes before `alt`, which may only number the rows of a set.
    own = [
        name for name in hints.item_names if fold(name) not in map(fold, (*PERSON_NAMES, "name"))
    ]
    usual = [name for name in ITEM_NAMES if name not in NUMBER_NAMES]
    items = table.find(*usual, *own, *ITEM_NAMES, *hints.item_names)
    if not items and (concept := table.find("concept")) and concept.is_plain:
        return concept  # as words, it is an attribute
    return items


def _answers(table: Table, options: AnswerOptions, answered: bool) -> list[Column]:
    names = names_in(table, options.chosen) or [CHOSEN]
    if not options.chosen and not table.find(CHOSEN):
        # A column `choice` may also number the sets, so it has to hold yes and no.
        usual = [one for one in map(table.find, ANSWER_NAMES) if one]
        flags = [one.name for one in usual if chosen_rows(one) is not None]
        if all(map(table.find, BEST_AND_WORST)):
            names = list(BEST_AND_WORST)
        elif len(flags) == 1:
            names = flags
    if not answered:
        return [column for name in names if (column := table.find(name))]
    if not options.chosen and not table.find(names[0]):
        raise _no_answers(table)
    return [
        table.column(name, f"Name the column of answers with {arg('chosen')}.") for name in names
    ]


def _no_answers(table: Table) -> ValueError:
    sample = table.head(_SAMPLE)
    columns = [Column(sample, place) for place, title in enumerate(table.header) if title]
    likely = [one.name for one in columns if groupings(sample, one, only_ids=True)]
    likely = likely or [one.name for one in columns if fold(one.name) in ANSWER_NAMES]
    name = likely[0] if len(likely) == 1 else None
    return ValueError(
        f"{table.name} has no column {quote(CHOSEN)}. Its columns are {listing(table.titles())}. "
        f"Name the column of answers with {arg('chosen', name)}. If each row is a respondent, give "
        f"the sets with {arg('questionnaire')}. {WHAT_IS_READ}"
    )


def _keys(
    table: Table, options: AnswerOptions, answers: list[Column], one_set: bool
) -> list[Column]:
    """The columns that name a set. A design may number its tasks anew in each version."""
    names = names_in(table, options.set)
    if not names and not table.find(SET):
        if not answers and (task := table.find(*TASK_NAMES)):
            names = [task.name]
        elif one_set:
            table.note(f"{table.name} has no column {quote(SET)}, so its rows are one set.")
            return []
        else:
            names = _borne_out(table, answers)
    fix = f"Name the column that tells the sets apart with {arg('set')}."
    keys = [table.column(name, fix) for name in names or [SET]]
    version = None if answers or len(keys) > 1 else table.find(*VERSION_NAMES)
    if version and version.name != keys[0].name:
        pairs = set(zip(version.text, keys[0].text, strict=True))
        if len(pairs) > len(keys[0].groups[1]):
            return [version, *keys]
    return keys


def _borne_out(table: Table, answers: list[Column]) -> list[str]:
    """The columns of ids under which no set has two choices, if there is just one such way."""
    found = groupings(table, answers[0]) if len(answers) == 1 else []
    if len(found) == 1 and found[0].titled:
        table.note(f"{table.name}: the sets are told apart by {quote(as_option(found[0].keys))}.")
        return found[0].keys
    start = f"{table.name} has no column {quote(SET)}."
    if found:
        ways = " or ".join(one.advice for one in found)
        raise ValueError(f"{start} To get sets with one choice each, add {ways}.")
    respondents = f" If each row is a respondent, give the sets with {arg('questionnaire')}."
    raise ValueError(
        f"{start} Its columns are {listing(table.titles())}. If each row is one alternative, name "
        f"the column that tells the sets apart with {arg('set')}, or give their size with "
        f"{arg('set_size')}. If each row is a whole task, add {arg('layout', 'wide')}."
        f"{respondents if answers else ''} {WHAT_IS_READ}"
    )
