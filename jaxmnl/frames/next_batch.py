"""The sets for a live study's next customers."""

import numpy as np
import pandas as pd

from jaxmnl.core.checks import check_count
from jaxmnl.core.spelling import arg
from jaxmnl.frames.shop import Shop
from jaxmnl.io import limits
from jaxmnl.io.inputs.log import sets_frame
from jaxmnl.io.names import listing
from jaxmnl.study.plan import Plan

MOST_ROWS = 10_000_000  # of a batch with a set for each customer
LIFT_SHARE = 0.25  # of a batch, for the leader and today's assortment, until the study stops


def check_batch(customers: int | None, grouped: bool, size: int) -> None:
    if customers is None:
        if grouped:
            raise ValueError(
                f"{arg('grouped', True)} is a form of the next batch. Add {arg('next')}."
            )
        return
    limits.check_limit(
        arg("next"), check_count(arg("next"), customers), limits.COUNT, "Ask for fewer."
    )
    if not grouped:
        rows = customers * min(check_count(arg("size"), size), limits.SIZE)
        limits.check_limit(
            f"Rows for {arg('next')}", rows, MOST_ROWS, f"Add {arg('grouped', True)}."
        )


def with_lift(shop: Shop, plan: Plan, leader: np.ndarray, current: np.ndarray, stop: bool) -> Plan:
    """The plan with traffic for the lift, which after a stop is all that is left to learn."""
    if len(barred := current[~shop.catalog.rule.showable()[current]]):
        shop.items.table.note(
            "The batch leaves out today's assortment, as the rules bar "
            f"{listing(shop.named(barred))}. The lift rests on the customers who have seen it "
            "already."
        )
        return plan
    if not shop.catalog.rule.allows(current):
        shop.items.table.note(
            "Today's assortment breaks the rules, and is shown for the lift alone."
        )
    # The plan shows the leader already, so today's assortment takes the larger part.
    pair = Plan.evenly(leader[None]).showing(current, 0.5 if stop else 0.7)
    return pair if stop else plan.giving(LIFT_SHARE, pair)


def batch_frame(shop: Shop, plan: Plan, customers: int, grouped: bool) -> pd.DataFrame:
    """The long form, with `chosen` blank and with the values that the items are shown with."""
    parts = np.sort(plan.assortments.astype(np.int32).astype(np.uint32), axis=1).astype(np.int32)
    distinct, places = np.unique(parts, axis=0, return_inverse=True)
    shown = plan.customers(float(customers), shop.log.counts.sum())
    counts = np.bincount(places.ravel(), shown).astype(np.int64)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    sets, counts = distinct[order], counts[order]
    if not grouped:
        # Each set is spread evenly over the batch, so that none gets just the morning's customers.
        turns = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
        sets = np.repeat(sets, counts, axis=0)[np.argsort(turns, kind="stable")]
    return sets_frame(
        shop.items,
        sets,
        first_id=shop.log.next_id,
        customers=counts if grouped else None,
        shown=shop.recorded,
    )
