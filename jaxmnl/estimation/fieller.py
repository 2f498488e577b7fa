"""Fieller's confidence set for a ratio of two jointly normal estimates. This runs on the host."""

from typing import NamedTuple

import numpy as np


class FiellerSet(NamedTuple):
    """All from `low` to `high`, but for what lies between `gap_low` and `gap_high`. Each is `[n]`.

    Unless the denominator differs clearly from 0, the ends are infinite. Only then can there be a
    gap, whose ends are otherwise NaN.
    """

    low: np.ndarray
    high: np.ndarray
    gap_low: np.ndarray
    gap_high: np.ndarray


def fieller_set(estimates: np.ndarray, covariances: np.ndarray, critical: float) -> FiellerSet:
    """The ratios r at which a − r·b is within `critical` standard errors of 0.

    Args:
        estimates: `[n, 2]`, each numerator a and its denominator b.
        covariances: `[n, 2, 2]`, of each such pair. NaN gives NaN.
        critical: the normal quantile, such as 1.96.
    """
    # (a − r·b)² ≤ critical²·Var(a − r·b) is the quadratic square·r² − 2·linear·r + constant ≤ 0.
    form = estimates[:, :, None] * estimates[:, None, :] - critical**2 * covariances
    constant, linear, square = form[:, 0, 0], form[:, 0, 1], form[:, 1, 1]
    discriminant = linear**2 - square * constant
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(np.maximum(discriminant, 0))
        first, last = np.sort([(linear - spread) / square, (linear + spread) / square], axis=0)
    unbounded = square <= 0
    has_gap = (square < 0) & (discriminant > 0)
    return FiellerSet(
        low=np.where(unbounded, -np.inf, first),
        high=np.where(unbounded, np.inf, last),
        gap_low=np.where(has_gap, first, np.nan),
        gap_high=np.where(has_gap, last, np.nan),
    )
