"""Choices in any layout: which rows make a set, and how each was answered."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.layouts import availability
from jaxmnl.io.layouts.chosen import positions
from jaxmnl.io.layouts.kinds import BEST_WORST, COUNTS
from jaxmnl.io.layouts.long import Sets
from jaxmnl.io.layouts.opt_out import flag_column
from jaxmnl.io.layouts.respondents import join_respondents
from jaxmnl.io.layouts.responses import Responses, read_responses
from jaxmnl.io.layouts.roles import BLOCK, CHOSEN, ITEM, LIKE_NONE, NONE, SET, WEIGHT_NAMES
from jaxmnl.io.layouts.sets import Hints, read_sets_table, reshape
from jaxmnl.io.layouts.titles import ordinal, short
from jaxmnl.io.layouts.wide import without_blank_alternatives
from jaxmnl.io.names import fold, listing, quote
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Table

__all__ = ["BLOCK", "CHOSEN", "ITEM", "SET", "Answers", "named_none", "read_answers"]


@dataclasses.dataclass(frozen=True)
class Answers:
    """The sets that were shown, as their items' rows sorted by set. Taking nothing has no row."""

    sets: Sets
    kind: str  # what the responses are: counts, ranks or best-worst
    responses: np.ndarray  # [rows]
    outside_responses: np.ndarray  # [sets]
    outside_offered: np.ndarray  # [sets], whether a customer could take nothing
    num_pending: int  # sets not yet shown

    @property
    def table(self) -> Table:
        return self.sets.table

    @property
    def set_index(self) -> np.ndarray:
        """`[rows]`, from 0 without gaps, never falling."""
        return self.sets.set_index

    @property
    def starts(self) -> np.ndarray:
        """The first row `[sets]` of each set."""
        return self.sets.starts

    @property
    def item_column(self) -> str | None:
        return self.sets.item_column

    @property
    def roles(self) -> list[str]:
        """The columns that hold no attribute."""
        return self.sets.roles

    @property
    def all_ids(self) -> np.ndarray:
        """The distinct choice ids, also of sets not yet shown."""
        return self.sets.all_ids

    @property
    def counts(self) -> np.ndarray:
        """`[rows]`: how many customers chose each row first."""
        return self.responses if self.kind == COUNTS else (self.responses == 1) * 1.0

    @property
    def outside_counts(self) -> np.ndarray:
        """`[sets]`: how many took nothing."""
        return (
            self.outside_responses if self.kind == COUNTS else (self.outside_responses == 1) * 1.0
        )

    def only(self, kept: np.ndarray) -> "Answers":
        """The sets where `kept [sets]` is true."""
        rows = kept[self.set_index]
        return dataclasses.replace(
            self,
            sets=self.sets.take(rows),
            responses=self.responses[rows],
            outside_responses=self.outside_responses[kept],
            outside_offered=self.outside_offered[kept],
        )

    def with_none(self, rows: np.ndarray) -> "Answers":
        """The same answers, with some `rows` taken out to stand for the outside option.

        If it is listed also where it was not taken, a set that lacks it did not offer it.
        """
        sets = self.sets
        listed, responses = sets.total(rows), sets.total(self.responses * rows)
        column = sets.items or sets.column(sets.keys[0])
        column.refuse(
            rows & (listed == sets.sizes)[sets.set_index],
            "the set has no row but {cell}. Add the items that were on offer.",
        )
        everywhere = not ((listed > 0) & (responses == 0)).any()
        return dataclasses.replace(
            self,
            sets=sets.take(~rows),
            responses=self.responses[~rows],
            outside_responses=self.outside_responses + responses,
            outside_offered=(listed > 0) | (self.outside_responses != 0) | everywhere,
        )


