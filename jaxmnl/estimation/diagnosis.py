"""Which columns keep an estimate from existing. It runs on the host, after a fit has failed."""

import bisect
import dataclasses

import numpy as np

from jaxmnl.estimation.fit import fit
from jaxmnl.estimation.result import Fit, FitCode
from jaxmnl.estimation.whitening import COLLINEARITY, ROUNDING


@dataclasses.dataclass(frozen=True)
class Diagnosis:
    """The columns at fault, by index."""

    constant: list[int]  # within every set
    collinear: dict[int, list[int]]  # a column, and the earlier ones of which it is a combination
    separating: dict[int, bool]  # a column that separates alone, and whether higher is preferred
    combination: list[int]  # if none does: columns that separate together, with none to spare


def diagnose(features: np.ndarray, counts: np.ndarray, sets: np.ndarray, result: Fit) -> Diagnosis:
    """Explain `result`, the fit of `features [rows, d]` and `counts [rows]` in `sets [rows]`.

    Sets are numbered from 0 without gaps, and each has a count above 0.
    """
    chosen = counts > 0
    reference = np.zeros(sets.max() + 1, int)
    reference[sets[chosen]] = np.flatnonzero(chosen)
    leads = features[reference[sets]] - features
    leads[np.abs(leads) <= ROUNDING * np.abs(features)] = 0
    varies = leads.any(axis=0)
    theta = np.asarray(result.theta)
    collinear = _relations(leads, varies, varies & np.asarray(result.unidentified) & (theta == 0))
    separating: dict[int, bool] = {}
    combination = []
    if int(result.status.code) == FitCode.SEPARATED:
        ahead, behind = (leads > 0).any(axis=0), (leads < 0).any(axis=0)
        alone = (ahead != behind) & ~leads[chosen].any(axis=0)
        separating = {int(column): bool(ahead[column]) for column in np.flatnonzero(alone)}
        if not separating:
            effects = np.abs(theta) * np.abs(leads).max(axis=0)
            combination = _separating_columns(features, counts, sets, effects)
    return Diagnosis(np.flatnonzero(~varies).tolist(), collinear, separating, combination)


def _relations(leads: np.ndarray, varies: np.ndarray, dropped: np.ndarray) -> dict[int, list[int]]:
    """Regress each column that the fit dropped on those before it that it kept."""
    if not dropped.any():
        return {}
    gram = leads.T @ leads
    scale = np.sqrt(np.where(varies, np.diag(gram), 1))
    correlation = gram / scale / scale[:, None]
    relations: dict[int, list[int]] = {}
    for column in np.flatnonzero(dropped).tolist():
        kept = np.setdiff1d(np.flatnonzero(varies[:column]), np.array(list(relations), int))
        slopes = np.linalg.solve(correlation[np.ix_(kept, kept)], correlation[kept, column])
        residual = 1 - correlation[kept, column] @ slopes
        if residual <= 10 * COLLINEARITY * (1 + slopes @ slopes):
            relations[column] = kept[np.abs(slopes) > 10 * np.sqrt(COLLINEARITY)].tolist()
    return relations


def _separating_columns(
    features: np.ndarray, counts: np.ndarray, sets: np.ndarray, effects: np.ndarray
) -> list[int]:
    """Take the strongest columns until they separate, then drop each that is not needed."""

    def separate(columns: list[int]) -> bool:
        # Columns are emptied, not removed, so that the compiled program serves again.
        mask = np.isin(np.arange(len(effects)), columns)
        return int(fit(features * mask, counts, sets=sets).status.code) == FitCode.SEPARATED

    order = np.argsort(-effects, kind="stable").tolist()
    enough = bisect.bisect_left(range(len(order)), True, key=lambda size: separate(order[:size]))
    needed = order[:enough]
    for column in reversed(needed[:-1]):
        others = [other for other in needed if other != column]
        needed = others if separate(others) else needed
    return sorted(needed)
