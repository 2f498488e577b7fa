"""Names as people type them: cleaned, matched loosely, listed and suggested."""

import csv
import difflib
import functools
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence

from jaxmnl.core.spelling import arg

Names = str | Sequence[str] | None  # a list, or one text with commas between the names

FORMULA = re.compile(r"'*[=+\-@]")  # what a spreadsheet would run, under any guarding apostrophes
_EXACT_WHOLE = 1e16  # from here on, a float prints with an exponent
_LONGEST_QUOTE = 60  # letters
_MOST_COMPARED = 50_000  # names, for a suggestion
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))


def clean(cell: object) -> str:
    """A cell's text, without stray spaces, invisible marks or the guard before a formula sign."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _EXACT_WHOLE:
        return str(int(cell))
    text = str(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = " ".join(text.split())
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def without_point(text: str) -> str:
    """An id in which 7.0 is 7: programs write whole numbers so in a column that has gaps."""
    return text[:-2] if text[-2:] == ".0" and text[:-2].isdigit() else text


@functools.lru_cache(maxsize=_MOST_COMPARED, typed=True)  # a thousand titles meet in twos
def fold(name: str) -> str:
    """What is left of a column's name when letter case and word separators do not count."""
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)", "", clean(name).casefold())


def split_names(names: Names) -> list[str]:
    """`"a, b"` or `["a", "b"]` as a list. A name that holds a comma goes in double quotes."""
    if isinstance(names, str):
        names = next(csv.reader([" ".join(names.split())], skipinitialspace=True), [])
    return [clean(name) for name in ([] if names is None else names) if clean(name)]


def natural_order(text: str) -> tuple[int, float, list[str | int], str]:
    """A sort key that puts 9 before 10 and size9 before size10, whatever the letter case."""
    number = re.fullmatch(r"-?\d+(\.\d+)?", text)
    parts = re.split(r"(\d{1,18})", text.casefold())
    words = [int(part) if index % 2 else part for index, part in enumerate(parts)]
    return (0, float(text), words, text) if number else (1, 0.0, words, text)


def quote(text: object) -> str:
    """A value as it stands in a message."""
    text = str(text)
    return repr(
        text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - len("...")] + "..."
    )


def listing(names: Iterable[str], most: int = 30) -> str:
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def check_choice(option: str, value: str | None, allowed: Sequence[str]) -> None:
    """Refuse an option that is given, and is none of the `allowed` words."""
    if value is not None and value not in allowed:
        words = f"{', '.join(allowed[:-1])} or {allowed[-1]}"
        raise ValueError(f"{arg(option)} is {quote(value)}; give one of {words}.")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing if none is near."""
    # A spreadsheet drops leading zeros, so 7 is nearest to 007.
    loose = {fold(other).lstrip("0"): other for other in itertools.islice(known, _MOST_COMPARED)}
    nearest = difflib.get_close_matches(fold(name).lstrip("0"), loose, n=1)
    return f" Did you mean {quote(loose[nearest[0]])}?" if nearest else ""
