"""Draws of θ from a prior's standard errors, for a Bayesian design."""

import numpy as np

from jaxmnl.core.checks import check_count
from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.names import listing


def check_room(draws: int, numbers_each: int) -> None:
    """Refuse draws that would not fit in memory."""
    what = f"Numbers to hold for {arg('draws')}"
    limits.check_limit(what, draws * numbers_each, limits.CELLS, "Use fewer draws.")


def prior_draws(items: Items, count: int, seed: int) -> np.ndarray:
    """`[count, d]`: independent normals, from a scrambled Sobol' sequence."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    count = check_count(arg("draws"), count, least=2)
    limits.check_limit(arg("draws"), count, limits.DRAWS, "A hundred or so usually serve.")
    dimension = len(items.names)
    check_room(count, 8 * dimension**2)
    if items.std_errors is None:
        raise ValueError(
            f"{arg('draws')} needs a prior with a column std_error. Give one with {arg('prior')}."
        )
    blank = np.isnan(items.std_errors)
    if blank.any():
        fixed = listing(np.array(items.names)[blank])
        items.table.note(f"The prior has no std_error for {fixed}, so every draw has the estimate.")
    sequence = qmc.Sobol(dimension, seed=seed).random_base2((count - 1).bit_length())[:count]
    normals = ndtri(sequence + 2.0**-31)  # the middle of a cell of the sequence's grid is never 0
    return items.theta + np.where(blank, 0, items.std_errors) * normals
