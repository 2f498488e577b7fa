"""Logs in which a set is one visit, and the answers are how many of each item were bought."""

from typing import NamedTuple

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.study.batches import Earnings

UNITS = "units"
BOUND_ITEMS = 5  # by default, a visit counts for at most so many of the dearest item
PRIOR_VISITS = 2  # the usual basket counts for so many of each item's buyers


class Visits(NamedTuple):
    """The race needs what each visit earned. The models that steer it need one choice from each."""

    earned: Earnings  # [m], within the limits
    limits: np.ndarray  # [2]
    num_capped: int  # visits that earned more than the limits allow
    choices: np.ndarray  # [m, k+1], each visit shared among the items that it bought
    revenues: np.ndarray  # [N], what one such choice of each item earns


def read_units(
    assortments: np.ndarray, units: np.ndarray, revenues: np.ndarray, bound: float | None
) -> Visits:
    """For `units [m, k]` of the items in `assortments [m, k]`, where one earns `revenues [N]`."""
    bound = BOUND_ITEMS * np.abs(revenues).max() if bound is None else bound
    limits = np.array([-bound if revenues.min() < 0 else 0, bound], float)
    whole = np.sum(units * revenues[assortments], axis=1)
    earned, baskets = whole.clip(*limits), units.sum(axis=1)
    choices = units / np.maximum(baskets, 1)[:, None]
    counted = np.divide(earned, whole, out=np.ones(len(whole)), where=whole != 0)[:, None] * units
    offered = assortments >= 0
    sold, buyers = (
        np.bincount(assortments[offered], a[offered], len(revenues)) for a in (counted, choices)
    )
    usual = (sold.sum() + 1) / (buyers.sum() + 1)
    return Visits(
        Earnings(np.ones(len(earned)), earned, earned**2),
        limits,
        num_capped=int(np.sum(earned != whole)),
        choices=np.column_stack([choices, baskets == 0]),
        revenues=revenues * (sold + PRIOR_VISITS * usual) / (buyers + PRIOR_VISITS),
    )


def looks_like_units(counts: np.ndarray, name: str) -> str | None:
    """A warning, if `counts [m, k+1]` have several sales in sets that seem to be single visits.

    A set that stands for several customers would, as a rule, count some who took nothing.
    """
    bought, declined = counts[:, :-1].sum(axis=1), counts[:, -1]
    baskets = (bought > 1) & (declined == 0)
    if not baskets.any() or ((declined > 0) & (bought + declined > 1)).any():
        return None
    return (
        f"{name}: {baskets.sum():,} of {len(counts):,} sets have more than one sale, and each sale "
        "was counted as a customer. If a set is one visit, the results are wrong: add "
        f"{arg('answers', UNITS)}. If these are customers, add {arg('answers', 'counts')}."
    )