def read_answers(
    source: Source,
    options: AnswerOptions,
    *,
    cluster: str | None,
    outside_option: bool,
    expected: Sequence[str] = (),
    item_names: Sequence[str] = (),
    for_fit: bool = False,
    weights: str | None = None,
) -> Answers:
    """Read and check choices in any layout.

    Args:
        expected: the names of attributes.
        item_names: more names for the column of items.
        for_fit: without it, the answers are fit for a proof that needs independent choices: one
            from each customer, with an outside option in every set or in none.
        weights: a column of survey weights, which the caller reads.
    """
    hints = Hints(expected, item_names, cluster)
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
    named = named_none(sets, options.none)
    if options.none and not _is_item(sets, options.none) and sets.table.find(options.none):
        sets = _with_role(sets, sets.table.column(options.none).name)
    elif named.any() and (flag := flag_column(sets)):
        sets = _with_role(sets, flag.name)
    sets, responses, offered = _offered_and_answered(
        sets, options, outside_option, expected, for_fit
    )
    explicit = options.none is not None or bool(responses.declined.any())
    if explicit and not (outside_option or for_fit):
        raise ValueError(
            f"In {sets.table.name}, customers could take nothing. Add "
            f"{arg('outside_option', True)}."
        )
    answers = _shown_sets(sets, responses, offered, named, outside_option, for_fit, options)
    if not for_fit:
        _check_independent(answers, outside_option)
    if weights is None:
        _note_weights(answers.sets, expected, for_fit)
    return answers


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
        doubt = availability.doubt_about_unused(sets, chosen, expected)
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


def _shown_sets(
    sets: Sets,
    responses: Responses,
    offered: np.ndarray,
    named: np.ndarray,
    outside_option: bool,
    for_fit: bool,
    options: AnswerOptions,
) -> Answers:
    """Check the answers of each set as a whole, and keep the sets that have one."""
    table, index, items, shown = sets.table, sets.set_index, sets.items, responses.shown
    if (
        options.none is not None
        and not named.any()
        and not responses.declined.any()
        and shown.any()
    ):
        raise ValueError(
            f"{arg('none')} names {quote(options.none)}, which is no alternative or answer in "
            f"{table.name}. The alternatives are "
            f"{listing(items.groups[1] if items else map(str, np.unique(positions(sets))), 12)}."
        )
    counted = items.among([NONE]) if items else np.zeros(len(table), bool)
    everywhere = outside_option or bool(responses.declined.any())
    if items and not everywhere:
        items.refuse(
            counted & ~named & shown[index],
            f"{{cell}} counts customers who took nothing. Add {arg('outside_option', True)}.",
        )
    if items and outside_option and (like_none := items.among(LIKE_NONE) & ~named).any():
        first = int(like_none.argmax())
        table.note(
            f"{items.where(first)}: {quote(items.text[first])} is taken as an item. If it stands "
            f"for taking nothing, write {NONE}, or add {arg('none', items.text[first])}."
        )
    answered = sets.total(responses.values != 0) + (responses.declined != 0) > 0
    silent = shown & ~answered & (sets.total((counted | named) & offered) == 0)
    if responses.kind == BEST_WORST:  # a set of all 0 was skipped
        silent[:] = False
    if silent.any() and not outside_option:
        sets.column(sets.answer_columns[0]).refuse(
            silent[index] & (sets.slots == 0),
            f"nothing is chosen in the set {quote(sets.ids[silent.argmax()])}. Mark the choice, "
            f"leave the set blank if it was not shown, or add {arg('outside_option', True)} if "
            "customers could take nothing.",
        )
    if pending := int((~shown).sum()):
        table.note(f"{table.name}: {pending:,} of {len(shown):,} sets have no answer yet.")
    if named.any() and (skipped := int((shown & ~answered & ~silent).sum())):
        table.note(f"{table.name}: {skipped:,} sets in which no row is chosen were left out.")
    kept = (answered | silent) & (sets.total(offered) > 0)
    rows = kept[index] & offered
    outside = (responses.declined + silent)[kept]
    offers = np.full(len(outside), everywhere)
    answers = Answers(
        sets.take(rows), responses.kind, responses.values[rows], outside, offers, pending
    )
    if not (counted | named)[rows].any():
        return answers
    answers = answers.with_none((counted | named)[rows])
    return answers if named.any() else dataclasses.replace(answers, outside_offered=offers)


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
