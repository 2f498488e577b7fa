"""Finding the header among the titles and remarks that may stand above it."""

from collections.abc import Sequence, Set

from jaxmnl.io.names import fold
from jaxmnl.io.numbers import is_number

SAMPLE_ROWS = 200
_MOST_TITLES = 10  # rows


def find_header(rows: Sequence[Sequence[str]], expected: Set[str]) -> int:
    """The header's index among the first cleaned `rows`, which are all of one width.

    It is the row with the most `expected` names (folded). Failing that, it is the first row that
    spans the table, since taking a later one would lose data.
    """
    filled = [index for index, row in enumerate(rows) if any(row)]
    lower = [rows[index] for index in filled[len(filled) // 2 :]]
    used = [c for c in range(len(rows[0])) if 2 * sum(bool(row[c]) for row in lower) >= len(lower)]

    def span(index: int) -> int:
        # A saved data frame's index is a first column without a name.
        return sum(bool(rows[index][c]) or (c == 0 and len(used) > 2) for c in used)

    def known(index: int) -> int:
        return len({fold(cell) for cell in rows[index]} & expected)

    def holds_data(index: int) -> bool:
        row = rows[index]
        below = [other for other in rows[index + 1 :] if other != row]
        return any(
            row[c] and (is_number(row[c]) or any(other[c] == row[c] for other in below))
            for c in used
        )

    wide = [index for index in filled if 2 * span(index) > len(used)] or filled
    named = max(wide, key=lambda index: (known(index), span(index)))
    if known(named) > 1 or (known(named) and not holds_data(named)):
        return named
    full = [index for index in wide if span(index) == len(used)] or wide
    first = full[0]
    above = [index for index in wide if index < first and not holds_data(index)]
    if above and holds_data(first):  # the header leaves a column without a name
        return max(reversed(above), key=span)
    # In a narrow table, titles can span every column. A gap then parts them from a row of words.
    for index in full[1:_MOST_TITLES]:
        if not any(rows[index - 1]) and not holds_data(index):
            numbers = any(map(is_number, rows[min(index + 1, len(rows) - 1)]))
            records = sum(any(map(is_number, rows[other])) for other in full if other < index)
            return index if numbers and records <= 1 else first
    return first
