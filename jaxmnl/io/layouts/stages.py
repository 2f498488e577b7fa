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


def with_closing_stage(ranks: np.ndarray, tasks: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """`ranks [rows]`, in which taking nothing comes next wherever a ranking stopped early.

    Whoever could have ranked more and did not, preferred nothing to all the rest. The longest
    ranking shows how many places there were: one of that length says no more about the rest. If
    people gave the `outside [rows]` option a later rank themselves, nothing is added.
    """
    if (ranks[outside] > 1).any():
        return ranks
    lengths = np.bincount(tasks, (ranks > 0) & ~outside)
    stopped = (lengths < lengths.max())[tasks] & outside & (ranks == 0)
    return np.where(stopped, lengths[tasks] + 1, ranks)


def stages_of(
    kind: str, responses: np.ndarray, tasks: np.ndarray, width: int, *, sequential: bool
) -> Stages | None:
    """The choices behind `responses [rows]`; None if they are counts. A row has `width` features.

    A ranking is a choice of the best, then of the best of the rest, and so on: the exploded logit.
    The worst is a choice with the sign of every utility turned: from the rest of the set if it is
    `sequential`, and else from the whole set.
    """
    sizes = np.bincount(tasks)
    if kind == RANKS:
        # The last of a full ranking is no choice.
        count = np.clip(np.bincount(tasks, responses > 0), 1, np.maximum(sizes - 1, 1)).astype(int)
        repeats = np.minimum(np.where(responses > 0, responses, np.inf), count[tasks]).astype(int)
    elif kind == BEST_WORST:
        has_best, has_worst = (np.bincount(tasks, responses == end) > 0 for end in (1, -1))
        if sequential:  # of two, the one that is not the best is no choice
            has_worst &= ~has_best | (sizes > 2)
        count = has_best.astype(int) + has_worst
        repeats = np.where(sequential & (responses == 1), 1, count[tasks])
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
