"""`jaxmnl identify` for data frames."""

import math
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxmnl.core import effort
from jaxmnl.core.checks import check_number, require_float64
from jaxmnl.core.options import takes
from jaxmnl.core.spelling import arg
from jaxmnl.frames.identify_result import IdentifyResult
from jaxmnl.frames.next_batch import batch_frame, check_batch, with_lift
from jaxmnl.frames.objections import objections, other_warnings
from jaxmnl.frames.options.identify import IdentifyOptions
from jaxmnl.frames.shop import Shop, open_shop
from jaxmnl.study.finding import FORECAST_SHARES, Advice, Rivals
from jaxmnl.study.lift import measure_lift
from jaxmnl.study.log import Log
from jaxmnl.study.methods.race.advice import LEAST_BATCH
from jaxmnl.study.misfit import Misfit
from jaxmnl.study.policy import Review, check_model, review
from jaxmnl.study.problem import check_assume, check_problem, split_tolerance
from jaxmnl.study.result import Assessment, AssessmentCode, Finalists

# A forecast supposes a plan for so many times the log, and so many more, whatever the next batch.
LONG_VIEW, LEAST_VIEW = 3.0, 1000
LEAST_FORECAST = 10  # "none" would be of no use while the proof still falls short


@takes(IdentifyOptions)
def identify_table(options: IdentifyOptions) -> IdentifyResult:
    """Judge a study from its log so far, and plan its `next` customers.

    Customers may always take nothing. A table is a data frame or a path.
    """
    require_float64("identify_table")
    delta, _, share = check_guarantee(options.delta, options.tolerance, options.assume)
    check_batch(options.next, options.grouped, options.size)
    shop = open_shop(options)
    offer, today = shop.catalog, shop.current(options.current)
    # The prior steers only the first batch. One that was fitted to this log would void the proof.
    guess = None if shop.samples else shop.items.theta
    problem = check_problem(offer, shop.revenues, delta, options.tolerance, guess, shop.assume)
    log = shop.log.arrays.widened(max(offer.max_size, 0 if today is None else len(today)))

    work = (offer.num_items * offer.max_size + shop.log.counts.size) * offer.num_features
    with effort.one_off(work):
        reviewed = review(problem, log, shop.assume)
        found, misfits = jax.device_get(reviewed.assessment), _tests(reviewed, log)
        if found.status.name == "invalid_input":
            raise ValueError(found.status.message)
        advice, needed = _outlook(reviewed, LONG_VIEW * shop.samples + LEAST_VIEW)
        plan = None if options.next is None else reviewed.plan(float(options.next))
        if today is not None:
            lift = measure_lift(problem, log, found.assortment, today)
            found = found.replace(lift=jax.device_get(lift))
    assumes = found.assumes.name
    misfit = misfits.get(assumes)
    if contradicted := bool(misfit and misfit.contradicted):
        status = found.status.replace(code=np.int32(AssessmentCode.CONTRADICTED))
        found = found.replace(stop=np.False_, status=status)

    racing, batch = reviewed.tried[reviewed.steering] == "nothing", None
    if plan is not None and options.next is not None:
        if today is not None:
            plan = with_lift(shop, plan, found.assortment, today, bool(found.stop))
        if racing and options.next < LEAST_BATCH:
            shop.items.table.note(
                f"The race compares within a batch, and learns little from under {LEAST_BATCH} "
                "customers."
            )
        batch = batch_frame(shop, plan, options.next, options.grouped, options.seed)
    forecast, *others = (_forecast(found, shop, float(customers)) for customers in needed)
    finalists = _finalist_table(shop, found.finalists)
    names, cells = np.array(shop.items.names), log.batches
    return IdentifyResult(
        best=shop.named(found.assortment),
        revenue=float(found.revenue),
        revenue_interval=tuple(found.revenue_interval.tolist()),
        loss_bound=float(found.loss_bound),
        stop=bool(found.stop),
        samples=shop.samples,
        customers_needed=0.0 if found.stop else forecast,
        rivals=_rival_table(shop, found, advice.rivals),
        features=pd.DataFrame({"feature": shop.items.names, "estimate": found.theta}),
        fit_p_value=float(misfit.p_value) if misfit and misfit.p_value >= 0 else None,
        contradicted=contradicted,
        delta=delta,
        tolerance=float(found.tolerance),
        status=found.status.name,
        message=found.status.message,
        notes=list(dict.fromkeys([*shop.items.notes, *shop.log.notes])),
        warnings=[*other_warnings(shop, found), *objections(shop, misfits)],
        assessment=found,
        batch=batch,
        assumes=assumes,
        rejected=[name for name, test in misfits.items() if test.contradicted and name != assumes],
        finalists=finalists if racing else finalists.head(0),
        lift=found.lift
        and {end: float(getattr(found.lift, end)) for end in ("estimate", "low", "high")},
        current=None if today is None else shop.named(today),
        tolerance_share=share,
        holdup=shop.labels[advice.holdup]
        if shop.samples and not racing and advice.holdup >= 0
        else None,
        unidentified=names[found.unidentified].tolist() if assumes == "features" else [],
        provisional=bool(found.provisional),
        forecasts={
            part: customers
            for part, customers in zip(FORECAST_SHARES, others, strict=True)
            if customers is not None
        },
        batches=len(shop.log.batch_names),
        visit_bound=None if cells is None or cells.limits is None else float(cells.limits[1]),
        **_heat(shop, reviewed, assumes),
    )


