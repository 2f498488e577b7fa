"""Options that travel together, from a command to its data-frame twin to a reader.

A subclass of `Options` is the one home of each option's name, default and help. A function takes
the whole bundle as one parameter. `spread` lets its callers give the fields as keywords instead,
and the command line makes its flags from the same fields.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, dataclass_transform

Result = TypeVar("Result")


def option(*, default: Any = None, metavar: str | None = None, help: str, kind: Any = str) -> Any:
    """Declare a field. The command line reads it as `kind`; a True or False default is a switch."""
    kind = bool if isinstance(default, bool) else kind
    metadata = {"metavar": metavar, "help": help, "kind": kind}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(option,))
class Options:
    """A subclass is a frozen dataclass, whose fields are all declared with `option`."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)


def spread(
    function: Callable[..., Result],
    annotate: Callable[[dataclasses.Field], Any] = lambda field: field.type,
) -> Callable[..., Result]:
    """Let callers give each `Options` parameter of `function` whole, as its fields, or not at all.

    The signature shows the fields, with the annotations that `annotate` gives them.
    """
    signature = inspect.signature(function)
    bundles: dict[str, Any] = {}
    shown = []
    for parameter in signature.parameters.values():
        kind: Any = parameter.annotation
        if Options not in getattr(kind, "__mro__", ()):
            shown.append(parameter)
            continue
        bundles[parameter.name] = kind
        shown += [
            parameter.replace(name=field.name, default=field.default, annotation=annotate(field))
            for field in dataclasses.fields(kind)
        ]

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Result:
        for name, kind in bundles.items():
            fields = [field.name for field in dataclasses.fields(kind)]
            given = {field: kwargs.pop(field) for field in fields if field in kwargs}
            kwargs[name] = dataclasses.replace(kwargs.get(name, kind()), **given)
        return function(*args, **kwargs)

    vars(call)["__signature__"] = signature.replace(parameters=shown)
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return call
