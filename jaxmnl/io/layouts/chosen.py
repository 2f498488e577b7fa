"""An answer that names the chosen alternative: by its name, its number or its letter."""

from typing import NamedTuple

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.layouts.long import Sets
from jaxmnl.io.layouts.roles import LIKE_NONE, NONE, NUMBER_NAMES, UNANSWERED
from jaxmnl.io.layouts.titles import ordinal, short
from jaxmnl.io.names import listing, quote
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Column


class Choice(NamedTuple):
    """One choice from each set."""

    chosen: np.ndarray  # [rows], true on at most one row of a set
    shown: np.ndarray  # [sets], whether the set has an answer
    declined: np.ndarray  # [sets], whether that answer is to take nothing


def read_choice(answer: Column, sets: Sets, options: AnswerOptions, outside_option: bool) -> Choice:
    """Find the row that each set's answer names."""
    codes, texts = answer.groups
    said = _one_for_each_set(answer, sets)
    shown = said >= 0
    by_name = rows_named(answer, sets, said)
    by_position = _rows_numbered(texts, sets, said)
    told = options.none is not None and short(options.none)
    nothing = np.array([short(t) == told or t.casefold() in (NONE, *LIKE_NONE) for t in texts])[
        said
    ]

    def misses(rows: np.ndarray) -> int:
        return int((shown & ~nothing & (sets.total(rows) == 0)).sum())

    chosen = by_position if misses(by_position) < misses(by_name) else by_name
    if options.answers == "name":
        chosen = by_name
    elif misses(by_position) == misses(by_name) and (by_position & ~by_name).any():
        if options.answers != "position" and not misses(by_name):
            answer.refuse(
                by_position & ~by_name & (said[sets.set_index] == codes) | by_name & ~by_position,
                "the answer could be a place in the set or the id of an item. Add "
                f"{arg('answers', 'position')} or {arg('answers', 'name')}.",
            )
        chosen = by_position
    if chosen is by_position and by_position.any() and sets.label_column:
        _check_order(sets, sets.column(sets.label_column).groups[1])
    lost = shown & (sets.total(chosen) == 0)
    declined = lost & nothing
    if outside_option and options.none is None and not declined.any():
        declined = _beyond_the_set(answer, sets, said, lost, chosen)
    _refuse_lost(answer, sets, said, lost & ~declined, chosen)
    if declined.any() and options.none is None:
        answer.table.note(
            f"The answer {quote(texts[said[declined][0]])} was read as taking nothing."
        )
    return Choice(chosen, shown, declined)


def _one_for_each_set(answer: Column, sets: Sets) -> np.ndarray:
    """The code `[sets]` of each set's answer, or -1. It stands on one row of the set, or on all."""
    codes, texts = answer.groups
    codes = np.where(answer.among(UNANSWERED), -1, codes)
    if sets.one_answer:
        return codes[sets.starts]
    filler = np.array([short(text) == "0" for text in texts])[codes] | (codes < 0)
    said = sets.largest(np.where(filler, -1, codes))
    answer.refuse(
        ~filler & (codes != said[sets.set_index]),
        "{cell} differs from another answer in its set. Write the chosen alternative on the first "
        "row of the set, or on all of them.",
    )
    return np.where(said >= 0, said, sets.largest(codes))


def rows_named(answer: Column, sets: Sets, said: np.ndarray) -> np.ndarray:
    """The rows whose item is the answer, whose code is `said [sets]`."""
    if sets.items is None:
        return np.zeros(len(sets.table), bool)
    codes, items = sets.items.groups
    for key in (short, str.casefold, str):  # the loosest that tells the items apart
        places = {key(item): place for place, item in enumerate(items)}
        if len(places) == len(items):
            break
    named = np.array([*(places.get(key(text), -1) for text in answer.groups[1]), -1])
    return codes == named[said][sets.set_index]


def positions(sets: Sets) -> np.ndarray:
    """Each row's number in its set: that in a column such as `alt`, or else its place from 1."""
    names = [sets.label_column] if sets.label_column else NUMBER_NAMES
    for column in filter(None, map(sets.table.find, names)):
        codes, texts = sets.column(column.name).groups
        numbers = np.array([ordinal(text) for text in texts])
        if numbers.min() >= 0 and numbers.max() <= sets.sizes.max() and len(texts) > 1:
            numbered = numbers[codes]
            if sets.wide or len(np.unique(sets.set_index * len(codes) + numbered)) == len(codes):
                return numbered
    return sets.slots + 1


def _rows_numbered(texts: np.ndarray, sets: Sets, said: np.ndarray) -> np.ndarray:
    places = positions(sets)
    numbers = np.array([*map(ordinal, texts), -1])
    letters = np.array([*(short(text).isalpha() for text in texts), False])
    numbers -= letters & (places.min() == 0)  # A is the first, also where the first is 0
    return places == numbers[said][sets.set_index]


def _check_order(sets: Sets, labels: np.ndarray) -> None:
    """Alternatives that have names are numbered as their columns stand."""
    if not sets.ordered:
        raise ValueError(
            f"{sets.table.name}: the answers are numbers, but the columns do not list "
            f"{listing(labels, 12)} in one order. Name them in the order of their numbers with "
            f"{arg('alternatives')}."
        )
    if min(map(ordinal, labels)) < 0:
        numbering = listing(f"{place} is {label}" for place, label in enumerate(labels, 1))
        sets.table.note(
            f"In the answers, {numbering}. For another order, give it with {arg('alternatives')}."
        )


def _beyond_the_set(
    answer: Column, sets: Sets, said: np.ndarray, lost: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """The sets whose answer is 0, or one past the last alternative, if all the lost ones agree."""
    codes = np.unique(said[lost])
    if len(codes) != 1:
        return np.zeros_like(lost)
    text = answer.groups[1][codes[0]]
    last = int(positions(sets).max())
    if ordinal(text) == 0:
        return lost & (not _may_count_from_0(sets, chosen))
    is_item = sets.wide and sets.items is not None and text in sets.items.groups[1]
    return lost & (ordinal(text) == last + 1 and not is_item)


def _may_count_from_0(sets: Sets, chosen: np.ndarray) -> bool:
    places = positions(sets)
    return not (chosen & (places == places.max())).any()


def _refuse_lost(
    answer: Column, sets: Sets, said: np.ndarray, lost: np.ndarray, chosen: np.ndarray
) -> None:
    if not lost.any():
        return
    first = int(lost.argmax())
    text, rows = answer.groups[1][said[first]], sets.set_index == first
    labels = sets.items.text[rows] if sets.items else positions(sets)[rows].astype(str)
    fix = (
        "Correct it, or blank it if there was no answer. If it means taking nothing, add "
        f"{arg('none', text)}."
    )
    if ordinal(text) == 0 and _may_count_from_0(sets, chosen):
        fix = (
            "If the alternatives are counted from 0, add 1 to every answer. If it means taking "
            f"nothing, add {arg('none', text)}."
        )
    elif sets.wide:
        fix += (
            f" If it is an alternative without columns, name them all with {arg('alternatives')}."
        )
    answer.refuse(
        lost[sets.set_index] & (answer.groups[0] == said[sets.set_index]),
        f"{{cell}} is none of the set's alternatives, which are {listing(labels, 12)}. {fix}",
    )
