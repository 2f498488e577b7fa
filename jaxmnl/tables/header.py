"""Finding the header among the titles and remarks that may stand above it."""

from collections.abc import Collection, Sequence

from jaxmnl.tables.names import fold
from jaxmnl.tables.numbers import is_number

SAMPLE_ROWS = 200


def find_header(rows: Sequence[Sequence[str]], expected: Collection[str]) -> int:
    """The header's index among the first cleaned `rows`, which are all of one width.

    It is the row that holds the most `expected` names (folded). Failing that, it is the row above
    the first numbers that best names the columns in use: with words that do not come again.
    """
    filled = [index for index, row in enumerate(rows) if any(row)]
    lower = [rows[index] for index in filled[len(filled) // 2 :]]
    used = [c for c in range(len(rows[0])) if 2 * sum(bool(row[c]) for row in lower) >= len(lower)]
    candidates = []
    for index in filled[:50]:
        cells = [rows[index][c] for c in used]
        numbers = sum(map(is_number, cells))
        if numbers and all(cells) and len(candidates) and len(used) > 2:
            break
        candidates.append(index)

    def merit(index: int) -> tuple[int, int, bool, bool]:
        row = rows[index]
        others = [other for other in rows[index + 1 :] if other != row]
        words = [c for c in used if row[c] and not is_number(row[c])]
        fresh = sum(all(other[c] != row[c] for other in others) for c in words)
        # The last rows of a table cannot come again, which must not count in their favour.
        fresh = fresh if others else 0
        known = len({fold(cell) for cell in row} & set(expected)) if 2 * fresh >= len(used) else 0
        followed = index + 1 < len(rows) and any(rows[index + 1])
        return known, fresh + (0 in used and not row[0]), not row[0].startswith("#"), followed

    best = max(candidates, key=merit)
    # A header set off by an empty row must not lose to the first row of data.
    first = next(index for index in candidates if merit(index)[:3] == merit(best)[:3])
    numeric_below = best + 1 < len(rows) and any(map(is_number, rows[best + 1]))
    return best if numeric_below else first
