"""The sets that were shown: those that have an answer, with who took nothing."""

import dataclasses

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.defaults import usable_by_default
from jaxmnl.io.layouts.chosen import positions
from jaxmnl.io.layouts.kinds import BEST_WORST, COUNTS
from jaxmnl.io.layouts.long import Sets
from jaxmnl.io.layouts.opt_out import find_opt_out
from jaxmnl.io.layouts.responses import Responses
from jaxmnl.io.layouts.roles import LIKE_NONE, NONE
from jaxmnl.io.names import listing, quote
from jaxmnl.io.options import HALF, LIST, NOTHING, SKIP, AnswerOptions
from jaxmnl.io.table import Table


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


def shown_sets(
    sets: Sets,
    responses: Responses,
    offered: np.ndarray,
    named: np.ndarray,
    outside_option: bool,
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
    everywhere = outside_option or bool(responses.declined.any()) or options.blank == NOTHING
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
    has_row = sets.total((counted | named) & offered) > 0
    silent = shown & ~answered & ~has_row & ~responses.tied
    if responses.kind == BEST_WORST:  # a set of all 0 was skipped
        silent[:] = False
    if silent.any() and not outside_option:
        sets.column(sets.answer_columns[0]).refuse(
            silent[index] & (sets.slots == 0),
            f"nothing is chosen in the set {quote(sets.ids[silent.argmax()])}. Mark the choice, "
            f"leave the set blank if it was not shown, or add {arg('outside_option', True)} if "
            "customers could take nothing.",
        )
    recorded = bool(silent.any() or has_row.any() or responses.declined.any())
    if _blanks_took_nothing(sets, responses, recorded, outside_option, options):
        silent, shown = silent | ~shown, np.ones_like(shown)
    _note_ties(table, responses.tied, options)
    if pending := int((~shown).sum()):
        table.note(f"{table.name}: {pending:,} of {len(shown):,} sets have no answer yet.")
    if named.any() and (skipped := int((shown & ~answered & ~silent & ~responses.tied).sum())):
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


def _blanks_took_nothing(
    sets: Sets, responses: Responses, recorded: bool, outside_option: bool, options: AnswerOptions
) -> bool:
    """Whether the sets without an answer are customers who took nothing.

    They are if the file has no other way to say so, and they stand among the answered sets. Sets
    that await their answers come last, and in a questionnaire people stop part-way.
    """
    shown, name = responses.shown, sets.table.name
    if options.blank or shown.all() or recorded or responses.kind == BEST_WORST:
        return options.blank == NOTHING
    if not (~shown[:-1] & shown[1:]).any() or not (outside_option or sets.layout == LIST):
        return False
    titles = sets.table.titles([*sets.roles, *sets.personal])
    if find_opt_out(sets, usable_by_default({title: sets.column(title) for title in titles}), ()):
        return False
    blanks, skip = f"{(~shown).sum():,} of {len(shown):,} sets", arg("blank", SKIP)
    if not outside_option:
        raise ValueError(
            f"{name}: the answer is blank in {blanks}. If those customers took nothing, add "
            f"{arg('outside_option', True)}. If their answers are missing, add {skip}."
        )
    if options.questionnaire is not None or not responses.only_blanks:
        sets.table.note(
            f"{name}: nobody took nothing. If the blank answers say so, add "
            f"{arg('blank', NOTHING)}."
        )
        return False
    sets.table.note(
        f"{name}: the blank answer in {blanks} was read as taking nothing. If they have no answer "
        f"yet, add {skip}."
    )
    return True


def _note_ties(table: Table, tied: np.ndarray, options: AnswerOptions) -> None:
    if tied.any() and options.ties is None:
        table.note(
            f"{table.name}: {tied.sum():,} of {len(tied):,} pairs are ties, and were left out. To "
            f"count each as half a win, add {arg('ties', HALF)}."
        )
