"""How to read a file. The command line imports this, so no JAX and no pandas."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxmnl.core.options import Options, option
from jaxmnl.io.names import Names, clean

Limit = str | int | tuple[int, int]  # "0-2", 1 or (0, 2)
PerGroup = Limit | Mapping[str, Limit] | None


class FeatureOptions(Options):
    """Which columns describe an item, and how they become numbers."""

    id: str | None = option(metavar="COL", help="The catalog's column of item ids.")
    features: Names = option(metavar="A,B", help="The columns of attributes; A:B multiplies two.")
    coding: str | None = option(
        metavar="NAME", help="For text attributes: effects (the default) or dummy."
    )
    categorical: Names = option(metavar="A,B", help="Columns of numbers to code as categories.")
    constant: bool = option(default=True, help="With an outside option, add no feature 'constant'.")


class RuleOptions(Options):
    """The rules that every assortment keeps, beside its largest size."""

    min_size: int | None = option(metavar="K", kind=int, help="The fewest items in an assortment.")
    group: str | None = option(metavar="COL", help="The catalog's column of groups, to limit.")
    per_group: PerGroup = option(
        metavar="SPEC", help="How many of each group: 1, a range 0-2, or by group car=1,bus=0-2."
    )
    include: Names = option(metavar="ID,ID", help="Items that are in every assortment.")
    exclude: Names = option(metavar="ID,ID", help="Items that are in none.")


class AnswerOptions(Options):
    """Where a file of choices keeps its sets, items and answers."""

    set: str | None = option(
        default=None, metavar="COL", help="The column of set ids, if it is not choice_id."
    )
    item: str | None = option(
        default=None, metavar="COL", help="The column of items, if it is not item or alt."
    )
    chosen: str | None = option(
        default=None, metavar="COL", help="The column of answers, if it is not chosen."
    )
    layout: str | None = option(
        default=None,
        metavar="NAME",
        help="long (a row for each alternative) or wide (a row for each task).",
    )
    alternatives: Names = option(
        default=None,
        metavar="A,B",
        help="In wide form, the alternatives in the order of their numbers.",
    )
    answers: str | None = option(
        default=None,
        metavar="KIND",
        help="What they are: counts, position, name, ranks or best-worst.",
    )
    available: str | None = option(
        default=None, metavar="COL", help="The column that is 0 for a row that was not on offer."
    )
    none: str | None = option(
        default=None, metavar="ITEM", help="The alternative that means taking nothing."
    )
    questionnaire: Any = option(  # a path or a data frame
        default=None,
        metavar="FILE",
        help="The sets, if the answers are a row for each respondent.",
        kind=Path,
    )

    def __post_init__(self) -> None:
        if self.none is not None:  # an alternative is often a number
            object.__setattr__(self, "none", clean(self.none))