def check_guarantee(
    delta: float, tolerance: float | str, assume: str
) -> tuple[float, float, float]:
    """δ, and the tolerance as an amount and as a share, with errors in the caller's spelling."""
    check_assume(assume)
    amount, share = split_tolerance(tolerance, arg("tolerance"))
    return check_number(arg("delta"), delta, high=1.0), amount, share


def _tests(reviewed: Review, log: Log) -> dict[str, Misfit]:
    """The test of each model that was tried. One that the user named is tested too."""
    tests = list(reviewed.misfits)
    if reviewed.tried[-1] != "nothing":
        tests.append(check_model(reviewed.problem, log, reviewed.findings[-1]))
    return dict(zip(reviewed.tried, jax.device_get(tests), strict=False))


def _outlook(reviewed: Review, customers: float) -> tuple[Advice, np.ndarray]:
    """The advice that goes with the bounds, and the forecasts for the rule that will stop."""
    shown, last = int(reviewed.shown), len(reviewed.tried) - 1
    advice = jax.device_get(reviewed.advice(shown, customers))
    if shown == last:
        return advice, advice.customers_needed
    needed = np.asarray(reviewed.advice(last, customers).customers_needed)
    return advice, np.where(np.isinf(advice.customers_needed), np.inf, needed)  # a model sees a tie


def _forecast(found: Assessment, shop: Shop, customers: float) -> float | None:
    """To two figures, or None if there is no telling."""
    blind = shop.assume == "features" and found.status.name == "unbounded"
    if blind or found.status.name == "contradicted" or not shop.samples or math.isnan(customers):
        return None
    return float(f"{max(customers, LEAST_FORECAST):.2g}")


def _heat(shop: Shop, reviewed: Review, assumes: str) -> dict[str, Any]:
    """The number of the latest heat, and the batches that the leader's range is about."""
    seen = reviewed.findings[-1].seen
    if reviewed.tried[-1] != "nothing" or seen.entrants is None:
        return {}
    counted = np.flatnonzero(np.asarray(seen.comparison.traffic)[1:, 0])
    names, ends = shop.log.batch_names, None
    if assumes == "nothing" and len(counted):
        ends = names[counted[0]], names[counted[-1]]
    return {"heat": int(seen.entrants.number), "revenue_batches": ends}


def _rival_table(shop: Shop, found: Assessment, rivals: Rivals) -> pd.DataFrame:
    leader = shop.named(found.assortment)
    rows: list[tuple[Any, ...]] = []
    for index in np.argsort(-rivals.advantages, kind="stable"):
        if rivals.exists[index]:
            ids = shop.named(np.asarray(rivals.assortments[index]))
            add = " + ".join(name for name in ids if name not in leader)
            drop = " + ".join(name for name in leader if name not in ids)
            amounts = rivals.advantages[index], *rivals.intervals[index]
            rows.append((ids, add, drop, *amounts, bool(rivals.compared[index])))
    columns = ["items", "add", "drop", "advantage", "low", "high", "compared"]
    return pd.DataFrame(rows, columns=columns)


def _finalist_table(shop: Shop, finalists: Finalists) -> pd.DataFrame:
    listed = jax.tree.map(lambda leaf: leaf[finalists.items[:, 0] >= 0], finalists)
    named = pd.Series(list(map(shop.named, listed.items)), dtype=object)
    return pd.DataFrame(vars(listed) | {"items": named, "customers": listed.customers.astype(int)})
