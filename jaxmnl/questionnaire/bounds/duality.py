"""The inequality behind both bounds, which is the weak duality of D-optimal design."""

import numpy as np

from jaxmnl.design.d_error import d_errors
from jaxmnl.model.subspace import Subspace


def dual_bound(metrics: np.ndarray, ceiling: float, subspace: Subspace) -> float:
    """A bound from below on n times the mean D-error of any n sets, or of any weights on sets.

    It holds if no set has a mean of tr(G·I(S)) over `metrics [draws, r, r]` above the `ceiling`.
    For each draw, det(M)^(−1/r) ≥ r·det(G)^(1/r)/tr(G·M), as a geometric mean is no larger than
    an arithmetic one. Cauchy and Schwarz's inequality takes the mean over the draws.
    """
    # G has the units of M⁻¹, so its volume changes the other way.
    root_determinants = 1 / d_errors(metrics, subspace.replace(log_volume=-subspace.log_volume))
    return float(subspace.rank * np.sqrt(root_determinants).mean() ** 2 / ceiling)
