"""The model's subspace and information, for sets that are given by their features.

A set is `[J, d]`, with any outside option as a row of 0. The arrays are NumPy's, as these are
asked of many shapes and would otherwise compile for each.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from jaxmnl.model.information import deviations, second_moment
from jaxmnl.model.subspace import Subspace, span_of

NUMBERS_IN_A_STEP = 2**21  # the most numbers that one step of a sum over sets holds
SECONDS_PER_SHARE, SECONDS_PER_FEATURE, SECONDS_PER_PRODUCT = 1e-7, 2e-8, 1e-10  # in that sum


def subspace_of_sets(features: np.ndarray, available: np.ndarray | bool = True) -> Subspace:
    """What sets `[n, J, d]` identify, if their first alternatives are `available [n, J]`.

    Shapes need not be fixed here, so only the r coordinates in use are kept: the basis is `[d, r]`.
    """
    differences = (features - features[:, :1]) * np.asarray(available)[..., None]
    differences = differences.reshape(-1, features.shape[-1])
    # A difference holds the rounding of two features.
    noise = 2 * np.finfo(float).eps * np.abs(features).max(axis=(0, 1))
    whole = span_of(differences, len(differences), noise, features[0, 0])
    used = whole.mask
    return whole.replace(
        basis=whole.basis[:, used], loadings=whole.loadings[:, used], mask=used[used]
    )


def set_shares(
    features: np.ndarray, theta: np.ndarray, available: np.ndarray | bool = True
) -> np.ndarray:
    """`[draws, n, J]`, for sets `[n, J, d]` and `theta [draws, d]`."""
    utilities = np.tensordot(theta, features - features[:, :1], (1, 2))
    return softmax(np.where(available, utilities, -np.inf), axis=-1)


def set_coordinates(features: np.ndarray, subspace: Subspace) -> np.ndarray:
    """Sets `[n, J, d]` in the subspace, `[n, J, r]`, each with its first alternative at 0."""
    return np.matmul(features - features[:, :1], subspace.basis)


def information_of_sets(
    features: np.ndarray, theta: np.ndarray, subspace: Subspace, available: np.ndarray | bool = True
) -> np.ndarray:
    """Σ I(S) over sets `[n, J, d]`: `[draws, r, r]`, in the subspace's coordinates."""
    available, rank = np.broadcast_to(available, features.shape[:2]), int(subspace.rank)
    total = np.zeros((len(theta), rank, rank))
    for part in _steps(features, theta):
        shares = set_shares(features[part], theta, available[part]).reshape(len(theta), -1)
        points = set_coordinates(features[part], subspace)
        centred = deviations(points, shares.reshape(len(theta), *points.shape[:2]))  # type: ignore[arg-type]
        total += second_moment(centred.reshape(*shares.shape, rank), shares)  # type: ignore[arg-type]
    return total


def mean_shares(features: np.ndarray, theta: np.ndarray, available: np.ndarray) -> np.ndarray:
    """`[n, J]`: the mean of `set_shares` over the draws."""
    parts = _steps(features, theta)
    return np.concatenate([set_shares(features[p], theta, available[p]).mean(0) for p in parts])


def information_seconds(draws: int, num_sets: int, alternatives: int, dimension: int) -> float:
    """Roughly how long `information_of_sets` takes."""
    each = SECONDS_PER_SHARE + SECONDS_PER_FEATURE * dimension + SECONDS_PER_PRODUCT * dimension**2
    return draws * num_sets * alternatives * each


def _steps(features: np.ndarray, theta: np.ndarray) -> Iterator[slice]:
    """Runs of sets that are short enough to hold at all the draws."""
    step = max(NUMBERS_IN_A_STEP // (len(theta) * features[0].size), 1)
    return (slice(start, start + step) for start in range(0, len(features), step))
