"""How `auto` splits δ, so that one event of probability 1 − δ backs every rung that it may use.

The split is fixed, so it does not matter that the log picks the rung, or that its test is only
approximate. The proof in the features gives an equal share of δ to each of several mixtures, and
only a huge log has a use for the narrowest. Most of that one's share goes to the lower rungs. So
`auto` gives up nothing on any other log that fits the features.
"""

import jax
import jax.numpy as jnp

from jaxmnl.study.log import Log
from jaxmnl.study.methods.features.confidence import PRECISIONS, SHARES
from jaxmnl.study.methods.features.whitened import WhitenedProblem
from jaxmnl.study.problem import Problem

KEPT = 0.2  # of its share, by the narrowest mixture
LOWER_SHARE = (1 - KEPT) / SHARES / 2  # of δ, for each of the two lower rungs
# While the trace of the information is below this, the next mixture always promises more.
MODEST_INFORMATION = 10 * PRECISIONS[-2]


def share_of_delta(problem: Problem, log: Log, assumption: str) -> jax.Array | float:
    """The factor on δ for a look under `assumption`."""
    if assumption != "features":
        return LOWER_SHARE
    points = WhitenedProblem.of(problem).catalog.features
    most_information = log.counts.sum() * jnp.sum(points**2, axis=1).max()
    return jnp.where(most_information <= MODEST_INFORMATION, 1.0, KEPT)
