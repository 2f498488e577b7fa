"""The answers of each kind, as one number for each row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.layouts.chosen import Choice, read_choice
from jaxmnl.io.layouts.kinds import (
    BEST_WORST,
    COUNTS,
    NAME,
    ORDER,
    POSITION,
    RANKS,
    guess_kind,
)
from jaxmnl.io.layouts.long import Sets
from jaxmnl.io.layouts.roles import TICKS, UNANSWERED
from jaxmnl.io.layouts.titles import ordinal
from jaxmnl.io.names import fold
from jaxmnl.io.numbers import ANSWERS
from jaxmnl.io.options import HALF, AnswerOptions
from jaxmnl.io.table import Column

_BEST, _WORST = ("best", "most"), ("worst", "least")
_RARE_SLIP = 10  # one set in this many with two choices looks like a slip, and not like counts


class Responses(NamedTuple):
    """A response is a count; a rank from 1; or 1 for the best and -1 for the worst. Else 0."""

    kind: str  # counts, ranks or best-worst
    values: np.ndarray  # [rows]
    shown: np.ndarray  # [sets], whether the set has an answer
    declined: (
        np.ndarray
    )  # [sets], the response of taking nothing, where the answer itself names that
    tied: np.ndarray  # [sets], whether the answer is a tie
    only_blanks: bool  # whether the file writes no zeros, so that a blank may be taking nothing


def read_responses(
    sets: Sets, options: AnswerOptions, offered: np.ndarray, outside_option: bool
) -> Responses:
    """Read the answers. A row that was not `offered [rows]` needs none."""
    kind = sets.kind or options.answers
    answer, *more = map(sets.column, sets.answer_columns)
    if more:
        return _from_columns([answer, *more], sets, options, offered, outside_option)
    if kind == ORDER:
        raise ValueError(
            f"{arg('answers', ORDER)} needs a column for each place, named with "
            f"{arg('chosen', 'A,B,C')}. For one column with each row's rank, give "
            f"{arg('answers', RANKS)}."
        )
    if sets.one_answer and kind not in (None, POSITION, NAME):
        raise ValueError(
            f"{answer.table.name} has one answer for each task, which names the chosen alternative "
            f"and cannot hold {kind}. Leave out {arg('answers')}, or name several columns with "
            f"{arg('chosen')}."
        )
    if not (sets.one_answer or kind in (POSITION, NAME) or (not kind and _has_names(answer, sets))):
        values = _numbers(answer)
        kind = kind or guess_kind(answer, values, sets, offered, outside_option)
        if kind in _READERS:
            shown = sets.total(~np.isnan(values) & offered) > 0
            responses = _READERS[kind](answer, values, sets, offered)
            if kind == COUNTS and not options.answers:
                _note_several_choices(answer, responses, sets)
            no_sets = np.zeros(len(shown), bool)
            only_blanks = not (values == 0).any() and (kind == RANKS or responses.max() <= 1)
            return Responses(kind, responses, shown, no_sets * 0.0, no_sets, only_blanks)
    choice = read_choice(answer, sets, options, outside_option)
    wins = choice.chosen * 1.0
    if options.ties == HALF:
        wins[choice.tied[sets.set_index]] = 0.5
    return Responses(COUNTS, wins, choice.shown, choice.declined * 1.0, choice.tied, True)


def _has_names(answer: Column, sets: Sets) -> bool:
    """Whether most answers are the names of items, or letters for them."""
    if answer.is_plain:
        return False
    words = ~answer.is_number & ~answer.among([*UNANSWERED, *TICKS, *ANSWERS, *_BEST, *_WORST])
    items = {text.casefold() for text in sets.items.groups[1]} if sets.items else set()
    items |= {name.casefold() for names in sets.aliases for name in names}
    codes, texts = answer.groups
    named = np.array([text.casefold() in items or ordinal(text) > 0 for text in texts])[codes]
    return 2 * (named & words).sum() > (~answer.among([*UNANSWERED, "0"])).sum()


def _numbers(answer: Column) -> np.ndarray:
    """The answers `[rows]`, with NaN where there is none."""
    filled = ~answer.among(UNANSWERED)
    values = np.full(len(filled), np.nan)
    if answer.among(TICKS)[filled].all():
        values[filled] = 1.0
    elif answer.among(_WORST).any() and answer.among(["0", *_BEST, *_WORST])[filled].all():
        values[filled] = (1.0 * answer.among(_BEST) - answer.among(_WORST))[filled]
    else:
        given = answer if filled.all() else answer.take(filled)
        values[filled] = given.numbers("Write 1 or 0, yes or no, or a count.", whole=True)
    return values


def _counts(answer: Column, values: np.ndarray, sets: Sets, offered: np.ndarray) -> np.ndarray:
    blank, counts, index = np.isnan(values), np.nan_to_num(values), sets.set_index
    answer.refuse(
        (counts < 0) | (counts != np.round(counts)) | (counts > limits.COUNT),
        f"{{cell}} is not a count. Write 1 or 0, or a whole number up to {limits.COUNT:.0e}.",
    )
    totals = sets.total(counts)
    gaps = blank & offered & (sets.total(~blank & offered) > 0)[index]
    answered = (totals > 0)[index]
    # Where the chosen rows alone are marked throughout, a blank is a 0 and not a lost value.
    zeros = ~blank & (counts == 0) & answered & offered
    lost = (gaps & ~(answered & answer.among([""]))).any()
    if zeros.any() or lost or 2 * gaps.sum() < (~blank & answered).sum():
        answer.refuse(
            gaps,
            "the value is missing, though the set has other answers. Write 0 or the count, or "
            "leave the whole set blank if it was not shown.",
        )
    elif gaps.any():
        answer.table.note(f"{answer.table.name}: a blank beside a marked choice was read as 0.")
    return counts


def _note_several_choices(answer: Column, counts: np.ndarray, sets: Sets) -> None:
    totals, index = sets.total(counts), sets.set_index
    if counts.max() == 1 and (totals > 1).any():
        where = answer.where(int((totals > 1)[index].argmax()))
        if _RARE_SLIP * (totals > 1).sum() <= (totals == 1).sum():
            answer.table.note(
                f"{where}: this set has several choices, where most have one. Each was counted as "
                "a customer; check that none is a slip."
            )
        elif not sets.wide:
            answer.table.note(
                f"{where}: this set has several choices, as many have. Each was counted as a "
                f"customer. If the set is really several, tell them apart with {arg('set', 'A,B')}."
            )


def _ranks(answer: Column, values: np.ndarray, sets: Sets, offered: np.ndarray) -> np.ndarray:
    """Ranks from 1 without gaps. Rows that share the last place are unranked."""
    ranks, index = np.nan_to_num(values), sets.set_index
    answer.refuse(
        (ranks < 0) | (ranks != np.round(ranks)),
        "{cell} is not a rank. Write 1 for the best, 2 for the next, and so on.",
    )
    partial = (sets.total((ranks == 0) & offered) > 0)[index]
    last = (ranks > 0) & (ranks == sets.largest(ranks)[index])
    above = sets.total((ranks > 0) & ~last) > 0
    ranks = np.where(last & ~partial & ((sets.total(last) > 1) & above)[index], 0, ranks)
    ranked = pd.Series(np.where(ranks > 0, ranks, np.nan)).groupby(index)
    lowest, highest = (ranked.rank(method=end).fillna(0).to_numpy() for end in ("min", "max"))
    answer.refuse(
        lowest != highest,
        "the rank {cell} comes twice in its set. Only the last place may be shared: break the "
        "tie, or blank these rows and those below them. If these are counts, add "
        f"{arg('answers', COUNTS)}.",
    )
    answer.refuse(
        partial & (lowest != ranks),
        "the rank {cell} skips a place, so an unranked row may stand above it. Fill in the "
        "ranks between, or write 1 for the best and -1 for the worst and add "
        f"{arg('answers', BEST_WORST)}.",
    )
    if (sets.total((values == 0) & offered)[sets.total(ranks) > 0] == 1).all():
        answer.table.note(
            f"{answer.table.name}: the 0 in each set was read as unranked, and so as the last. If "
            "it is the first rank, add 1 to all ranks."
        )
    return lowest


def _best_worst(answer: Column, values: np.ndarray, sets: Sets, offered: np.ndarray) -> np.ndarray:
    responses = np.nan_to_num(values)
    fix = "In each set, write 1 for the best, -1 for the worst, and 0 for the others."
    answer.refuse(~np.isin(responses, (-1, 0, 1)), f"{{cell}} is neither best nor worst. {fix}")
    for response in (1, -1):
        twice = (responses == response) & (sets.total(responses == response) > 1)[sets.set_index]
        answer.refuse(twice, f"{{cell}} comes twice in its set. {fix}")
    return responses


_READERS = {COUNTS: _counts, RANKS: _ranks, BEST_WORST: _best_worst}


def _from_columns(
    columns: Sequence[Column],
    sets: Sets,
    options: AnswerOptions,
    offered: np.ndarray,
    outside_option: bool,
) -> Responses:
    """Columns that each hold one choice: the best and the worst, or the first, second and so on."""
    titles = [fold(column.name) for column in columns]
    worst = [any(word in title for word in _WORST) for title in titles]
    kind = sets.kind or options.answers or (BEST_WORST if sorted(worst) == [False, True] else None)
    kind = RANKS if kind == ORDER else kind
    if kind not in (RANKS, BEST_WORST) or (kind == BEST_WORST and len(columns) != 2):
        raise ValueError(
            f"{arg('chosen')} names several columns. Add {arg('answers', BEST_WORST)} if they are "
            f"the best and the worst, or {arg('answers', ORDER)} if they are the first choice, the "
            "second, and so on."
        )
    responses = list(range(1, len(columns) + 1))
    if kind == BEST_WORST:
        responses = [-1, 1] if worst == [True, False] else [1, -1]
    values, declined = np.zeros(len(sets.table)), np.zeros(len(sets.sizes))
    shown = np.zeros(len(sets.sizes), bool)
    for response, column in zip(responses, columns, strict=True):
        choice = _one_choice(column, sets, options, outside_option)
        again = (choice.chosen & (values != 0)) | (choice.declined & (declined != 0))[
            sets.set_index
        ]
        column.refuse(again, "{cell} names an alternative for the second time. Correct one answer.")
        values, declined = values + response * choice.chosen, declined + response * choice.declined
        if kind == RANKS:
            before = sets.total(values > 0) + (declined > 0)
            column.refuse(
                choice.chosen & (before < response)[sets.set_index],
                "{cell} follows a place that has no answer. Fill that in, or blank this one.",
            )
        shown |= choice.shown
    return Responses(kind, values, shown, declined, np.zeros_like(shown), sets.one_answer)


def _one_choice(column: Column, sets: Sets, options: AnswerOptions, outside_option: bool) -> Choice:
    if not sets.one_answer and column.among([*UNANSWERED, *TICKS, *ANSWERS, "0", "1"]).all():
        chosen = _numbers(column) == 1
        twice = chosen & (sets.total(chosen) > 1)[sets.set_index]
        column.refuse(twice, "{cell} comes twice in its set. Mark one row.")
        no_sets = np.zeros(len(sets.sizes), bool)
        return Choice(chosen, sets.total(chosen) > 0, no_sets, no_sets)
    return read_choice(column, sets, options, outside_option)
