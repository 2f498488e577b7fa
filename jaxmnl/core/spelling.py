"""How a message names an argument: `size=` to a Python caller, `--size` on the command line."""

import contextlib
import contextvars
from collections.abc import Iterator

_as_flags = contextvars.ContextVar("as_flags", default=False)


@contextlib.contextmanager
def spelled_as_flags() -> Iterator[None]:
    """Messages that are made in this block name the command line's flags."""
    token = _as_flags.set(True)
    try:
        yield
    finally:
        _as_flags.reset(token)


def arg(name: str, value: object = None, *, flag: str | None = None) -> str:
    """The argument `name`, with a `value` to suggest if there is one, as the caller would type it.

    `arg("constant", False)` is `constant=False` or `--no-constant`. `flag` is the name on the
    command line, where that differs.
    """
    if not _as_flags.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = (flag or name).replace("_", "-")
    if value is None or isinstance(value, bool):
        return f"--no-{flag}" if value is False else f"--{flag}"
    plain = all(letter.isalnum() or letter in "_.,:=%-" for letter in str(value))
    return f"--{flag} {value if plain else repr(value)}"


def spell(template: str) -> str:
    """The text with `arg(name)` for each `{name}` and `arg(name, value)` for `{name:value}`."""
    return template.format_map(_Arguments())


class _Arguments(dict):
    def __missing__(self, name: str) -> "_Argument":
        return _Argument(name)


class _Argument(str):
    def __format__(self, value: str) -> str:
        return arg(str(self), value or None)
