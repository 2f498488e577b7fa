"""`jaxmnl identify` for data frames."""

import dataclasses
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxmnl.core import programs
from jaxmnl.core.checks import check_count, check_number, require_float64
from jaxmnl.core.options import spread
from jaxmnl.core.spelling import arg
from jaxmnl.frames.offer import build_catalog
from jaxmnl.frames.options import RuleOptions
from jaxmnl.frames.result import Result
from jaxmnl.identification.advice import Rivals, advise
from jaxmnl.identification.assess import Assessment, examine
from jaxmnl.identification.misfit import Misfit, check_fit
from jaxmnl.identification.problem import check_problem
from jaxmnl.tables import limits
from jaxmnl.tables.items import Items, read_items
from jaxmnl.tables.log import Log, read_log, sets_frame
from jaxmnl.tables.names import listing, quote
from jaxmnl.tables.options import AnswerOptions, FeatureOptions
from jaxmnl.tables.reading import Source

MOST_ROWS = 10_000_000  # of a batch with a set for each customer
LIGHT_WORK = 1e6  # numbers in the catalog's moves and in the log, up to which a look is brief


class IdentifyResult(Result):
    """The state of a live study. Amounts are revenue per customer."""

    best: list[str]  # the leader's ids
    revenue: float  # the leader's, estimated
    revenue_interval: tuple[float, float]  # proved
    loss_bound: float  # proved: the most by which any assortment earns more; inf if not yet known
    stop: bool  # the loss bound is within the tolerance
    samples: int  # the customers in the log
    customers_needed: float | None  # rough; inf for a tie, and None while it is too early to say
    rivals: pd.DataFrame  # items, add, drop, and their advantage with its proved low and high
    features: pd.DataFrame  # feature, estimate
    fit_p_value: float | None  # of the logit model on the log; None if that is too short to test
    contradicted: bool  # the log rejects the model, so the bounds cannot be trusted
    delta: float
    tolerance: float
    status: str
    message: str
    notes: list[str]  # how the input was read
    warnings: list[str]
    assessment: Assessment = dataclasses.field(repr=False)  # the arrays
    batch: pd.DataFrame | None = None  # the next choices in long form, with `chosen` blank


@spread
def identify_table(
    catalog: Source,
    revenue: str,
    size: int,
    *,
    log: Source | None = None,
    columns: FeatureOptions,
    prior: Source | None = None,
    rules: RuleOptions,
    answer_options: AnswerOptions,
    delta: float = 0.05,
    tolerance: float = 0.0,
    next: int | None = None,
    grouped: bool = False,
) -> IdentifyResult:
    """Judge a study from its log so far, and plan its `next` customers.

    `catalog`, `log` and `prior` are data frames or paths. The other arguments are the flags of
    `jaxmnl identify`. Customers may always take nothing.
    """
    require_float64("identify_table")
    delta, tolerance = check_guarantee(delta, tolerance)
    _check_batch(next, grouped, size)
    items = read_items(catalog, columns=columns, prior=prior, outside_option=True)
    offer = build_catalog(items, size, rules)
    revenues = items.numbers(revenue)
    past = Log(np.zeros((0, 1), np.int32), np.zeros((0, 2)), 1, 0, [])
    if log is not None:
        past = read_log(log, items, answer_options=answer_options)
    samples = int(past.counts.sum())
    # The prior steers only the first batch. One that was fitted to this log would void the proof.
    arguments = check_problem(offer, revenues, delta, tolerance, None if samples else items.theta)

    work = (offer.num_items * offer.max_size + past.counts.size) * offer.num_features
    with programs.light_work(work <= LIGHT_WORK):
        assessment, problem, seen = examine(arguments, past.assortments, past.counts)
        # The forecast takes a long view, whatever the size of the next batch.
        outlook = jax.device_get(advise(problem, seen, 3.0 * samples + 1000))
        planned = None if next is None else advise(problem, seen, float(next)).assortments
    assessment = jax.device_get(assessment)
    if assessment.status.name == "invalid_input":
        raise ValueError(assessment.status.message)
    misfit = check_fit(items.features @ assessment.theta, past.assortments, past.counts)
    needed = _customers_needed(assessment, float(outlook.customers_needed))
    batch = None
    if next is not None:
        batch = _batch(items, np.asarray(planned), next, past.next_id, grouped)
    return IdentifyResult(
        best=items.named(assessment.assortment),
        revenue=float(assessment.revenue),
        revenue_interval=tuple(assessment.revenue_interval.tolist()),
        loss_bound=float(assessment.loss_bound),
        stop=bool(assessment.stop),
        samples=samples,
        customers_needed=needed,
        rivals=_rival_table(items, assessment, outlook.rivals),
        features=pd.DataFrame({"feature": items.names, "estimate": assessment.theta}),
        fit_p_value=misfit.p_value if misfit else None,
        contradicted=bool(misfit and misfit.contradicted),
        delta=delta,
        tolerance=tolerance,
        status=assessment.status.name,
        message=assessment.status.message,
        notes=list(dict.fromkeys([*items.notes, *past.notes])),
        warnings=_warnings(items, past, misfit),
        assessment=assessment,
        batch=batch,
    )


