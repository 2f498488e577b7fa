"""What a column of numbers says when nobody has told us: counts, a position, ranks or best-worst.

Read as counts, each of the others gives a fit that looks sound and is wrong. So a column is counts
only if it looks like nothing else. It is one of the others if every set has that pattern, and there
are too many sets for chance. Anything between is refused.
"""

import re

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.layouts.chosen import positions
from jaxmnl.io.layouts.long import Sets, combine
from jaxmnl.io.names import fold, quote
from jaxmnl.io.table import Column

COUNTS, POSITION, NAME, RANKS, BEST_WORST = "counts", "position", "name", "ranks", "best-worst"
ORDER = "order"  # ranks the other way round: the columns are places, and hold items
KINDS = (COUNTS, POSITION, NAME, RANKS, ORDER, BEST_WORST)

_MEANINGS = {
    COUNTS: "how many customers chose each row",
    POSITION: "the number of the chosen alternative",
    RANKS: "ranks, with 1 for the best and 0 or a blank for an unranked row",
    BEST_WORST: "1 for the best and -1 for the worst",
}
_COUNT_TITLE = re.compile(r"n|counts?|freq(uency)?|sales|sold|quantity|qty|units|votes|purchases")
_RATING_TITLE = re.compile(r"(rating|score|points|stars)s?")
_FEWEST_TO_DOUBT = 3  # sets
_FEWEST_TO_TRUST = 8
_FEWEST_ALIKE = 6
_ONES_WITHOUT_A_ZERO = 12
_MOSTLY = 0.8  # of the sets: a few slips do not turn ranks into counts
_SLACK = 0.2  # by which the sets that hold more than a lone 1 may fall short of that


def guess_kind(
    answer: Column, values: np.ndarray, sets: Sets, offered: np.ndarray, outside_option: bool
) -> str:
    """The kind of `values [rows]`, which are NaN where blank."""
    title, shown, values = fold(answer.name), sets.total(values >= 0) > 0, np.nan_to_num(values)
    if (values != np.round(values)).any() or values.min() < -1:
        return COUNTS  # whose reader names the bad cell
    if values.min() < 0:
        return _with_negatives(answer, values, sets)
    most = sets.largest(values)
    telling = (most > 0) & (sets.sizes > 1)
    alike = sets.total(values == most[sets.set_index]) == sets.sizes
    if _COUNT_TITLE.fullmatch(title) or sets.table.find("customers") or not telling.any():
        return COUNTS
    if alike[telling].all() and telling.sum() >= _FEWEST_ALIKE and np.ptp(most[telling]) == 0:
        raise _ambiguous(answer, [POSITION], "in every set, all rows hold the same value")
    if most.max() == 1:
        return COUNTS
    if "rank" in title:
        return _noted(answer, RANKS)
    if _RATING_TITLE.fullmatch(title):
        raise ValueError(
            f"{answer.table.name}, column {quote(answer.name)}: ratings are no choices. Turn them "
            f"into ranks, with 1 for the best, and add {arg('answers', RANKS)}. If these are "
            f"numbers of customers, add {arg('answers', COUNTS)}."
        )
    shares = {}
    for kind, patterns in ((POSITION, _like_a_position), (RANKS, _like_ranks)):
        loose, strict = patterns(values, sets, offered)
        if strict[telling].all() and telling.sum() >= _FEWEST_TO_TRUST:
            return _noted(answer, kind)
        # A lone 1 suits every kind, so the other sets must suit it too.
        others = loose[telling & (sets.total(values) > 1)]
        shares[kind] = min(loose[telling].mean(), others.mean() + _SLACK if len(others) else 0)
    likely = [kind for kind, share in shares.items() if share >= _MOSTLY]
    # A pair is ranked or left blank. Many with two zeros are customers who took nothing.
    declined = outside_option and (most > 0)[shown].mean() < _MOSTLY
    counted_pairs = likely == [RANKS] and sets.sizes.max() == 2 and declined
    if likely and telling.sum() >= _FEWEST_TO_DOUBT and not counted_pairs:
        raise _ambiguous(answer, likely, "the answers can be read in more than one way")
    small = values[shown[sets.set_index]]
    if not sets.items and small.min() == 1 and (small == 1).sum() >= _ONES_WITHOUT_A_ZERO:
        raise ValueError(
            f"{answer.table.name}, column {quote(answer.name)}: there are many ones and no zero, "
            f"which is odd for counts. If they are counts, add {arg('answers', COUNTS)}. "
            "If each row is a whole task, and this the number of its chosen alternative, add "
            f"{arg('layout', 'wide')}."
        )
    return _noted(answer, COUNTS) if likely else COUNTS


