"""Whether the same assortments earn more in some batches than in others. It needs no model.

Both logit models take the customers to be alike throughout, so drift is one reason for a log to
contradict them. This runs on the host.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from jaxmnl.study.batches import Batches
from jaxmnl.study.misfit import LEVEL

LEAST_CUSTOMERS = 100  # a batch is tested if so many saw an assortment that others saw too


class Drift(NamedTuple):
    """The batch that stands out most."""

    batch: int  # its number, or UNBATCHED
    observed: float  # its revenue per customer, on the assortments that other batches showed too
    expected: float  # what those earned there
    p_value: float  # corrected for the number of batches


def find_drift(batches: Batches) -> Drift | None:
    """Compare each batch with all the others, assortment by assortment, in NumPy."""
    rows, cells = batches.rows, batches.earned
    customers, totals, squares = (np.bincount(rows, leaf)[rows] for leaf in vars(cells).values())
    others = customers - cells.customers
    weights = cells.customers * others / np.maximum(customers, 1)  # as in a race
    ours = cells.totals / np.maximum(cells.customers, 1)
    theirs = (totals - cells.totals) / np.maximum(others, 1)
    variances = (squares - totals**2 / np.maximum(customers, 1)) / np.maximum(customers - 1, 1)
    evidence, observed, expected, variance = (
        np.bincount(batches.numbers, weights * values) for values in (1, ours, theirs, variances)
    )
    tested = np.flatnonzero((evidence >= LEAST_CUSTOMERS) & (variance > 0))
    if not len(tested):
        return None
    scores = np.abs(observed - expected)[tested] / np.sqrt(variance[tested])
    batch, p_value = tested[scores.argmax()], 2 * len(tested) * ndtr(-scores.max())
    if p_value >= LEVEL:
        return None
    means = observed[batch] / evidence[batch], expected[batch] / evidence[batch]
    return Drift(int(batch), *means, p_value)
