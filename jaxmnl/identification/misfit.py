"""Whether a log contradicts the logit model, on which every bound rests.

Each test pools the choices into groups and compares their totals with the model's by Pearson's
statistic. The residuals are martingales, so it does not matter how the assortments were picked.
"""

import dataclasses

import numpy as np

LEVEL = 1e-3  # the chance of a false alarm at one look, at most, in large samples
LEAST_EXPECTED = 10  # in a smaller group, Pearson's statistic is too far from χ²


@dataclasses.dataclass(frozen=True)
class Misfit:
    """The result of the tests, and the worst group of the one that is most telling."""

    p_value: float  # corrected for the number of tests
    item: int | None  # the group's item; -1 for the outside option, and None for all items
    assortment: np.ndarray | None  # the group's assortment, if it has just one
    size: int | None  # the size of its assortments, if that is what they share
    observed: float
    expected: float

    @property
    def contradicted(self) -> bool:
        return self.p_value < LEVEL


def check_fit(utilities: np.ndarray, assortments: np.ndarray, counts: np.ndarray) -> Misfit | None:
    """Test fitted `utilities [N]` on distinct `assortments [m, k]` and their `counts [m, k+1]`.

    Items are tested for an appeal that the features miss, set sizes for how the outside option
    responds to more choice, and often shown assortments for anything at all. None means that
    there are too few choices for any test.
    """
    from scipy.special import chdtrc

    slots = np.pad(assortments, ((0, 0), (0, 1)), constant_values=len(utilities))
    offered = slots >= 0
    rows, items = np.nonzero(offered)[0], slots[offered]
    values = np.append(utilities, [0, -np.inf])[slots]
    weights = np.exp(values - values.max(1, keepdims=True))
    expected = (counts.sum(1, keepdims=True) * weights / weights.sum(1, keepdims=True))[offered]
    outside, sizes = items == len(utilities), offered.sum(1)[rows] - 1

    # Within a block, the groups' total is fixed, which takes a degree of freedom.
    pooling = {
        "item": (items, np.zeros_like(rows)),
        "size": (2 * sizes + outside, sizes),
        "assortment": (np.arange(len(rows)), rows),
    }
    tests = []
    for name, (groups, blocks) in pooling.items():
        seen, due = np.bincount(groups, counts[offered]), np.bincount(groups, expected)
        # A group that is too small counts only as far as it is beyond all doubt.
        large = due >= LEAST_EXPECTED
        terms = np.where(large | (seen > 3 * LEAST_EXPECTED), (seen - due) ** 2, 0)
        terms = terms / np.maximum(due, LEAST_EXPECTED)
        block_of = np.zeros(len(due), int)
        block_of[groups] = blocks
        counted = np.bincount(block_of, terms > 0)
        freedom = np.minimum(counted, np.bincount(block_of, due > 0) - 1).clip(0).sum()
        if freedom:
            worst = terms.argmax()
            place = np.argmax(groups == worst)
            tests.append((chdtrc(freedom, terms.sum()), name, place, seen[worst], due[worst]))
    if not tests:
        return None
    # Where several tests object, the one with the broadest groups is the easiest to act on.
    least = min(tests)[0] * len(tests)
    _, name, place, *totals = next((t for t in tests if t[0] * len(tests) < LEVEL), min(tests))
    return Misfit(
        min(float(least), 1.0),
        -1 if outside[place] else None if name == "size" else int(items[place]),
        assortments[rows[place]] if name == "assortment" else None,
        int(sizes[place]) if name == "size" else None,
        *map(float, totals),
    )
