"""Arguments and options that several commands share. Each command gives the defaults."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(flag: str, metavar: str | None, help: str) -> Any:
    """Declare an option. A switch has no `metavar`."""
    return typer.Option(flag, metavar=metavar, help=help)


CatalogFile = Annotated[
    Path, typer.Argument(metavar="CATALOG", help="One row per item: CSV, TSV or xlsx.")
]
Size = Annotated[int, option("--size", "K", "The most items in an assortment.")]
MinSize = Annotated[int | None, option("--min-size", "K", "The fewest items in an assortment.")]
Id = Annotated[str | None, option("--id", "COL", "The catalog's column of item ids.")]
Features = Annotated[str | None, option("--features", "A,B", "The columns of attributes.")]
Categorical = Annotated[
    str | None, option("--categorical", "A,B", "Columns of numbers to code as categories.")
]
Coding = Annotated[
    str | None, option("--coding", "NAME", "For text attributes: effects (the default) or dummy.")
]
Prior = Annotated[
    Path | None, option("--prior", "FILE", "Columns feature, estimate and maybe std_error.")
]
OutsideOption = Annotated[bool, option("--outside-option", None, "Customers may take nothing.")]
NoConstant = Annotated[
    bool, option("--no-constant", None, "With an outside option, add no feature 'constant'.")
]
SetColumn = Annotated[
    str | None, option("--set", "COL", "The column of set ids, if it is not choice_id.")
]
ItemColumn = Annotated[
    str | None, option("--item", "COL", "The column of items, if it is not item or alt.")
]
ChosenColumn = Annotated[
    str | None, option("--chosen", "COL", "The column of answers, if it is not chosen.")
]
Seed = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, max=2**32 - 1, help="Seeds all that is random.")
]
Out = Annotated[Path | None, option("--out", "FILE", "Write a .csv, .tsv or .xlsx file.")]
Plot = Annotated[Path | None, option("--plot", "FILE", "Draw a .png, .svg or .pdf picture.")]
Json = Annotated[bool, option("--json", None, "Print JSON in place of the summary.")]
