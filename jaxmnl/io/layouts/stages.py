"""Ranks and best-worst answers as ordinary choices, several from one task."""

from typing import NamedTuple

import numpy as np

from jaxmnl.io import limits
from jaxmnl.io.layouts.kinds import BEST_WORST, RANKS


class Stages(NamedTuple):
    """Choices as flat rows `[rows]`, sorted by choice."""

    source: np.ndarray  # the row of the task that each one repeats
    set_index: np.ndarray  # from 0 without gaps, never falling
    counts: np.ndarray
    signs: np.ndarray  # of the features: -1 in a choice of the worst


def stages_of(kind: str, responses: np.ndarray, tasks: np.ndarray, width: int) -> Stages | None:
    """The choices behind `responses [rows]`; None if they are counts. A row has `width` features.

    A ranking is a choice of the best, then of the best of the rest, and so on: the exploded logit.
    The worst is a choice from the whole set, with the sign of every utility turned.
    """
    if kind == RANKS:
        sizes = np.bincount(tasks)
        # The last of a full ranking is no choice.
        count = np.clip(np.bincount(tasks, responses > 0), 1, np.maximum(sizes - 1, 1)).astype(int)
        repeats = np.minimum(np.where(responses > 0, responses, np.inf), count[tasks]).astype(int)
    elif kind == BEST_WORST:
        has_best, has_worst = (np.bincount(tasks, responses == end) > 0 for end in (1, -1))
        count = has_best.astype(int) + has_worst
        repeats = count[tasks]
    else:
        return None
    fix = "Keep only the first few ranks of each set."
    limits.check_limit("Rows × features, over all ranks", repeats.sum() * width, limits.CELLS, fix)
    source = np.repeat(np.arange(len(responses)), repeats)
    stage = np.arange(len(source)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    index = (np.cumsum(count) - count)[tasks[source]] + stage
    order = np.argsort(index, kind="stable")
    source, stage = source[order], stage[order]
    wanted = stage + 1 if kind == RANKS else np.where((stage == 0) & has_best[tasks[source]], 1, -1)
    return Stages(source, index[order], (responses[source] == wanted) * 1.0, np.sign(wanted))
