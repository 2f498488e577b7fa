"""`jaxmnl identify` for data frames."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxmnl.core import programs
from jaxmnl.core.checks import check_number, require_float64
from jaxmnl.core.options import takes
from jaxmnl.core.spelling import arg
from jaxmnl.core.status import Status
from jaxmnl.frames.doubts import objection, other_doubts, way_out
from jaxmnl.frames.next_batch import batch_frame, check_batch, with_lift
from jaxmnl.frames.options.identify import IdentifyOptions
from jaxmnl.frames.shop import Shop, open_shop
from jaxmnl.io.inputs.items import read_items
from jaxmnl.io.result import Result
from jaxmnl.study.finding import Rivals
from jaxmnl.study.lift import measure_lift
from jaxmnl.study.log import Log
from jaxmnl.study.policy import check_model, review
from jaxmnl.study.problem import check_assume, check_problem, split_tolerance
from jaxmnl.study.result import Assessment, AssessmentCode, Finalists

LIGHT_LOOK = 1e6  # numbers in the catalog's moves and in the log, up to which a look is brief


class IdentifyResult(Result):
    """The state of a live study. Amounts are revenue per customer."""

    best: list[str]  # the leader's ids
    revenue: float  # the leader's, estimated
    revenue_interval: tuple[float, float]  # proved
    # Proved: the most by which any assortment, or under "nothing" any finalist, earns more.
    loss_bound: float  # inf if not yet known
    stop: bool  # the loss bound is within the tolerance, and the log bears out what is assumed
    samples: int  # the customers in the log
    customers_needed: float | None  # rough; inf for a tie, and None while it is too early to say
    rivals: pd.DataFrame  # items, add, drop, and their advantage with its proved low and high
    features: pd.DataFrame  # feature, estimate
    fit_p_value: float | None  # of the model that is assumed; None if there is nothing to test
    contradicted: bool  # the log rejects that model, so the bounds cannot be trusted
    delta: float
    tolerance: float  # as an amount
    status: str
    message: str
    notes: list[str]  # how the input was read
    warnings: list[str]
    assessment: Assessment = dataclasses.field(repr=False)  # the arrays
    batch: pd.DataFrame | None = None  # the next choices in long form, with `chosen` blank
    _: dataclasses.KW_ONLY
    assumes: str  # "features", "items" or "nothing"
    rejected: list[str]  # the stronger assumptions that "auto" found the log to contradict
    finalists: pd.DataFrame  # under "nothing": items, customers, revenue, and its low and high
    lift: dict[str, float] | None  # over `current`: estimate, low and high
    current: list[str] | None
    tolerance_share: float  # of the best revenue, if the tolerance was given so; else 0
    holdup: str | None  # the item that holds the proof up, if one stands out
    unidentified: list[str]  # under "features": those whose own coefficient is not learnt


@takes(IdentifyOptions)
def identify_table(options: IdentifyOptions) -> IdentifyResult:
    """Judge a study from its log so far, and plan its `next` customers.

    Customers may always take nothing. A table is a data frame or a path.
    """
    require_float64("identify_table")
    delta, _, share = check_guarantee(options.delta, options.tolerance, options.assume)
    check_batch(options.next, options.grouped, options.size)
    items = read_items(options.catalog, columns=options, prior=options.prior, outside_option=True)
    shop = open_shop(
        items, options.revenue, options.size, options, options.log, options, options.assume
    )
    offer, today, samples = shop.catalog, shop.current(options.current), int(shop.log.counts.sum())
    # The prior steers only the first batch. One that was fitted to this log would void the proof.
    guess = None if samples else shop.items.theta
    problem = check_problem(offer, shop.revenues, delta, options.tolerance, guess, options.assume)
    width = max(offer.max_size, 0 if today is None else len(today))
    log = Log(shop.log.assortments, shop.log.counts).widened(width)

    work = (offer.num_items * offer.max_size + shop.log.counts.size) * offer.num_features
    with programs.light_work(work <= LIGHT_LOOK):
        reviewed = review(problem, log, options.assume)
        misfits = dict(zip(reviewed.tried, reviewed.misfits, strict=False))
        if options.assume in ("features", "items"):
            misfits = {options.assume: check_model(problem, log, reviewed.findings[0])}
        misfits = {name: jax.device_get(test) for name, test in misfits.items() if test}
        # The forecast takes a long view, whatever the size of the next batch.
        outlook = jax.device_get(reviewed.advice(3.0 * samples + 1000))
        plan = None if options.next is None else jax.device_get(reviewed.plan(float(options.next)))
        found = jax.device_get(reviewed.assessment)
        if today is not None:
            lift = measure_lift(problem, log, found.assortment, today)
            found = found.replace(lift=jax.device_get(lift))
    if found.status.name == "invalid_input":
        raise ValueError(found.status.message)
    assumes = found.assumes.name
    misfit = misfits.get(assumes)
    if contradicted := bool(misfit and misfit.contradicted):
        status = Status(np.int32(AssessmentCode.CONTRADICTED), AssessmentCode)
        found = found.replace(stop=np.False_, status=status)
    if plan is not None and today is not None:
        plan = with_lift(shop, plan, found.assortment, today, bool(found.stop))
    lower = dict(zip(reviewed.tried, reviewed.tried[1:], strict=False))
    objections = [
        f"{objection(shop, rung, test)} {way_out(rung, lower.get(rung))}"
        for rung, test in misfits.items()
        if test.contradicted
    ]
    names = np.array(shop.items.names)
    return IdentifyResult(
        best=shop.named(found.assortment),
        revenue=float(found.revenue),
        revenue_interval=tuple(found.revenue_interval.tolist()),
        loss_bound=float(found.loss_bound),
        stop=bool(found.stop),
        samples=samples,
        customers_needed=_customers_needed(found, float(outlook.customers_needed)),
        rivals=_rival_table(shop, found, outlook.rivals),
        features=pd.DataFrame({"feature": shop.items.names, "estimate": found.theta}),
        fit_p_value=float(misfit.p_value) if misfit and misfit.p_value >= 0 else None,
        contradicted=contradicted,
        delta=delta,
        tolerance=float(found.tolerance),
        status=found.status.name,
        message=found.status.message,
        notes=list(dict.fromkeys([*items.notes, *shop.log.notes])),
        warnings=[*other_doubts(shop, found), *objections],
        assessment=found,
        batch=None
        if plan is None or options.next is None
        else batch_frame(shop, plan, options.next, options.grouped),
        assumes=assumes,
        rejected=[rung for rung in misfits if rung != assumes],
        finalists=_finalist_table(shop, found.finalists),
        lift=found.lift
        and {end: float(getattr(found.lift, end)) for end in ("estimate", "low", "high")},
        current=None if today is None else shop.named(today),
        tolerance_share=share,
        holdup=shop.labels[outlook.holdup] if samples and outlook.holdup >= 0 else None,
        unidentified=names[found.unidentified].tolist() if assumes == "features" else [],
    )


def check_guarantee(
    delta: float, tolerance: float | str, assume: str
) -> tuple[float, float, float]:
    """δ, and the tolerance as an amount and as a share, with errors in the caller's spelling."""
    check_assume(assume)
    return check_number(arg("delta"), delta, high=1.0), *split_tolerance(
        tolerance, arg("tolerance")
    )


