"""An answer that names the chosen alternative: by its name, its number or its letter."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io.layouts.long import Sets, as_option
from jaxmnl.io.layouts.roles import LIKE_NONE, NONE, NUMBER_NAMES, TIE, UNANSWERED
from jaxmnl.io.layouts.titles import ordinal, short
from jaxmnl.io.names import fold, listing, natural_order, quote, split_names, without_point
from jaxmnl.io.options import PAIRS, WIDE, AnswerOptions
from jaxmnl.io.table import Column


class Choice(NamedTuple):
    """One choice from each set."""

    chosen: np.ndarray  # [rows], true on at most one row of a set
    shown: np.ndarray  # [sets], whether the set has an answer
    declined: np.ndarray  # [sets], whether that answer is to take nothing
    tied: np.ndarray  # [sets], whether it is that the two of a pair are equal


def read_choice(answer: Column, sets: Sets, options: AnswerOptions, outside_option: bool) -> Choice:
    """Find the row that each set's answer names."""
    texts = answer.groups[1]
    said = _one_for_each_set(answer, sets)
    shown = said >= 0
    told = options.none is not None and short(options.none)
    words = [short(text) == told or text.casefold() in (NONE, *LIKE_NONE) for text in texts]
    nothing = np.array(words)[said]
    tie = np.array([bool(TIE.fullmatch(text)) for text in texts])[said] & ~nothing
    tie &= (sets.sizes == 2) & (len(sets.answer_columns) == 1)
    chosen = _by_name_or_position(answer, sets, said, shown & ~nothing & ~tie, options)
    lost = shown & (sets.total(chosen) == 0)
    declined, tied = lost & nothing, lost & tie
    lost &= ~tied
    if outside_option and options.none is None and not declined.any():
        declined = _beyond_the_set(answer, sets, said, lost, chosen)
    if (lost & ~declined).any():
        _refuse_lost(answer, sets, said, lost & ~declined, chosen)
    if declined.any() and options.none is None:
        answer.table.note(
            f"The answer {quote(texts[said[declined][0]])} was read as taking nothing."
        )
    return Choice(chosen, shown, declined, tied)


def _by_name_or_position(
    answer: Column, sets: Sets, said: np.ndarray, due: np.ndarray, options: AnswerOptions
) -> np.ndarray:
    """The chosen rows, under the reading that finds one in more of the sets where one is `due`."""
    codes, texts = answer.groups
    kind = sets.kind if sets.kind == "position" else options.answers
    by_name, by_position = rows_named(answer, sets, said), _rows_numbered(texts, sets, said)
    missed_names, missed_places = (
        int((due & (sets.total(rows) == 0)).sum()) for rows in (by_name, by_position)
    )
    if kind == "name" or missed_names < missed_places:
        return by_name
    if missed_names == missed_places:
        if not (by_position & ~by_name).any():
            return by_name
        if kind != "position" and not missed_names and not options.alternatives:
            answer.refuse(
                by_position & ~by_name & (said[sets.set_index] == codes) | by_name & ~by_position,
                "the answer could be a place in the set or the id of an item. Add "
                f"{arg('answers', 'position')} or {arg('answers', 'name')}.",
            )
    if sets.label_column and max(map(ordinal, texts)) >= 0 and by_position.any():
        _check_order(sets, sets.column(sets.label_column).groups[1])
    return by_position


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
        places = {key(without_point(item)): place for place, item in enumerate(items)}
        if len(places) == len(items):
            break
    named = np.array([*(places.get(key(without_point(text)), -1) for text in answer.groups[1]), -1])
    rows = codes == named[said][sets.set_index]
    earlier = np.cumsum(rows) - rows
    return rows & (earlier == earlier[sets.starts][sets.set_index])  # an item may meet itself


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
    aliases = {fold(name): slot for slot, names in enumerate(sets.aliases) for name in names}
    slots = np.array([*(aliases.get(fold(text), -1) for text in texts), -1])[said][sets.set_index]
    by_alias = slots == (sets.slots if sets.wide else places - places.min())
    return np.where(slots >= 0, by_alias, places == numbers[said][sets.set_index])


def check_alternatives(sets: Sets, options: AnswerOptions) -> None:
    """Refuse names of alternatives that neither the titles nor the answers use."""
    names = split_names(options.alternatives)
    columns = [*filter(None, [sets.label_column]), *sets.answer_columns] if names else []
    used = {short(text) for title in columns for text in sets.column(title).groups[1]}
    if names and len(sets.table) and not used & set(map(short, names)):
        raise ValueError(
            f"{arg('alternatives')} names {listing(names, 8)}, but no title and no answer in "
            f"{sets.table.name} does. Spell them as the file does, or leave the option out."
        )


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
    first = int(lost.argmax())
    rows = sets.set_index == first
    labels = sets.items.text[rows] if sets.items else positions(sets)[rows].astype(str)
    strays = list(answer.groups[1][pd.unique(said[lost])])
    answer.refuse(
        lost[sets.set_index] & (answer.groups[0] == said[sets.set_index]),
        f"{{cell}} is none of the set's alternatives, which are {listing(labels, 12)}. "
        + _advice(sets, strays, int(lost.sum()), chosen),
    )


def _advice(sets: Sets, strays: list[str], count: int, chosen: np.ndarray) -> str:
    """What `count` answers that name no alternative may mean. `strays` are their distinct texts."""
    text, size = strays[0], int(sets.sizes.max())
    if ordinal(text) == 0 and _may_count_from_0(sets, chosen):
        if sets.layout == PAIRS:
            return (
                f"If 0 is the first of the two and 1 the second, add {arg('alternatives', '0,1')}. "
                f"If 1 says that the first won, add {arg('alternatives', '1,0')}."
            )
        return "If the alternatives are counted from 0, add 1 to every answer."
    if not chosen.any():  # the answers have names of their own for the alternatives
        names = sorted(strays, key=natural_order)
        known = as_option(names[:size]) if len(names) in (size, size + 1) else None
        return (
            "If the answers have their own names for the alternatives, give those in order with "
            f"{arg('alternatives', known)}."
        )
    fix = "Correct it, or blank it if there was no answer."
    if sets.layout == PAIRS:
        return f"{fix} For a tie, write 'tie'."
    elsewhere = sets.items is not None and text in sets.items.groups[1] and ordinal(text) < 0
    if count > len(strays) and not elsewhere and (len(strays) == 1 or count < chosen.sum()):
        fix += f" If it means taking nothing, add {arg('none', text)}."
    if sets.layout == WIDE:
        fix += (
            f" If it is an alternative without columns, name them all with {arg('alternatives')}."
        )
    return fix
