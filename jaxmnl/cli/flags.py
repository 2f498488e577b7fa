"""Flags from the fields of `Options`, and the flags for output, which only the command line has."""

import inspect
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxmnl.core.options import Declared, declared, is_bundle, spread


def option(flag: str, metavar: str | None, help: str) -> Any:
    """Declare a flag that has no keyword in Python. A switch has no `metavar`."""
    return typer.Option(flag, metavar=metavar, help=help)


Out = Annotated[Path | None, option("--out", "FILE", "Write a .csv, .tsv or .xlsx file.")]
Plot = Annotated[Path | None, option("--plot", "FILE", "Draw a .png, .svg or .pdf picture.")]
Json = Annotated[bool, option("--json", None, "Print JSON in place of the summary.")]


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer is to see it, with a flag for each field of its `Options` parameters."""
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if is_bundle(parameter.annotation):
            parameters += [_flag(one) for one in declared(parameter.annotation) if one.option.flag]
        else:
            parameters.append(parameter)
    call = spread(command)
    vars(call)["__signature__"] = inspect.Signature(
        [one.replace(kind=inspect.Parameter.KEYWORD_ONLY) for one in parameters]
    )
    call.__annotations__ = {one.name: one.annotation for one in parameters}
    return call


def _flag(field: Declared) -> inspect.Parameter:
    parameter, details = field.parameter, field.option
    name, kind = parameter.name.replace("_", "-"), _kind(field)
    if details.required:
        parameter = parameter.replace(default=inspect.Parameter.empty)
    if details.argument:
        flag = typer.Argument(metavar=details.metavar, help=details.help)
    elif parameter.default is True:  # Typer's way to declare a switch that only turns something off
        flag = typer.Option(f" /--no-{name}", help=details.help, show_default=False)
    else:
        low, high = details.bounds or (None, None)
        flag = typer.Option(
            f"--{name}", metavar=details.metavar, help=details.help, min=low, max=high
        )
    if parameter.default is None:
        kind = kind | None
    return parameter.replace(annotation=Annotated[kind, flag])


def _kind(field: Declared) -> Any:
    """What Typer is to make of the words that were typed."""
    if field.option.kind is not None:
        return field.option.kind
    annotation = field.parameter.annotation
    kinds = set(typing.get_args(annotation) or [annotation]) - {type(None)}
    return kinds.pop() if kinds in ({bool}, {int}, {float}) else str