def _with_negatives(answer: Column, values: np.ndarray, sets: Sets) -> str:
    if values.max() > 1:
        return COUNTS
    best, worst = sets.total(values == 1), sets.total(values == -1)
    both = ((best == 1) & (worst == 1))[best + worst > 0]
    if max(best.max(), worst.max()) == 1 and both.mean() >= _MOSTLY and sets.sizes.max() > 2:
        return _noted(answer, BEST_WORST)
    answer.refuse(
        values < 0,
        "{cell} is not a count. If it marks a row that was not chosen, write 0. If it marks the "
        f"worst of its set, add {arg('answers', BEST_WORST)}.",
    )
    return COUNTS


def _like_a_position(
    values: np.ndarray, sets: Sets, offered: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which sets could hold a position, and which hold one beyond doubt if all sets do."""
    most, places = sets.largest(values), positions(sets)
    said, filled = most[sets.set_index], sets.total(values > 0)
    named = np.zeros(len(values), bool)
    first_is_fixed = False  # unless it is, the chosen row may just be listed first, with a quantity
    if sets.items is not None:
        codes, texts = sets.items.groups
        named = np.array([float(t) if t.isdecimal() else -1 for t in texts])[codes] == said
        first_is_fixed = np.ptp(codes[sets.starts]) == 0
    in_range = (most <= sets.sizes + 1) | (sets.total(named) > 0)
    on_all = sets.total(values == said) == sets.sizes
    on_first = (filled == 1) & (values[sets.starts] > 0)
    on_own = (filled == 1) & (sets.total((values > 0) & (named | (places == said))) == 1)
    telling = (most > 0) & (sets.sizes > 1)
    loose = max((on_all, on_first, on_own), key=lambda pattern: pattern[telling].sum())
    certain = np.ptp(most[telling]) > 0 and (loose is not on_first or first_is_fixed)
    return loose & in_range, loose & in_range & certain


def _like_ranks(
    values: np.ndarray, sets: Sets, offered: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `_like_a_position`. Only full rankings of three or more are beyond doubt."""
    sizes = sets.total(offered)
    large = values > sets.sizes.max()
    if large.any() and np.ptp(values[large]) == 0:  # a code such as 99 for "not ranked"
        values = np.where(large, 0, values)
    most, filled = sets.largest(values), sets.total(values > 0)
    pairs = combine([sets.set_index, np.minimum(values, sets.sizes.max() + 1).astype(int)])
    distinct = sets.total((values > 0) & (np.bincount(pairs)[pairs] == 1))
    in_order = (distinct == filled) & (most == filled) & (most > 0)
    with_ties = (filled == sizes) & (sets.total(values == 1) > 0) & (most > 1) & (most <= sizes)
    ends = (filled == 2) & (sets.total(values == 1) == 1) & (most == sizes) & (sizes > 3)
    full = in_order & (filled == sizes)
    enough = (full & (sizes > 2)).sum() >= _FEWEST_TO_TRUST
    return in_order | with_ties | ends, full & enough


def _noted(answer: Column, kind: str) -> str:
    other = RANKS if kind == COUNTS else COUNTS
    fix = (
        ""
        if kind == BEST_WORST
        else f" If that is wrong, say what it holds, as in {arg('answers', other)}."
    )
    answer.table.note(
        f"{answer.table.name}: {quote(answer.name)} was read as {_MEANINGS[kind]}.{fix}"
    )
    return kind


def _ambiguous(answer: Column, kinds: list[str], why: str) -> ValueError:
    ways = [f"{arg('answers', kind)} for {_MEANINGS[kind]}" for kind in (*kinds, COUNTS)]
    return ValueError(
        f"{answer.table.name}, column {quote(answer.name)}: {why}. Add {'; or '.join(ways)}. For "
        "any other code, write 1 on the chosen row and 0 on the others. If each row is a whole "
        f"task, add {arg('layout', 'wide')}."
    )
