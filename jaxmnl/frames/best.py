"""`jaxmnl best` for data frames."""

import jax
import numpy as np
import pandas as pd

from jaxmnl.core import effort, programs
from jaxmnl.core.checks import require_float64
from jaxmnl.core.options import takes
from jaxmnl.core.spelling import arg
from jaxmnl.frames.options.best import BestOptions
from jaxmnl.io.inputs.items import read_items
from jaxmnl.io.inputs.rules import build_catalog, rounded_up
from jaxmnl.io.names import listing
from jaxmnl.io.result import Result
from jaxmnl.model.choice import shares
from jaxmnl.model.revenue import best_in_order
from jaxmnl.study.plan import RIVALS

ALL_BUT_CERTAIN = 0.999
OTHER_CONSTANTS = (-3, 3)  # tried if the prior has none: 20 times lower and higher odds of buying


class BestResult(Result):
    """The best assortment if the prior is exactly right. Amounts are revenue per customer."""

    best: list[str]  # its ids
    revenue: float
    shares: pd.DataFrame  # item, the share of customers who take it, and what a sale earns
    rivals: pd.DataFrame  # the next best, in order: items, add, drop, revenue and advantage
    profiles: pd.DataFrame  # the attributes of its items, as the catalog gives them, by id
    notes: list[str]  # how the input was read
    warnings: list[str]


@takes(BestOptions)
def best_table(options: BestOptions) -> BestResult:
    """Name the assortment that earns most from customers who choose as `prior` says.

    Customers may always take nothing. A table is a data frame or a path.
    """
    require_float64("best_table")
    if options.prior is None:
        raise ValueError(f"{arg('prior')} says how customers choose. Give one, such as a fit's.")
    items = read_items(options.catalog, columns=options, prior=options.prior, outside_option=True)
    offer, revenues = build_catalog(items, options.size, options), items.numbers(options.revenue)
    with np.errstate(over="ignore", invalid="ignore"):
        utilities = items.features @ items.theta
    if not np.isfinite(utilities).all():
        raise ValueError("The prior times the attributes overflows. Check the units of both.")
    offer, rows = rounded_up(offer)
    with effort.one_off(work=offer.num_items * offer.max_size):
        found = best_in_order(offer, utilities[rows], revenues[rows], RIVALS + 1)
        sets, earned = jax.device_get(found)
        leader = sets[0][sets[0] >= 0]
        shown = np.append(sets[0] >= 0, True)
        taken = np.asarray(_shares(np.append(utilities[sets[0]], 0), shown))[shown]
        rises = () if items.constant_given else OTHER_CONSTANTS
        elsewhere = {
            rise: best_in_order(offer, utilities[rows] + rise, revenues[rows], RIVALS + 1)[0]
            for rise in rises
        }
    best, warnings = items.named(leader), _extreme_share(float(taken[-1]))
    if elsewhere:
        bests = {rise: items.named(np.asarray(order)[0]) for rise, order in elsewhere.items()}
        warnings.insert(0, _unknown_constant(best, bests))
    rivals = []
    for rival, amount in zip(map(items.named, sets[1:]), earned[1:], strict=True):
        add, drop = [i for i in rival if i not in best], [i for i in best if i not in rival]
        if rival:  # else it is padding
            rivals.append((rival, add, drop, amount, amount - earned[0]))
    return BestResult(
        best=best,
        revenue=float(earned[0]),
        shares=pd.DataFrame({"item": best, "share": taken[:-1], "revenue": revenues[leader]}),
        rivals=pd.DataFrame(rivals, columns=["items", "add", "drop", "revenue", "advantage"]),
        profiles=pd.DataFrame(
            {
                one.name: items.table.column(one.name).text[leader]
                for one in items.coding.attributes
            },
            index=best,
        ),
        notes=items.notes,
        warnings=warnings,
    )


@programs.jit
def _shares(utilities: jax.Array, available: jax.Array) -> jax.Array:
    return shares(utilities, available)


def _unknown_constant(best: list[str], bests: dict[int, list[str]]) -> str:
    """`bests` holds the best assortment at some other values of the constant."""
    changes = [f"at {rise} it is {listing(ids)}" for rise, ids in bests.items() if ids != best]
    tried = " and ".join(map(str, bests))
    effect = f"The revenue rests on that, though the best assortment is the same at {tried}."
    if changes:
        effect = f"The best assortment rests on that: {', and '.join(changes)}."
    return (
        "The prior has no 'constant', which says how buying compares with taking nothing, so it "
        f"was taken as 0. {effect} Forced choices cannot tell it. Fit choices in which people "
        f"could take nothing, with {arg('outside_option', True)}, or add a row 'constant' to the "
        f"prior. If 0 is meant, add {arg('constant', False)}."
    )


def _extreme_share(take_nothing: float) -> list[str]:
    if 1 - ALL_BUT_CERTAIN <= take_nothing <= ALL_BUT_CERTAIN:
        return []
    who = "hardly anyone" if take_nothing > 0.5 else "nearly everyone"
    return [
        f"By this prior {who} buys. Check that it was fitted to choices in which customers could "
        "take nothing, with attributes in the catalog's units."
    ]
