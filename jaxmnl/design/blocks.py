"""Split choice sets into versions of a questionnaire, and shuffle them.

This is bookkeeping on a finished design, so it is NumPy and compiles nothing.
"""

import numpy as np
from numpy.typing import ArrayLike

from jaxmnl.core.checks import check_array, check_count

MOST_RESTARTS = 50
MOST_PARTNERS = 512  # the sets that are tried in exchange for one set
MOST_STEPS = 20_000  # over all restarts; a step finds the best exchange for one set
NEGLIGIBLE = 1e-12  # an imbalance, or a change in one, that is only rounding


def arrange(
    assortments: ArrayLike, levels: ArrayLike, num_blocks: int = 1, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return `assortments [n, K]` in the order to field them, and the block `[n]` of each.

    `levels [N, any]` describes the items, with a 0/1 column for each level of each attribute or a
    numeric column for an attribute. Blocks are numbered from 0, differ in size by at most one set,
    and are as alike in the columns' totals as exchange can make them. The copies of a set are
    spread over the blocks as evenly as can be. Sets and their items are shuffled by `seed`.
    """
    sets = check_array("assortments", assortments, (None, None), "one row per choice set")
    columns = check_array("levels", levels, (None, None), "one row per item").astype(float)
    num_blocks = check_count("num_blocks", num_blocks)
    if num_blocks > len(sets):
        raise ValueError(
            f"num_blocks is {num_blocks}, and there are only {len(sets)} sets; give fewer blocks."
        )
    if sets.max() >= len(columns):
        raise ValueError(f"levels has no row for item {sets.max()}; give one row per item.")
    generator = np.random.default_rng(check_count("seed", seed, least=0))

    blocks = _split(sets, _contents(sets, columns), num_blocks, generator)
    order = np.lexsort((generator.random(len(sets)), blocks))
    slots = np.argsort(generator.random(sets.shape) + (sets < 0), axis=1)
    return np.take_along_axis(sets, slots, axis=1)[order], blocks[order]


def _contents(sets: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each set's column totals `[n, any]`, less the mean set's. A balanced block sums to 0."""
    spread = np.ptp(columns, axis=0)
    scaled = (columns - columns.min(axis=0)) / np.where(spread > 0, spread, 1)
    totals = sum(scaled[items] * (items >= 0)[:, None] for items in sets.T)
    return totals - np.mean(totals, axis=0)


def _split(
    sets: np.ndarray, contents: np.ndarray, num_blocks: int, generator: np.random.Generator
) -> np.ndarray:
    """The best of several random deals, each improved by exchange."""
    kinds = np.unique(np.sort(sets, axis=1), axis=0, return_inverse=True)[1].ravel()
    best, least, steps = np.zeros(len(sets), int), np.inf, 0
    for _ in range(MOST_RESTARTS if num_blocks > 1 else 0):
        # Dealing in turn, with the copies of a set next to each other, spreads those copies evenly.
        order = np.argsort(generator.permutation(kinds.max() + 1)[kinds])
        blocks = np.empty(len(sets), int)
        blocks[order] = np.arange(len(sets)) % num_blocks
        imbalance, used = _balance(blocks, kinds, contents, MOST_STEPS - steps, generator)
        if imbalance < least:
            best, least = blocks, imbalance
        steps += used
        if least < NEGLIGIBLE or steps >= MOST_STEPS:
            break
    return best


def _balance(
    blocks: np.ndarray,
    kinds: np.ndarray,
    contents: np.ndarray,
    most_steps: int,
    generator: np.random.Generator,
) -> tuple[float, int]:
    """Exchange sets between `blocks`, in place. Return Σ‖block's total‖² and the steps used."""
    count = len(blocks)
    totals = np.zeros((blocks.max() + 1, contents.shape[1]))
    np.add.at(totals, blocks, contents)
    copies = np.zeros((kinds.max() + 1, len(totals)), np.int32)
    np.add.at(copies, (kinds, blocks), 1)

    steps = idle = 0
    while idle < count and steps < most_steps:
        one = steps % count
        others = np.arange(count)
        if count > MOST_PARTNERS:
            others = generator.integers(count, size=MOST_PARTNERS)
        here, there = blocks[one], blocks[others]
        # A set may move only to a block with fewer of its copies, which keeps their spread even.
        allowed = copies[kinds[one], there] < copies[kinds[one], here]
        allowed &= copies[kinds[others], here] < copies[kinds[others], there]
        shifts = contents[others] - contents[one]
        changes = np.where(allowed, np.sum(shifts * (shifts + totals[here] - totals[there]), 1), 0)
        pick = changes.argmin()
        steps, idle = steps + 1, idle + 1
        if changes[pick] < -NEGLIGIBLE:
            other, idle = others[pick], 0
            for moving, source, target in ((one, here, there[pick]), (other, there[pick], here)):
                blocks[moving] = target
                totals[source] -= contents[moving]
                totals[target] += contents[moving]
                copies[kinds[moving], source] -= 1
                copies[kinds[moving], target] += 1
    return float(np.sum(totals**2)), steps
