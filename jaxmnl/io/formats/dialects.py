"""Text files of this field's own programs, which are more or less than a table."""

import re

from jaxmnl.io.layouts.roles import WHAT_IS_READ

_NGENE_HEADER = re.compile(r"\s*Design\W{1,3}Choice situation", re.IGNORECASE)
_NGENE_END = re.compile(r"^\|{3,}", re.MULTILINE)
_PREFLIB = re.compile(r"^# DATA TYPE: (soc|soi|toc|toi)\b", re.MULTILINE)
_START = 4096  # letters, among which a file says what it is


def table_part(text: str, name: str) -> str:
    """The text without the syntax that Ngene saves below a design."""
    if _PREFLIB.search(text[:_START]):
        raise ValueError(
            f"{name} holds orderings in PrefLib's format, which is not read. {WHAT_IS_READ}"
        )
    if not (_NGENE_HEADER.match(text) and "\t" in text[:_START]):
        return text
    table = _NGENE_END.split(text, maxsplit=1)[0]
    designs = set(re.findall(r"^(\d+)\t", table, re.MULTILINE))
    if len(designs) > 1:
        raise ValueError(f"{name} holds {len(designs)} designs. Keep the rows of one.")
    return table
