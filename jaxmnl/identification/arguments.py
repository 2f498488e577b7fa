"""The arguments that `assess`, `simulate_identification` and the commands share, checked."""

import math
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_number
from jaxmnl.core.spelling import arg
from jaxmnl.identification.problem import Brief, check_problem
from jaxmnl.identification.result import Assumption
from jaxmnl.model.catalog import Catalog

RUNGS = tuple(rung.name.lower() for rung in Assumption)


def rungs_of(assume: str) -> tuple[str, ...]:
    """The rungs that `assume` may use, in the order in which they are tried."""
    if not isinstance(assume, str) or assume not in (*RUNGS, "auto"):
        raise ValueError(f"{arg('assume')} is {assume!r}; give auto, features, items or nothing.")
    return RUNGS if assume == "auto" else (assume,)


def split_tolerance(tolerance: ArrayLike | str, name: str = "tolerance") -> tuple[Any, float]:
    """The amount, and the share of the best revenue, in a number or in text such as "1%"."""
    if not isinstance(tolerance, str):
        return check_number(name, tolerance, allow_low=True), 0.0
    text = tolerance.strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (text.endswith("%") and not 0 <= number < 100):
        raise ValueError(
            f"{name} is {tolerance!r}; give an amount such as 0.02, or a share of the best revenue "
            "that is below 100%, such as 1% or 0.5%."
        )
    return (0.0, number / 100) if text.endswith("%") else split_tolerance(number, name)


def check_brief(
    catalog: Catalog,
    revenues: ArrayLike,
    delta: ArrayLike,
    tolerance: ArrayLike | str,
    prior: ArrayLike | None,
    assume: str,
) -> Brief:
    """`check_problem`, for any rung and either form of the tolerance."""
    amount, share = split_tolerance(tolerance)
    judged = catalog
    if "features" not in rungs_of(assume):  # the features only steer, so the items may be alike
        shape = catalog.num_items, catalog.num_features
        judged = catalog.with_features(np.broadcast_to(1.0 + np.arange(shape[0])[:, None], shape))
    return check_problem(judged, revenues, delta, amount, prior, share).replace(catalog=catalog)
