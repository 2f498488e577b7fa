"""Options that several commands share. Each command gives the defaults."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option

if TYPE_CHECKING:
    from jaxmnl.io.formats.reading import Source

CatalogFile = Annotated[
    "Source", Option("CATALOG", "A table with a row for each item.", kind=Path, argument=True)
]
Size = Annotated[int, Option("K", "The most items in an assortment.")]
Prior = Annotated[
    "Source | None", Option("FILE", "Columns feature, estimate and maybe std_error.", kind=Path)
]
Pool = Annotated[
    str | None, Option("COL", "The catalog's column of pools. An assortment comes from one.")
]
OutsideOption = Annotated[bool, Option(None, "Customers may take nothing.")]
Seed = Annotated[int, Option("N", "Seeds all that is random.", bounds=(0, 2**32 - 1))]
Progress = Annotated[
    Callable[[str], None] | None,
    Option(None, "Is called with a few words at each step.", flag=False),
]

Draws = Annotated[
    int | None, Option("N", "Be Bayesian: average over N draws from the prior's std_error.")
]
Blocks = Annotated[
    int | None, Option("B", "Split the sets into B versions, with no set twice in one.")
]
Respondents = Annotated[
    int | None, Option("N", "Give the standard errors to expect from N of them.")
]

Revenue = Annotated[str, Option("COL", "The catalog's column of what a sale earns.")]
Delta = Annotated[float, Option("D", "The chance of a wrong claim that is allowed.")]
Tolerance = Annotated[
    float | str, Option("T", "The loss allowed per customer: an amount, or such as 1%.")
]
