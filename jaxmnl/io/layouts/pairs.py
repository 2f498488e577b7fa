"""Pairs: a row for each comparison of two named items, as raters' tools export them.

They are wide form with two alternatives, whose main columns hold items and not attributes.
"""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.layouts.kinds import POSITION
from jaxmnl.io.layouts.lists import SAMPLE, repeated_by_count
from jaxmnl.io.layouts.long import Hints, Sets, as_option, names_in
from jaxmnl.io.layouts.roles import (
    ANSWER_NAMES,
    CHOSEN,
    ITEM,
    ITEM_NAMES,
    TIE,
    UNANSWERED,
    WINNER_NAMES,
)
from jaxmnl.io.layouts.titles import JOINT, Grid, short
from jaxmnl.io.layouts.wide import to_long
from jaxmnl.io.names import fold, listing, quote
from jaxmnl.io.numbers import FLAGS
from jaxmnl.io.options import PAIRS, AnswerOptions
from jaxmnl.io.table import Column, Table

# The words in which two titles differ; a third word shows that a set has more than two.
_SIDES = (
    *(("a", "b", "c"), ("0", "1", "2"), ("1", "2", "3"), ("left", "right", "middle")),
    *(("first", "second", "third"), ("home", "away", "")),
)
_ANY_TWO = tuple((first, second, "") for first, second, _ in _SIDES)
_OUTCOMES = (("winner", "loser", ""), ("chosen", "rejected", ""), ("better", "worse", ""))
_NAMES_ITEMS = re.compile(
    "(item|model|player|team|option|answer|response|candidate|product|image|text|system|alt)?"
    "(id|name)?"
)
_CODES = {*FLAGS, "2", "a", "b"}  # what says which side won, and is no item's name
_MOSTLY = 0.9  # of the answers name one of their row's items; the others are slips


class _Sides(NamedTuple):
    labels: list[str]  # [2]
    families: dict[str, list[str]]  # what two titles share → those titles


def pair_sets(table: Table, options: AnswerOptions, hints: Hints, answered: bool) -> Sets | None:
    """The sets of a table of pairs, or None if it is in another layout."""
    named = [one.name for name in names_in(table, options.item) if (one := table.find(name))]
    named = named if len(named) == 2 else []
    told, sample = options.layout == PAIRS or bool(named), table.head(SAMPLE)
    answer = sample.find(*([options.chosen] if options.chosen else [*ANSWER_NAMES, *WINNER_NAMES]))
    sides, outcomes = _sides(table, _SIDES), _sides(table, _OUTCOMES)
    ranked = [titles for one in outcomes for titles in one.families.values()]
    winners = _named_by(answer, table.titles([answer.name])) if answer and not named else []
    titles = named or winners or _item_titles(sample, sides, options, hints)
    if told and not (titles or ranked) and answer and len(table.titles([answer.name])) == 2:
        titles = table.titles([answer.name])
    if titles and answer and answer.name not in titles and titles not in ranked:
        item = ITEM if told else _item_name(answer, titles, sides, bool(winners), options, hints)
        return _as_sets(table, titles, answer.name, sides, options, hints, item) if item else None
    if titles and not answered and (told or _in_catalog(sample, titles, hints)):
        return _as_sets(table, titles, None, sides, options, hints)
    titles = named or _item_titles(sample, outcomes, options, hints)
    if titles in ranked and (told or not _hold_only(sample, titles, _CODES)):
        return _winner_first(table, titles, outcomes, options, hints)
    if told:
        raise ValueError(
            f"{table.name}: pairs need the columns winner and loser, or two columns of items and "
            f"one that says which won. Name them with {arg('item', 'A,B')} and {arg('chosen')}. "
            f"Its columns are {listing(table.titles())}."
        )
    return None


def _sides(table: Table, words: Sequence[tuple[str, str, str]]) -> list[_Sides]:
    """The titles that come in twos, such as `model_a` and `model_b`, for each pair of words."""
    stems: dict[str, dict[str, str]] = {}  # word → stem → title
    for title in table.titles():
        parts = JOINT.split(title)
        for place, word in enumerate(parts):
            stem = "_".join(filter(None, parts[:place] + parts[place + 1 :]))
            stems.setdefault(word.casefold(), {})[stem] = title
    found = []
    for first, second, third in words:
        ones, twos = stems.get(first, {}), stems.get(second, {})
        more = {
            *(stems.get(third, {}) if third else ()),
            *(stems.get("0", {}) if first == "1" else ()),
        }
        families = {s: [ones[s], twos[s]] for s in ones if s in twos and s not in more}
        if families:
            found.append(_Sides([first, second], families))
    return found


def _named_by(answer: Column, titles: Sequence[str]) -> list[str]:
    """The two columns that the answers name, or in which they stand as the names of winners."""
    said = ~answer.among(UNANSWERED) & ~_is_tie(answer)
    words = set(map(fold, answer.text[said]))
    if len(words) == 2 and len(named := [one for one in titles if fold(one) in words]) == 2:
        return named
    if all(short(text) in _CODES or TIE.fullmatch(text) for text in answer.text[said]):
        return []
    cells = {title: answer.table.column(title).text for title in titles}
    wins = {title: said & (texts == answer.text) for title, texts in cells.items()}
    likely = [title for title in titles if wins[title].sum() > (1 - _MOSTLY) * said.sum()]
    if len(likely) != 2:
        return []
    two_of = [one.families.values() for one in _sides(answer.table, _ANY_TWO)]
    only_two = [one.families.values() for one in _sides(answer.table, _SIDES)]
    if any(likely in one for one in two_of) and not any(likely in one for one in only_two):
        return []  # there is a third alternative, which has yet to win
    one_side = wins[likely[0]] ^ wins[likely[1]]
    return likely if one_side.sum() >= _MOSTLY * said.sum() else []