def _customers_needed(found: Assessment, forecast: float) -> float | None:
    if found.stop:
        return 0.0
    if (
        found.status.name in ("unbounded", "contradicted")
        or not found.samples
        or math.isnan(forecast)
    ):
        return None
    # A forecast of "now" would be of no use while the proof still falls short.
    return float(f"{max(forecast, found.samples / 20, 10):.2g}")


def _rival_table(shop: Shop, found: Assessment, rivals: Rivals) -> pd.DataFrame:
    leader = shop.named(found.assortment)
    rows: list[tuple[Any, ...]] = []
    for index in np.argsort(-rivals.advantages, kind="stable"):
        if rivals.exists[index]:
            ids = shop.named(np.asarray(rivals.assortments[index]))
            add = " + ".join(name for name in ids if name not in leader)
            drop = " + ".join(name for name in leader if name not in ids)
            rows.append((ids, add, drop, rivals.advantages[index], *rivals.intervals[index]))
    return pd.DataFrame(rows, columns=["items", "add", "drop", "advantage", "low", "high"])


def _finalist_table(shop: Shop, finalists: Finalists) -> pd.DataFrame:
    listed = jax.tree.map(lambda leaf: leaf[finalists.items[:, 0] >= 0], finalists)
    named = pd.Series(list(map(shop.named, listed.items)), dtype=object)
    return pd.DataFrame(vars(listed) | {"items": named, "customers": listed.customers.astype(int)})
