"""Options, each declared once for the command line, for Python and for the type checker.

A field of an `Options` class is the one home of an option's name, type, default and help. A
command's class inherits the bundles that it shares with others. `takes` gives a function that
class's signature, and the command line makes its flags from the same fields.
"""

import dataclasses
import functools
import inspect
import re
import textwrap
import typing
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, dataclass_transform

Fields = ParamSpec("Fields")
Bundle = TypeVar("Bundle", bound="Options")
Result = TypeVar("Result")

# Under these keywords, a caller may give one of a command's bundles whole.
WHOLE_BUNDLES = ("columns", "rules", "answer_options", "set_options", "requirements")
HELP_WIDTH = 92


@dataclasses.dataclass(frozen=True)
class Option:
    """What a field's `Annotated` type says of it, beside the type."""

    metavar: str | None  # stands for the value, in the help too; a switch has none
    help: str
    _: dataclasses.KW_ONLY
    kind: Any = None  # what the command line reads; by default a number, a switch or else text
    bounds: tuple[int, int] | None = None  # the least and the most that the command line takes
    argument: bool = False  # the command line takes it by position
    required: bool = False  # on the command line, although the field has a default
    flag: bool = True  # if False, only Python has it


@dataclass_transform(frozen_default=True)
class Options:
    """A subclass is a frozen dataclass, whose fields are all `Annotated` with an `Option`."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True)(cls)


@dataclasses.dataclass(frozen=True)
class Declared:
    """A field of an `Options` class."""

    parameter: inspect.Parameter  # with its plain type
    option: Option
    bundle: type  # the class that declares it


def declared(options: type) -> list[Declared]:
    """The fields of a class: its own, and then those of each bundle that it inherits."""
    parameters = inspect.signature(options).parameters
    found: dict[str, Declared] = {}
    for bundle in options.__mro__:
        for name in inspect.get_annotations(bundle):
            if name in parameters and name not in found:
                kind, option = typing.get_args(parameters[name].annotation)
                kind = getattr(kind, "__forward_arg__", kind)
                found[name] = Declared(parameters[name].replace(annotation=kind), option, bundle)
    return list(found.values())


def values_of(options: Options, bundle: type) -> dict[str, Any]:
    """Those of `options` that belong to one of its bundles, by name."""
    return {field.name: getattr(options, field.name) for field in dataclasses.fields(bundle)}


def is_bundle(annotation: Any) -> bool:
    return Options in getattr(annotation, "__mro__", ())


def takes(
    options: Callable[Fields, Bundle],
) -> Callable[[Callable[[Bundle], Result]], Callable[Fields, Result]]:
    """Let a function of one `Options` be called as that class is, and document its arguments."""
    fields = declared(typing.cast(type, options))

    def decorate(function: Callable[[Bundle], Result]) -> Callable[Fields, Result]:
        signature = inspect.signature(function).replace(
            parameters=[field.parameter for field in fields]
        )

        @functools.wraps(function, assigned=("__module__", "__name__", "__qualname__"))
        def call(*args: Any, **kwargs: Any) -> Result:
            for name in WHOLE_BUNDLES:
                if isinstance(kwargs.get(name), Options):
                    whole = kwargs.pop(name)
                    kwargs = vars(whole) | kwargs
            try:
                signature.bind(*args, **kwargs)
            except TypeError as error:  # name the function, since callers know of no class
                raise TypeError(f"{function.__name__}() {error}") from None
            return function(options(*args, **kwargs))

        vars(call)["__signature__"] = signature
        call.__annotations__ = {"return": signature.return_annotation}
        call.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Args:", *map(_help, fields)])
        return call

    return decorate


def _help(field: Declared) -> str:
    """A field's entry under `Args:`, with flags spelled as keywords."""
    name, metavar, text = field.parameter.name, field.option.metavar, field.option.help
    text = re.sub(r"--([\w-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", text)
    if field.parameter.default is True:  # the help is that of the flag which turns it off
        text = f"If False: {text}"
    if metavar and re.search(rf"\b{re.escape(metavar)}\b", text):
        name = f"{name} ({metavar})"
    return textwrap.fill(
        f"{name}: {text}", HELP_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8
    )


def spread(function: Callable[..., Result]) -> Callable[..., Result]:
    """Let callers give each `Options` parameter of `function` whole, as its fields, or not at all.

    This hides the types, so it is not for public functions.
    """
    parameters = inspect.signature(function).parameters.values()
    bundles = {one.name: one.annotation for one in parameters if is_bundle(one.annotation)}

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Result:
        for name, kind in bundles.items():
            fields = [field.name for field in dataclasses.fields(kind)]
            given = {field: kwargs.pop(field) for field in fields if field in kwargs}
            whole = kwargs.get(name)
            kwargs[name] = kind(**given) if whole is None else dataclasses.replace(whole, **given)
        return function(*args, **kwargs)

    return call