def check_guarantee(delta: float, tolerance: float) -> tuple[float, float]:
    return (
        check_number(arg("delta"), delta, high=1.0),
        check_number(arg("tolerance"), tolerance, allow_low=True),
    )


def _check_batch(customers: int | None, grouped: bool, size: int) -> None:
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


def _customers_needed(assessment: Assessment, forecast: float) -> float | None:
    if assessment.stop:
        return 0.0
    if assessment.status.name == "unbounded":
        return None
    # A forecast of "now" would be of no use while the proof still falls short.
    return float(f"{max(forecast, assessment.samples / 20, 10):.2g}")


def _batch(
    items: Items, parts: np.ndarray, customers: int, first_id: int, grouped: bool
) -> pd.DataFrame:
    if not grouped:
        return sets_frame(items, parts[np.arange(customers) % len(parts)], first_id=first_id)
    rounds, rest = divmod(customers, len(parts))
    distinct, places = np.unique(parts[:customers], axis=0, return_inverse=True)
    counts = np.zeros(len(distinct), np.int64)
    np.add.at(counts, places, rounds + (np.arange(len(places)) < rest))
    order = np.argsort(-counts, kind="stable")
    return sets_frame(items, distinct[order], first_id=first_id, customers=counts[order])


def _rival_table(items: Items, assessment: Assessment, rivals: Rivals) -> pd.DataFrame:
    leader = items.named(np.asarray(assessment.assortment))
    rows: list[tuple[Any, ...]] = []
    for index in np.argsort(-rivals.advantages, kind="stable"):
        if rivals.exists[index]:
            ids = items.named(np.asarray(rivals.assortments[index]))
            add = "".join(name for name in ids if name not in leader)
            drop = "".join(name for name in leader if name not in ids)
            rows.append((ids, add, drop, rivals.advantages[index], *rivals.intervals[index]))
    return pd.DataFrame(rows, columns=["items", "add", "drop", "advantage", "low", "high"])


def _warnings(items: Items, log: Log, misfit: Misfit | None) -> list[str]:
    warnings = []
    if log.counts.sum() >= 100 and not log.counts[:, -1].any():
        warnings.append(
            "Nobody in the log took nothing. If it lists sales alone, the results are wrong: add "
            "the other visits, as sets whose chosen is all 0 or as a count in a row '(none)'."
        )
    if misfit and misfit.contradicted:
        what = "some item" if misfit.item is None else "nothing"
        what = quote(items.ids[misfit.item]) if misfit.item not in (None, -1) else what
        where = f" from sets of size {misfit.size}" if misfit.size else ""
        if misfit.assortment is not None:
            where = f" from the set {listing(items.named(misfit.assortment))}"
        warnings.append(
            f"The log contradicts the logit model (p < {max(2 * misfit.p_value, 1e-12):.0e}), so "
            f"the bounds cannot be trusted. For example, {misfit.observed:,.0f} customers took "
            f"{what}{where}, where the model expects {misfit.expected:,.0f}. Add a feature that "
            "explains this, or check that the customers and the log are of one kind throughout."
        )
    return warnings
