"""Arguments and options that several commands share. Each command gives the defaults."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer


def option(flag: str, metavar: str | None, help: str) -> Any:
    """Declare an option. A switch has no `metavar`."""
    return typer.Option(flag, metavar=metavar, help=help)


def as_flag(field: dataclasses.Field) -> Any:
    """The annotation from which Typer makes a flag for a field of an `Options`."""
    name, details = field.name.replace("_", "-"), field.metadata
    if field.default is True:  # Typer's way to declare a switch that only turns something off
        switch = typer.Option(f" /--no-{name}", help=details["help"], show_default=False)
        return Annotated[bool, switch]
    kind = details["kind"] | None if field.default is None else details["kind"]
    return Annotated[kind, option(f"--{name}", details["metavar"], details["help"])]


CatalogFile = Annotated[
    Path, typer.Argument(metavar="CATALOG", help="One row per item: CSV, TSV or xlsx.")
]
Size = Annotated[int, option("--size", "K", "The most items in an assortment.")]
Prior = Annotated[
    Path | None, option("--prior", "FILE", "Columns feature, estimate and maybe std_error.")
]
OutsideOption = Annotated[bool, option("--outside-option", None, "Customers may take nothing.")]
Seed = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, max=2**32 - 1, help="Seeds all that is random.")
]
Out = Annotated[Path | None, option("--out", "FILE", "Write a .csv, .tsv or .xlsx file.")]
Plot = Annotated[Path | None, option("--plot", "FILE", "Draw a .png, .svg or .pdf picture.")]
Json = Annotated[bool, option("--json", None, "Print JSON in place of the summary.")]
