"""What a questionnaire must keep to. The command line imports this, so no JAX and no pandas."""

from collections.abc import Mapping, Sequence

from jaxmnl.core.options import Options, option
from jaxmnl.io.names import Names
from jaxmnl.io.options import PerGroup

Combination = str | Mapping[str, object]  # "roast=dark,price=8", or {"roast": "dark", "price": 8}


class SurveyOptions(Options):
    """The requirements on each set, and on the questionnaire as a whole."""

    forbid: Combination | Sequence[Combination] | None = option(
        metavar="NAME=LEVEL,NAME=LEVEL",
        kind=list[str],
        help="Levels that no alternative has together; repeat for each combination.",
    )
    status_quo: Combination | None = option(
        metavar="NAME=LEVEL,...", help="One more alternative, the same in every set."
    )
    overlap: int | None = option(
        metavar="M", kind=int, help="Hold exactly M attributes equal within each set."
    )
    no_dominance: bool = option(
        default=False, help="By the prior, no alternative is as good as another in everything."
    )
    balance: bool = option(default=False, help="Show each level of an attribute equally often.")
    group: str | None = option(metavar="COL", help="The attribute that labels the alternatives.")
    per_group: PerGroup = option(
        metavar="SPEC", help="How many of each label: 1 (the default), 0-2, or car=1,bus=0-2."
    )
    include: Names = option(metavar="ID,ID", help="Items of the catalog that are in every set.")
    exclude: Names = option(metavar="ID,ID", help="Items of the catalog that are in none.")


class SetOptions(Options):
    """Where a file of sets without answers keeps them."""

    set: str | None = option(metavar="COL", help="The column of set ids, if it is not choice_id.")
    item: str | None = option(metavar="COL", help="The column of items, if it is not item or alt.")
    layout: str | None = option(metavar="NAME", help="long or wide, if that is not detected.")
    alternatives: Names = option(metavar="A,B", help="In wide form, the alternatives' names.")
    none: str | None = option(metavar="ITEM", help="The alternative that means taking nothing.")
