"""A command's `--help`, with its flags under headings that follow from its signature."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from typer.core import TyperCommand

from jaxmnl.core.options import declared, is_bundle

ARGUMENTS, MAIN, OUTPUT = "Arguments", "Main options", "Output options"
OUTPUT_FLAGS = ("out", "plot", "json", "help")
WIDEST_FLAG = 26  # characters; the help of a longer flag starts on the next line


def with_headings(command: Callable[..., Any]) -> type[TyperCommand]:
    """The Typer class for `command`. A bundle `RuleOptions` goes under "Rule options"."""
    headings = dict.fromkeys(OUTPUT_FLAGS, OUTPUT)
    for parameter in inspect.signature(command).parameters.values():
        for field in declared(parameter.annotation) if is_bundle(parameter.annotation) else []:
            is_commands_own = parameter.name == "options" and field.bundle is parameter.annotation
            if not is_commands_own:
                title = re.sub(r"\B(?=[A-Z])", " ", field.bundle.__name__).capitalize()
                headings[field.parameter.name] = title

    class Command(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            sections: dict[str, list[tuple[str, str]]] = {ARGUMENTS: [], MAIN: []}
            for parameter in self.get_params(ctx):
                if row := parameter.get_help_record(ctx):
                    is_flag = parameter.param_type_name == "option"
                    heading = headings.get(str(parameter.name), MAIN) if is_flag else ARGUMENTS
                    # Typer shows a switch that only turns something off as " / --no-constant".
                    sections.setdefault(heading, []).append((row[0].lstrip(" /"), row[1]))
            sections[OUTPUT] = sections.pop(OUTPUT)  # last
            width = max(len(flag) for rows in sections.values() for flag, _ in rows)
            for heading, rows in sections.items():
                if rows:
                    with formatter.section(heading):
                        formatter.write_dl(
                            [(flag.ljust(min(width, WIDEST_FLAG)), text) for flag, text in rows]
                        )

    return Command
