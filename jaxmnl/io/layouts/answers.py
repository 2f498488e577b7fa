"""Choices in any layout: which rows make a set, and how each was answered."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.layouts import availability
from jaxmnl.io.layouts.chosen import check_alternatives, positions
from jaxmnl.io.layouts.kinds import COUNTS, KINDS
from jaxmnl.io.layouts.long import Hints, Sets
from jaxmnl.io.layouts.opt_out import flag_column
from jaxmnl.io.layouts.respondents import join_respondents
from jaxmnl.io.layouts.responses import Responses, read_responses
from jaxmnl.io.layouts.roles import BLOCK, CHOSEN, ITEM, SET, WEIGHT_NAMES
from jaxmnl.io.layouts.sets import read_sets_table, reshape
from jaxmnl.io.layouts.shown import Answers, shown_sets
from jaxmnl.io.layouts.titles import ordinal, short
from jaxmnl.io.layouts.wide import without_blank_alternatives
from jaxmnl.io.names import check_choice, fold, listing, quote
from jaxmnl.io.options import (
    BEST_WORST_MODELS,
    BLANK_MEANINGS,
    DROP,
    HALF,
    NOTHING,
    TIE_RULES,
    AnswerOptions,
)
from jaxmnl.io.table import Table

__all__ = ["BLOCK", "CHOSEN", "ITEM", "SET", "Answers", "named_none", "read_answers"]


def read_answers(
    source: Source | Table,
    options: AnswerOptions,
    *,
    cluster: str | None,
    outside_option: bool,
    expected: Sequence[str] = (),
    item_names: Sequence[str] = (),
    for_fit: bool = False,
    weights: str | None = None,
    ids: Sequence[str] = (),
) -> Answers:
    """Read and check choices in any layout.

    Args:
        expected: the names of attributes.
        item_names: more names for the column of items.
        for_fit: without it, the answers are fit for a proof that needs independent choices: one
            from each customer, with an outside option in every set or in none.
        weights: a column of survey weights, which the caller reads.
        ids: the catalog's, if there is one.
    """
    _check_options(options, for_fit)
    hints = Hints(expected, item_names, cluster, weights, ids)
    if options.questionnaire is None:
        sets = reshape(
            read_sets_table(source, "choices", options, hints), options, hints, answered=True
        )
    else:
        sets = join_respondents(source, options, hints)
    for name in filter(None, (cluster, weights)):
        sets = _with_role(sets, sets.table.column(name).name)
    if not len(sets.table):
        return Answers(sets, COUNTS, np.zeros(0), np.zeros(0), np.zeros(0, bool), 0)
    check_alternatives(sets, options)
    named = named_none(sets, options.none)
    if options.none and not _is_item(sets, options.none) and sets.table.find(options.none):
        sets = _with_role(sets, sets.table.column(options.none).name)
    elif named.any() and (flag := flag_column(sets)):
        sets = _with_role(sets, flag.name)
    sets, responses, offered = _offered_and_answered(
        sets, options, outside_option, expected, for_fit
    )
    explicit = options.none is not None or options.blank == NOTHING or responses.declined.any()
    if explicit and not (outside_option or for_fit):
        raise ValueError(
            f"In {sets.table.name}, customers could take nothing. Add "
            f"{arg('outside_option', True)}."
        )
    answers = shown_sets(sets, responses, offered, named, outside_option, options)
    if not for_fit:
        _check_independent(answers, outside_option)
    if weights is None:
        _note_weights(answers.sets, expected, for_fit)
    return answers


def _check_options(options: AnswerOptions, for_fit: bool) -> None:
    check_choice("answers", options.answers, KINDS)
    check_choice("best_worst", options.best_worst, BEST_WORST_MODELS)
    check_choice("ties", options.ties, TIE_RULES)
    check_choice("blank", options.blank, BLANK_MEANINGS)
    if options.ties == HALF and not for_fit:
        raise ValueError(
            f"A proof needs whole choices, and half a win is none. Give {arg('ties', DROP)}."
        )


def _with_role(sets: Sets, name: str) -> Sets:
    return dataclasses.replace(sets, other_roles=(*sets.other_roles, name))


def _offered_and_answered(
    sets: Sets,
    options: AnswerOptions,
    outside_option: bool,
    expected: Sequence[str],
    for_fit: bool,
) -> tuple[Sets, Responses, np.ndarray]:
    """The responses, and which rows were on offer. A position counts the other rows too."""
    filled = without_blank_alternatives(sets)
    column = availability.availability_column(sets, options, expected)
    offered = filled & availability.on_offer(column) if column else filled
    responses = read_responses(sets, options, offered, outside_option)
    chosen = responses.values != 0
    if options.questionnaire is not None and responses.kind == COUNTS and not options.answers:
        sets.column(sets.answer_columns[0]).refuse(
            (sets.total(responses.values) > 1)[sets.set_index],
            f"one respondent has several choices in this task. Say what they are with "
            f"{arg('answers')}, or name one column for each task with {arg('chosen', 'A,B,C')}.",
        )
    filled |= chosen  # its blanks are gaps, to be reported as such
    if not filled.all() and not column:
        sets.table.note(
            f"{sets.table.name}: {(~filled).sum():,} alternatives are blank in their rows, and "
            "were taken as not on offer there."
        )
    if column:
        offered = availability.on_offer(column)
        if availability.agrees_with_answers(sets, column, offered, chosen, bool(options.available)):
            availability.note_left_out(column, offered)
            return _with_role(sets, column.name), responses, offered & filled
    elif not options.available and (expected or not for_fit):  # else all columns are in use
        doubt = availability.doubt_about_unused(sets, chosen, expected, outside_option)
        if doubt and for_fit:
            raise ValueError(doubt)
        if doubt:
            sets.table.note(doubt)
    return sets, responses, filled


def _is_item(sets: Sets, name: str) -> bool:
    return sets.items is not None and short(name) in map(short, sets.items.groups[1])


def named_none(sets: Sets, none: str | None) -> np.ndarray:
    """The rows that `none` names: as an item, as a column of flags, or as a place in the set."""
    rows = np.zeros(len(sets.table), bool)
    if none is None:
        return rows
    if sets.items is not None and _is_item(sets, none):
        codes, texts = sets.items.groups
        exact, loose = texts == none, np.array([short(text) == short(none) for text in texts])
        return (exact if exact.any() else loose)[codes]
    if flag := sets.table.find(none):
        return flag.numbers("Write 1 on the row for taking nothing.", blank=0.0) == 1
    return positions(sets) == ordinal(none) if sets.items is None else rows


def _check_independent(answers: Answers, outside_option: bool) -> None:
    name = answers.table.name
    if answers.kind != COUNTS:
        answers.table.note(
            f"{name}: only the best of each set was used. One customer's later choices depend on "
            "the first, and the proof needs independent ones."
        )
    if outside_option and not answers.outside_offered.all():
        forced = answers.sets.ids[~answers.outside_offered]
        raise ValueError(
            f"{name}: taking nothing was not on offer in the sets {listing(forced, 5)}, but here "
            "it has to be in all. Delete those sets, or add its row to them if it was."
        )


def _note_weights(sets: Sets, expected: Sequence[str], for_fit: bool) -> None:
    column = sets.table.find(
        *(name for name in WEIGHT_NAMES if fold(name) not in map(fold, expected))
    )
    if column and len(sets.table) > len(sets.sizes) and not sets.varies(column).any():
        fix = f" If it holds survey weights, add {arg('weights', column.name)}." if for_fit else ""
        sets.table.note(
            f"{sets.table.name}: every choice counts once, whatever its {quote(column.name)}.{fix}"
        )
