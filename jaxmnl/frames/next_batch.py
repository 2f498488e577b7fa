"""The sets for a live study's next customers."""

import itertools
import math

import numpy as np
import pandas as pd

from jaxmnl.core.checks import check_count
from jaxmnl.core.spelling import arg
from jaxmnl.frames.shop import Shop
from jaxmnl.io import limits
from jaxmnl.io.inputs.blank_sets import sets_frame
from jaxmnl.io.layouts.roles import BATCH
from jaxmnl.io.names import fold, listing, quote
from jaxmnl.study.lift import plan_with_lift
from jaxmnl.study.plan import Plan

MOST_ROWS = 10_000_000  # of a batch with a set for each customer
ORDERS = 24  # in which a grouped batch shows an assortment: all of them, for up to four items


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
    """The plan with traffic for the lift, unless today's assortment may not be shown."""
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
    return plan_with_lift(plan, leader, current, stop)


def batch_frame(shop: Shop, plan: Plan, customers: int, grouped: bool, seed: int) -> pd.DataFrame:
    """The long form, with `chosen` blank, in the log's own column names.

    The items of a set are in random order, so that a good place on the page does not pass for
    appeal. So are the sets, so that none gets just the morning's customers.
    """
    log = shop.log
    generator = np.random.default_rng(
        [check_count(arg("seed"), seed, least=0), log.next_id, shop.samples]
    )
    parts = np.sort(plan.assortments.astype(np.int32).astype(np.uint32), axis=1).astype(np.int32)
    distinct, places = np.unique(parts, axis=0, return_inverse=True)
    shown = plan.customers(float(customers), shop.samples)
    counts = np.bincount(places.ravel(), shown).astype(np.int64)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    sets, counts = distinct[order], counts[order]
    if grouped:
        groups = [_in_orders(generator, *group) for group in zip(sets, counts, strict=True)]
        sets, counts = map(np.concatenate, zip(*groups, strict=True))
    else:
        sets = generator.permuted(generator.permutation(np.repeat(sets, counts, axis=0)), axis=1)
    frame = sets_frame(
        shop.items,
        sets,
        first_id=log.next_id,
        customers=counts if grouped else None,
        shown=shop.recorded,
    )
    return _labelled(frame, shop)


def _in_orders(
    generator: np.random.Generator, assortment: np.ndarray, customers: int
) -> tuple[np.ndarray, np.ndarray]:
    """Orders `[n, K]` of one assortment, and the customers `[n]` for each.

    Each item has every place equally often, as far as the customers go round.
    """
    items = assortment[assortment >= 0]
    if math.factorial(len(items)) <= ORDERS:
        firsts = [[items[0], *rest] for rest in itertools.permutations(items[1:])]
    else:
        firsts = [list(generator.permutation(items)) for _ in range(math.ceil(ORDERS / len(items)))]
    turns = generator.permutation(len(items))
    orders = np.array(
        [np.roll(first, turn) for first in generator.permutation(firsts) for turn in turns]
    )
    counts = customers // len(orders) + (np.arange(len(orders)) < customers % len(orders))
    padding = ((0, 0), (0, len(assortment) - len(items)))
    return np.pad(orders, padding, constant_values=-1)[counts > 0], counts[counts > 0]


def _labelled(frame: pd.DataFrame, shop: Shop) -> pd.DataFrame:
    """With the column of batches, and with the log's own names as far as those are free."""
    log, note = shop.log, shop.items.table.note
    for usual, own in log.titles.items():
        if usual in frame.columns and usual != BATCH and fold(own) not in map(fold, frame.columns):
            frame = frame.rename(columns={usual: own})
    title = log.titles.get(BATCH, BATCH)
    if fold(title) in map(fold, frame.columns):
        raise ValueError(
            f"A batch needs a column for its number, and {quote(title)} is taken. Give another "
            f"name with {arg('batch')}."
        )
    if log.next_batch is None:
        note(f"Fill in the batch's column {quote(title)}, or its customers will only steer.")
    return frame.assign(**{title: np.nan if log.next_batch is None else log.next_batch})
