"""What sets of alternatives tell of θ, from their features alone.

This is NumPy, as it is asked of many shapes and would otherwise compile for each.
"""

import dataclasses

import numpy as np
from scipy.special import softmax

from jaxmnl.model.subspace import RANK_TOLERANCE

NUMBERS_IN_A_STEP = 2**21  # the most numbers that one step of a sum over sets holds


@dataclasses.dataclass(frozen=True)
class Span:
    """The directions of θ that some sets identify, of which there are r."""

    basis: np.ndarray  # [d, r], to coordinates in which the sets' differences are of unit size
    loadings: np.ndarray  # [d, r], back from those coordinates
    log_volume: float  # what a log det in those coordinates lacks of one in the features'
    unidentified: np.ndarray  # [d], true for a feature whose own coefficient cannot be learnt

    @property
    def rank(self) -> int:
        return self.basis.shape[1]


def span_of(features: np.ndarray, available: np.ndarray | bool = True) -> Span:
    """That of sets `[n, J, d]`, whose first alternatives are `available [n, J]`."""
    differences = (features - features[:, :1]) * np.asarray(available)[..., None]
    differences = differences.reshape(-1, features.shape[-1])
    spread = np.abs(differences).max(axis=0)
    varies = spread > 4 * np.finfo(float).eps * np.abs(features).max(axis=(0, 1))
    scale = np.where(varies, spread, 1)
    scaled = differences * varies / scale / np.sqrt(len(differences))
    _, sizes, directions = np.linalg.svd(np.linalg.qr(scaled, mode="r"))
    rank = int(np.sum(sizes > RANK_TOLERANCE * sizes[0]))
    kept, sizes = directions[:rank].T * varies[:, None], sizes[:rank]
    loadings = scale[:, None] * kept * sizes
    # Volume is measured in an orthonormal basis of the span, as `jaxmnl.d_error` does.
    stretches = np.append(scale, sizes)
    if rank < len(scale):
        stretches = np.abs(np.diag(np.linalg.qr(loadings, mode="r")))
    unidentified = np.sum(directions[rank:] ** 2, axis=0) > 1e-10
    return Span(kept / scale[:, None] / sizes, loadings, 2 * np.log(stretches).sum(), unidentified)


def set_shares(
    features: np.ndarray, theta: np.ndarray, available: np.ndarray | bool = True
) -> np.ndarray:
    """`[draws, n, J]`, for sets `[n, J, d]` and `theta [draws, d]`."""
    utilities = np.tensordot(theta, features - features[:, :1], (1, 2))
    return softmax(np.where(available, utilities, -np.inf), axis=-1)


def roots(
    features: np.ndarray, theta: np.ndarray, span: Span, available: np.ndarray | bool = True
) -> np.ndarray:
    """Y `[draws, n, J, r]`, such that a set's information is YᵀY in the span's coordinates."""
    shares = set_shares(features, theta, available)[..., None]
    points = (features - features[:, :1]) @ span.basis
    return np.sqrt(shares) * (points - shares.mT @ points)


def information(
    features: np.ndarray, theta: np.ndarray, span: Span, available: np.ndarray | bool = True
) -> np.ndarray:
    """Σ I(S) over sets `[n, J, d]`: `[draws, r, r]`, in the span's coordinates."""
    available = np.broadcast_to(available, features.shape[:2])
    total = np.zeros((len(theta), span.rank, span.rank))
    step = max(NUMBERS_IN_A_STEP // (len(theta) * features[0].size), 1)
    for start in range(0, len(features), step):
        part = slice(start, start + step)
        rows = roots(features[part], theta, span, available[part])
        rows = rows.reshape(len(theta), -1, span.rank)
        total += rows.mT @ rows
    return total


def d_errors(matrices: np.ndarray, span: Span) -> np.ndarray:
    """det(M)^(−1/r) of each of `[..., r, r]`, in the features' units; inf if M is singular."""
    sizes = np.linalg.eigvalsh(matrices)
    regular = sizes[..., 0] > 1e-13 * sizes[..., -1]
    logdets = np.log(np.where(regular[..., None], sizes, 1)).sum(-1) + span.log_volume
    return np.where(regular, np.exp(-logdets / span.rank), np.inf)


def bound_from_metrics(metrics: np.ndarray, ceiling: float, span: Span) -> float:
    """A bound from below on n times the mean D-error of any n sets, or of any weights on sets.

    It holds if no set has a mean of tr(G·I(S)) over `metrics [draws, r, r]` above the `ceiling`.
    For each draw, det(M)^(−1/r) ≥ r·det(G)^(1/r)/tr(G·M), as a geometric mean is no larger than
    an arithmetic one. Cauchy and Schwarz's inequality takes the mean over the draws.
    """
    sizes = 1 / d_errors(metrics, dataclasses.replace(span, log_volume=-span.log_volume))
    return float(span.rank * np.sqrt(sizes).mean() ** 2 / ceiling)
