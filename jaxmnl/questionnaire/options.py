"""What a questionnaire must keep to. The command line imports this, so no JAX and no pandas."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Annotated

from jaxmnl.core.options import Option, Options
from jaxmnl.io.names import Names
from jaxmnl.io.options import PerGroup

Combination = str | Mapping[str, object]  # "roast=dark,price=8", or {"roast": "dark", "price": 8}


class SurveyOptions(Options):
    """The requirements on each set, and on the questionnaire as a whole."""

    _: KW_ONLY
    forbid: Annotated[
        Combination | Sequence[Combination] | None,
        Option(
            "NAME=LEVEL,NAME=LEVEL",
            "Levels that no alternative has together; repeat for each combination.",
            kind=list[str],
        ),
    ] = None
    status_quo: Annotated[
        Combination | None, Option("NAME=LEVEL,...", "One more alternative, the same in every set.")
    ] = None
    overlap: Annotated[
        int | None, Option("M", "Hold exactly M attributes equal within each set.")
    ] = None
    no_dominance: Annotated[
        bool, Option(None, "By the prior, no alternative is as good as another in everything.")
    ] = False
    balance: Annotated[bool, Option(None, "Show each level of an attribute equally often.")] = False
    group: Annotated[str | None, Option("COL", "The attribute that labels the alternatives.")] = (
        None
    )
    per_group: Annotated[
        PerGroup, Option("SPEC", "How many of each label: 1 (the default), 0-2, or car=1,bus=0-2.")
    ] = None
    include: Annotated[Names, Option("ID,ID", "Items of the catalog that are in every set.")] = None
    exclude: Annotated[Names, Option("ID,ID", "Items of the catalog that are in none.")] = None


class SetOptions(Options):
    """Where a file of sets without answers keeps them."""

    _: KW_ONLY
    set: Annotated[str | None, Option("COL", "The column of set ids, if it is not choice_id.")] = (
        None
    )
    set_size: Annotated[int | None, Option("K", "Every K rows are one set.")] = None
    item: Annotated[str | None, Option("COL", "The column of items, if it is not item or alt.")] = (
        None
    )
    layout: Annotated[str | None, Option("NAME", "long or wide, if that is not detected.")] = None
    alternatives: Annotated[Names, Option("A,B", "In wide form, the alternatives' names.")] = None
    none: Annotated[str | None, Option("ITEM", "The alternative that means taking nothing.")] = None
