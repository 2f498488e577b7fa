"""The best bound on a questionnaire's D-error that is cheap."""

import numpy as np

from jaxmnl.questionnaire.bounds.enumeration import enumeration_bound
from jaxmnl.questionnaire.bounds.fischer import fischer_bound
from jaxmnl.questionnaire.search.space import DesignSpace

TIGHT = 0.99  # a proved efficiency from which no tighter bound is sought
ROUNDING_SHARE = 1e-12  # by which a bound is lowered, for the rounding in it


def d_error_bound(
    space: DesignSpace,
    theta: np.ndarray,
    sets: np.ndarray | None,
    num_sets: int,
    reached: float = 0.0,
    effort: float = 1.0,
) -> float:
    """No `num_sets` sets of the space have a lower mean D-error at `theta [draws, d]`.

    Given good `sets [n, K, A]` and the D-error that they `reached`, all sets are listed if that is
    cheap and may help. Otherwise the bound holds for smaller sets too.
    """
    least = fischer_bound(space.profiles, space.requirements, space.subspace) / num_sets
    if sets is not None and least < TIGHT * reached < np.inf:
        least = max(least, enumeration_bound(space, theta, sets, effort) / num_sets)
    return least * (1 - ROUNDING_SHARE)
