"""How to read a file. The command line imports this, so no JAX and no pandas."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from jaxmnl.core.options import Option, Options
from jaxmnl.io.names import Names, clean

if TYPE_CHECKING:
    from jaxmnl.io.formats.arrays import MatrixSource

Limit = str | int | tuple[int, int]  # "0-2", 1 or (0, 2)
PerGroup = Limit | Mapping[str, Limit] | None
Bases = Mapping[str, object] | str | Sequence[str] | None  # {"roast": "light"} or "roast=light"

LAYOUTS = LONG, WIDE, PAIRS, LIST = "long", "wide", "pairs", "list"
BEST_WORST_MODELS = SEQUENTIAL, INDEPENDENT = "sequential", "independent"
TIE_RULES = DROP, HALF = "drop", "half"
BLANK_MEANINGS = NOTHING, SKIP = "nothing", "skip"


class FeatureOptions(Options):
    """Which columns describe an item, and how they become numbers."""

    _: KW_ONLY
    id: Annotated[str | None, Option("COL", "The catalog's column of item ids.")] = None
    features: Annotated[Names, Option("A,B", "The columns of attributes; A:B multiplies two.")] = (
        None
    )
    embeddings: Annotated[
        "MatrixSource | None",
        Option("FILE", "A .npy matrix with a row of features for each catalog row.", kind=Path),
    ] = None
    coding: Annotated[
        str | None, Option("NAME", "For text attributes: effects (the default) or dummy.")
    ] = None
    categorical: Annotated[Names, Option("A,B", "Columns of numbers to code as categories.")] = None
    base: Annotated[
        Bases,
        Option("NAME=LEVEL", "An attribute's reference level; repeat for each.", kind=list[str]),
    ] = None
    constant: Annotated[
        bool, Option(None, "With an outside option, add no feature 'constant'.")
    ] = True


class RuleOptions(Options):
    """The rules that every assortment keeps, beside its largest size."""

    _: KW_ONLY
    min_size: Annotated[int | None, Option("K", "The fewest items in an assortment.")] = None
    group: Annotated[str | None, Option("COL", "The catalog's column of groups, to limit.")] = None
    per_group: Annotated[
        PerGroup,
        Option("SPEC", "How many of each group: 1, a range 0-2, or by group car=1,bus=0-2."),
    ] = None
    include: Annotated[Names, Option("ID,ID", "Items that are in every assortment.")] = None
    exclude: Annotated[Names, Option("ID,ID", "Items that are in none.")] = None


class AnswerOptions(Options):
    """Where a file of choices keeps its sets, items and answers."""

    _: KW_ONLY
    set: Annotated[str | None, Option("COL", "The column of set ids, if it is not choice_id.")] = (
        None
    )
    set_size: Annotated[int | None, Option("K", "Every K rows are one set.")] = None
    item: Annotated[
        str | None, Option("COL", "The column of items, if it is not item or alt; two for pairs.")
    ] = None
    chosen: Annotated[str | None, Option("COL", "The column of answers, if it is not chosen.")] = (
        None
    )
    layout: Annotated[
        str | None,
        Option(
            "NAME",
            "long (a row for each alternative), wide (a row for each task), pairs (a row for two "
            "named items) or list (the items shown, in one cell).",
        ),
    ] = None
    alternatives: Annotated[
        Names, Option("A,B", "The alternatives in order, as the titles or the answers call them.")
    ] = None
    answers: Annotated[
        str | None,
        Option(
            "KIND",
            "What they are: counts, position, name, ranks, order or best-worst; for identify also "
            "units.",
        ),
    ] = None
    best_worst: Annotated[
        str | None,
        Option(
            "MODEL",
            "The worst is picked from the rest (sequential, the default) or from the whole set "
            "(independent).",
        ),
    ] = None
    ties: Annotated[
        str | None, Option("RULE", "A tie in a pair is left out (drop) or is half a win (half).")
    ] = None
    blank: Annotated[
        str | None,
        Option("MEANING", "A set with a blank answer took nothing (nothing), or has none (skip)."),
    ] = None
    available: Annotated[
        str | None, Option("COL", "The column that is 0 for a row that was not on offer.")
    ] = None
    none: Annotated[str | None, Option("ITEM", "The alternative that means taking nothing.")] = None
    questionnaire: Annotated[
        Any,
        Option("FILE", "The sets, if the answers are a row for each respondent.", kind=Path),
    ] = None

    def __post_init__(self) -> None:
        if self.none is not None:  # an alternative is often a number
            object.__setattr__(self, "none", clean(self.none))