def _is_tie(answer: Column) -> np.ndarray:
    codes, texts = answer.groups
    return np.array([bool(TIE.fullmatch(text)) for text in texts], bool)[codes]


def _item_titles(
    sample: Table, sides: Sequence[_Sides], options: AnswerOptions, hints: Hints
) -> list[str]:
    """The two titles that hold the items: by what they share, or as the only two there are."""
    families = [(fold(stem), titles) for one in sides for stem, titles in one.families.items()]
    for wanted in filter(None, (options.item, *hints.item_names, "id", ITEM)):
        if named := [titles for stem, titles in families if stem == fold(wanted)]:
            return named[0]
    likely = [titles for stem, titles in families if _NAMES_ITEMS.fullmatch(stem)]
    if not likely and len(families) == 1:
        titles = families[0][1]
        is_text = not any(sample.column(title).is_number.any() for title in titles)
        return titles if is_text or options.layout == PAIRS else []
    # An export has `model_a` for the item, and `response_a` for the much longer thing it said.
    return min(likely, key=lambda titles: len("".join(sample.column(titles[0]).text)), default=[])


def _item_name(
    answer: Column,
    titles: list[str],
    sides: list[_Sides],
    by_name: bool,
    options: AnswerOptions,
    hints: Hints,
) -> str | None:
    """What to call the column of items; None if the table is plain wide form, or long."""
    sample = answer.table
    # Columns `car` and `bus` with an amount for each are no items, though the answers name them.
    by_title = answer.among(title.casefold() for title in titles).any()
    known = any(titles in one.families.values() for one in sides)
    amounts = sample.column(titles[0]).is_plain
    if _hold_only(sample, titles, FLAGS) or (by_title and not known and amounts):
        return None
    stems = {stem: two for one in sides for stem, two in one.families.items()}
    stem = next((stem for stem, two in stems.items() if two == titles), "")
    usual = options.chosen or fold(answer.name) in map(fold, ANSWER_NAMES)
    if not stem or not usual or by_title:
        return ITEM
    if fold(stem) in map(fold, [options.item] if options.item else ITEM_NAMES):
        return None  # wide form knows `item1` and `item2`
    if by_name or _in_catalog(sample, titles, hints):
        return ITEM
    # With nothing else to fit, `model_a` and `model_b` give the same features in either layout.
    amounts &= not fold(stem).endswith("id")
    return stem if len(stems) == 1 and not (hints.expected or amounts) else None


def _hold_only(sample: Table, titles: list[str], words: Iterable[str]) -> bool:
    return all(sample.column(title).among(words).all() for title in titles)


def _in_catalog(sample: Table, titles: list[str], hints: Hints) -> bool:
    """Whether two columns hold the catalog's ids, and are not `item1` and `item2` of wide form."""
    if not hints.item_names or fold(JOINT.split(titles[0])[0]) in map(fold, ITEM_NAMES):
        return False
    known = {text.casefold() for text in hints.ids}
    return not known or all(sample.column(one).among(known).mean() > 1 / 2 for one in titles)


def _winner_first(
    table: Table, titles: list[str], sides: list[_Sides], options: AnswerOptions, hints: Hints
) -> Sets:
    """The first of the two won, unless a column says that they tied."""
    said = np.full(len(table), titles[0], object)
    if tie := table.find("tie", "tied", "is_tie", "draw"):
        said[tie.numbers("Write 1 for a tie, and 0 otherwise.", blank=0.0) != 0] = "tie"
    table = table.with_column(CHOSEN, said)
    sets = _as_sets(table, titles, table.header[-1], sides, options, hints, made=True)
    return dataclasses.replace(sets, kind=POSITION)


def _as_sets(
    table: Table,
    titles: list[str],
    answer: str | None,
    sides: list[_Sides],
    options: AnswerOptions,
    hints: Hints,
    item: str = ITEM,
    made: bool = False,
) -> Sets:
    """The items in `titles` become the column `item`. An answer that we `made` is in no file."""
    labels, families = next(
        (one for one in sides if titles in one.families.values()), _Sides(titles, {})
    )
    others = {
        s: two for s, two in families.items() if fold(s) not in ("", ITEM) and answer not in two
    }
    table = repeated_by_count(table, hints)
    for title in titles:
        table.column(title).labels("Name the item, or delete the row.")
    grid = Grid(labels, {**others, item: titles}, True, [])
    chosen = as_option([answer]) if answer else None
    sets = to_long(table, grid, dataclasses.replace(options, item=item, chosen=chosen))
    outcome = f"{quote(answer)} says which won." if answer and not made else ""
    table.note(
        f"{table.name} was read as pairs, of the items in {quote(titles[0])} and "
        f"{quote(titles[1])}. {outcome}".strip()
    )
    aliases = tuple(zip(titles, labels, strict=True))
    twins = tuple(stem for stem, two in others.items() if two == titles)
    return dataclasses.replace(sets, aliases=aliases, other_roles=twins, layout=PAIRS)
