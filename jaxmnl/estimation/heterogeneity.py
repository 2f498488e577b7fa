"""A score test of whether respondents' tastes differ. This runs on the host, after a fit.

Let each respondent's coefficients be θ plus a random vector, as in a mixed logit. The score for its
variance, at 0, is the square of a respondent's total score less their information. We keep the part
of it that pairs two different tasks, as Breusch and Pagan's test for random effects does. That has
mean 0 whenever tasks are independent, even if the choices within a task are not.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

MOST_TASKS = 32  # of one respondent; more are summed into so many, which loses 1 pair in 32
LEAST_EIGENVALUE = 1e-10  # of the scores' correlations; a direction below it is left out
LEAST_SKEWNESS = 1e-3  # below this, the statistic counts as normal


class HeterogeneityTest(NamedTuple):
    z: float  # the statistic over its standard deviation; large if tastes differ
    p_value: float  # one-sided
    feature_z: np.ndarray  # [d], the same for each feature's score alone
    respondents: int  # those with several tasks


def task_scores(
    features: np.ndarray, counts: np.ndarray, sets: np.ndarray, theta: np.ndarray, tasks: np.ndarray
) -> np.ndarray:
    """The gradient `[tasks, d]` of each task's log-likelihood at `theta [d]`.

    `features [rows, d]` and `counts [rows]` are sorted by `sets [rows]`, which count from 0 without
    gaps. `tasks [sets]` numbers the task of each set.
    """
    from scipy.sparse import csr_array  # here, since most fits never need it

    starts = np.flatnonzero(np.diff(sets, prepend=-1))
    utilities = features @ theta
    odds = np.exp(utilities - np.maximum.reduceat(utilities, starts)[sets])
    expected = odds * (np.bincount(sets, counts) / np.bincount(sets, odds))[sets]
    return csr_array((counts - expected, (tasks[sets], np.arange(len(sets))))) @ features


def heterogeneity_test(scores: np.ndarray, respondents: np.ndarray) -> HeterogeneityTest | None:
    """Test `scores [tasks, d]` at the maximum likelihood, given `respondents [tasks]` from 0.

    There is no test, and so None, unless several respondents each have several tasks.
    """
    repeaters = int(np.sum(np.bincount(respondents) > 1))
    if repeaters < 2:
        return None
    whitening = _whitening(scores)
    total = variance = third_cumulant = 0.0
    feature_totals, feature_variances = np.zeros((2, scores.shape[1]))
    for panel in _panels(scores, respondents):
        whitened = panel @ whitening
        products = whitened @ whitened.swapaxes(1, 2) * (1 - np.eye(panel.shape[1]))
        # The cumulants are those under a random sign for each task's score.
        total += products.sum()
        variance += 2 * np.sum(products**2)
        third_cumulant += 8 * np.sum(products @ products * products)
        feature_totals += _over_pairs(panel)
        feature_variances += 2 * _over_pairs(panel**2)
    if not variance > 0:
        return None
    # The fit makes all scores sum to 0, which lowers each product by its own mean square.
    z = float(total + variance / 2) / math.sqrt(variance)
    feature_z = feature_totals / np.sqrt(np.where(feature_variances > 0, feature_variances, np.nan))
    return HeterogeneityTest(
        z, _upper_tail(z, third_cumulant / variance**1.5), feature_z, repeaters
    )


def _whitening(scores: np.ndarray) -> np.ndarray:
    """W `[d, rank]` that makes the scores orthonormal, so that units and coding do not matter."""
    gram = scores.T @ scores
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    sizes, directions = np.linalg.eigh(gram / scale / scale[:, None])
    kept = sizes > LEAST_EIGENVALUE
    return directions[:, kept] / np.sqrt(sizes[kept]) / scale[:, None]


def _panels(scores: np.ndarray, respondents: np.ndarray) -> Iterator[np.ndarray]:
    """For each number t > 1 of tasks, the scores `[respondents, t, d]` of all who have so many."""
    sizes = np.bincount(respondents)
    order, starts = np.argsort(respondents, kind="stable"), np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 1]):
        panel = scores[order[starts[sizes == size, None] + np.arange(size)]]
        if size > MOST_TASKS:
            panel = np.add.reduceat(panel, np.arange(MOST_TASKS) * size // MOST_TASKS, axis=1)
        yield panel


def _over_pairs(panel: np.ndarray) -> np.ndarray:
    """`[d]`: the sum, over ordered pairs of one respondent's tasks, of their product."""
    return np.sum(panel.sum(axis=1) ** 2 - np.sum(panel**2, axis=1), axis=0)


def _upper_tail(z: float, skewness: float) -> float:
    """P(Z > z) for a standardised χ² of this skewness (Pearson's approximation)."""
    from scipy.special import chdtrc, ndtr

    if skewness < LEAST_SKEWNESS:
        return float(ndtr(-z))
    freedom = 8 / skewness**2
    return float(chdtrc(freedom, max(freedom + z * math.sqrt(2 * freedom), 0)))
