"""Which columns keep an estimate from existing. This runs on the host, after a fit has failed.

The data are `features [rows, d]`, `counts [rows]` and `sets [rows]`. Sets are numbered from 0
without gaps, and each has a count above 0.
"""

import bisect

import numpy as np

from jaxmnl.estimation.fit import fit
from jaxmnl.estimation.result import Fit, FitCode
from jaxmnl.estimation.whitening import COLLINEARITY, SAME_VALUE

MOST_TO_PRUNE = 12  # columns of a separating combination, each of which costs a fit
SLACK = 10  # on the fit's own test of collinearity, which rounds differently


def _leads(features: np.ndarray, counts: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """`[rows, d]`: by how much one chosen alternative of each row's set is ahead of that row."""
    reference = np.zeros(sets.max() + 1, int)
    reference[sets[counts > 0]] = np.flatnonzero(counts > 0)
    leads = features[reference[sets]] - features
    leads[np.abs(leads) <= SAME_VALUE * np.abs(features)] = 0
    return leads


def held_at_zero(result: Fit) -> np.ndarray:
    """`[d]`: the columns that a fit left out, as constant or collinear."""
    return np.asarray(result.unidentified) & (np.asarray(result.theta) == 0)


def redundant_columns(
    features: np.ndarray, counts: np.ndarray, sets: np.ndarray, result: Fit, most: int | None = None
) -> dict[int, list[int]]:
    """The first `most` columns held at 0, each with the earlier ones of which it is made.

    A column that is constant within every set is made of none.
    """
    leads = _leads(features, counts, sets)
    gram = leads.T @ leads
    varies = np.diag(gram) > 0
    scale = np.sqrt(np.where(varies, np.diag(gram), 1))
    correlation = gram / scale / scale[:, None]
    relations: dict[int, list[int]] = {}
    for column in np.flatnonzero(held_at_zero(result))[:most]:
        kept = np.setdiff1d(np.arange(column), np.array(list(relations), int))
        slopes = np.linalg.solve(correlation[np.ix_(kept, kept)], correlation[kept, column])
        residual = correlation[column, column] - correlation[kept, column] @ slopes
        if residual <= SLACK * COLLINEARITY * (1 + slopes @ slopes):
            relations[int(column)] = kept[np.abs(slopes) > SLACK * np.sqrt(COLLINEARITY)].tolist()
    return relations


def separate_alone(features: np.ndarray, counts: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """`[d]`: 1 where a column's highest value in a set always wins, -1 for the lowest, else 0."""
    leads = _leads(features, counts, sets)
    signs = (leads > 0).any(axis=0).astype(int) - (leads < 0).any(axis=0)
    return np.where(leads[counts > 0].any(axis=0), 0, signs)


def separate_together(
    features: np.ndarray, counts: np.ndarray, sets: np.ndarray, result: Fit
) -> list[int]:
    """A few columns that are enough for the separation which `result` found."""

    def separate(columns: list[int]) -> bool:
        # Columns are emptied, not removed, so that the compiled program serves again.
        mask = np.isin(np.arange(features.shape[1]), columns)
        return int(fit(features * mask, counts, sets=sets).status.code) == FitCode.SEPARATED

    effects = np.abs(np.asarray(result.theta) * _leads(features, counts, sets)).max(axis=0)
    order = np.argsort(-effects, kind="stable").tolist()
    enough = bisect.bisect_left(range(len(order)), True, key=lambda size: separate(order[:size]))
    needed = order[:enough]
    for column in reversed(needed[:-1] if enough <= MOST_TO_PRUNE else []):
        others = [other for other in needed if other != column]
        needed = others if separate(others) else needed
    return sorted(needed)
