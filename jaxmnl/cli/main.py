"""The `jaxmnl` program: its commands, and how errors become exit codes."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from jaxmnl.cli import (
    best,
    catalog,
    design,
    evaluate,
    fit,
    flags,
    identify,
    process,
    questionnaire,
    select,
    simulate,
)
from jaxmnl.cli.help import with_headings
from jaxmnl.cli.output import BAD_INPUT
from jaxmnl.core.spelling import spelled_as_flags
from jaxmnl.reports.terminal import emit, tell

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for module in (catalog, design, questionnaire, evaluate, select, fit, best, identify, simulate):
    register = app.command(module.__name__.rpartition(".")[2], cls=with_headings(module.command))
    register(flags.with_flags(module.command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        emit(f"jaxmnl {version('jaxmnl')}\n")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Design, fit and run choice experiments under the multinomial logit model.

    Exit codes: 0 done; 2 bad input; 3 the result is not proved or does not exist.

    \b
    Example: plan a survey, fit its answers, and name the best assortment.
      jaxmnl questionnaire items.csv --size 3 --outside-option --sets 12 --out sets.csv
      jaxmnl fit answers.csv --outside-option --out prior.csv
      jaxmnl best items.csv --size 3 --revenue margin --prior prior.csv
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command line in this process, and return its exit code."""
    try:
        with spelled_as_flags():
            app(list(arguments), prog_name="jaxmnl")
    except SystemExit as ending:
        return int(ending.code or 0)
    except ValueError as error:  # how the whole library reports bad input
        if process.debugging():
            raise
        tell(f"error: {error}")
        return BAD_INPUT
    except (MemoryError, RuntimeError) as error:
        if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
            raise
        tell("error: this needs more memory than there is. Use fewer items, features or draws.")
        return BAD_INPUT
    return 0


def main() -> NoReturn:
    """The entry point. Unlike `run`, it changes settings of the whole process."""
    process.prepare()
    warnings.showwarning = process.show_warning
    code = run(sys.argv[1:])
    process.finish()
    sys.exit(code)
