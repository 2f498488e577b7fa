"""Rows that stand in a file of choices but were not on offer."""

from collections.abc import Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.layouts.long import Sets
from jaxmnl.io.layouts.roles import AVAILABLE_NAMES, UNAVAILABLE_NAMES
from jaxmnl.io.names import fold, quote
from jaxmnl.io.numbers import FLAGS, MISSING
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Column

EVERY_ROW = "all"  # the value of `available` that says that no column holds it
RANKED = "ranked"  # the value that says that an ordering lists all that was on offer
_SAMPLE = 1000
_NO_ACCIDENT = 1e-3  # the chance below which "never chosen at 0" calls for an explanation
_EMPTY_SETS = 0.1  # the share of sets in which everything may be sold out
_LONE_ROWS = 0.5  # the share of forced choices that may have a single row on offer
_NO_SLIP = 0.05  # the share of choices on rows with a 0 above which the column is something else


def availability_column(
    sets: Sets, options: AnswerOptions, attributes: Sequence[str]
) -> Column | None:
    """The column that is named, or else one that has such a name and is none of `attributes`."""
    if options.available:
        if fold(options.available) in (EVERY_ROW, RANKED) and not sets.table.find(
            options.available
        ):
            return None
        return sets.table.column(options.available)
    taken = set(map(fold, [*attributes, *sets.roles, *sets.personal]))
    for name in (*AVAILABLE_NAMES, *UNAVAILABLE_NAMES):
        column = None if fold(name) in taken else sets.table.find(name)
        if column and column.among(FLAGS).any() and (column.among(FLAGS) | column.gaps).all():
            return column
    return None


def on_offer(column: Column) -> np.ndarray:
    """Which rows were on offer. In wide form, an alternative without such a column always was."""
    given = column.take(~column.absent)
    fix = "Write 1 where the row was on offer, and 0 where it was not."
    fix += f" If the column is not about that, add {arg('available', EVERY_ROW)}."
    values = given.numbers(fix)
    given.refuse((values != 0) & (values != 1), f"{{cell}} is neither 1 nor 0. {fix}")
    offered = np.ones(len(column.table), bool)
    offered[~column.absent] = values == (fold(column.name) not in map(fold, UNAVAILABLE_NAMES))
    return offered


def agrees_with_answers(
    sets: Sets, column: Column, offered: np.ndarray, chosen: np.ndarray, told: bool
) -> bool:
    """Whether a column holds availability. A row cannot be chosen if it was not on offer."""
    clash = chosen & ~offered
    if not told and not sets.wide and clash.sum() > max(_NO_SLIP * chosen.sum(), 2):
        column.table.note(
            f"{column.table.name}: {quote(column.name)} was not taken to say which rows were on "
            "offer, since rows that it would rule out are often chosen."
        )
        return False
    fix = (
        ""
        if told
        else f" If {quote(column.name)} is not about that, add {arg('available', EVERY_ROW)}."
    )
    if sets.wide and sets.one_answer:
        fix += (
            " If the answers number the alternatives otherwise, name them in "
            f"{arg('alternatives')}."
        )
    column.refuse(
        clash,
        "{cell} says that the row was not on offer, but it was chosen. Correct one of the two, or "
        f"delete the set.{fix}",
    )
    return True


def note_left_out(column: Column, offered: np.ndarray) -> None:
    if not offered.all():
        column.table.note(
            f"{column.table.name}: {(~offered).sum():,} rows were not on offer, by the column "
            f"{quote(column.name)}, and were left out."
        )


def doubt_about_unused(
    sets: Sets, chosen: np.ndarray, attributes: Sequence[str], outside_option: bool
) -> str | None:
    """What to ask, if a column that is not in use rules out only rows that were never chosen."""
    sample = sets.table.head(_SAMPLE)
    for place, title in enumerate(sets.table.header):
        if not title or fold(title) in map(fold, [*sets.roles, *sets.personal, *attributes]):
            continue
        column = Column(sets.table, place)
        if not Column(sample, place).among(["", *FLAGS]).all():
            continue
        if not (column.among(FLAGS) | column.absent).all():
            continue
        offered = on_offer(column)
        if _is_no_accident(sets, offered, chosen):
            flag, fix = 0, f"add {arg('available', title)}"
        elif _is_no_accident(sets, ~offered | column.absent, chosen):
            offered = ~offered | column.absent
            flag, fix = 1, f"rename the column {quote(UNAVAILABLE_NAMES[0])}"
        else:
            continue
        if not leaves_a_choice(sets.total(offered), outside_option):
            sets.table.note(
                f"{sets.table.name}: {quote(title)} was taken to follow from the choices, as a "
                "click does, and not to say what was on offer."
            )
            continue
        return (
            f"{sets.table.name}: no row with a {flag} in {quote(title)} is ever chosen. If such "
            f"rows were not on offer, {fix}. If they were, add {arg('available', EVERY_ROW)}."
        )
    return None


def follows_from_choices(
    sets: Sets, column: Column, chosen: np.ndarray, outside_option: bool
) -> bool:
    """Whether a column records what happened: a click, or an amount that only a sale has."""
    if not column.is_plain:
        missing = column.among(MISSING)
        return bool(missing.any() and (missing == ~chosen).all() and sets.varies(column).any())
    values = column.numbers()
    if (values[chosen] != 1).any() or not np.isin(values, (0, 1)).all():
        return False
    flagged = values == 1
    explained = leaves_a_choice(sets.total(flagged), outside_option)
    return not explained and _is_no_accident(sets, flagged, chosen)


def leaves_a_choice(sizes: np.ndarray, outside_option: bool) -> bool:
    """Whether sets of these `sizes` could be what people chose from.

    A click also rules out only rows that nobody bought. But it leaves no row where nothing was
    clicked, and mostly just the one that was bought.
    """
    if outside_option:
        return bool((sizes == 0).mean() <= _EMPTY_SETS)
    return bool((sizes <= 1).mean() <= _LONE_ROWS)


def _is_no_accident(sets: Sets, offered: np.ndarray, chosen: np.ndarray) -> bool:
    """Whether choices keep to some rows beyond chance, and those are no copy of the answers."""
    if (chosen & ~offered).any() or not (offered & ~chosen).any():
        return False
    shares = (sets.total(offered) / sets.sizes)[sets.total(chosen) > 0]
    return bool(np.log(shares).sum() < np.log(_NO_ACCIDENT))
