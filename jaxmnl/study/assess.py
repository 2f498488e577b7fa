"""A live study on arrays: `assess` judges the log, and `plan_batch` says what to show next."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_array, check_number, is_concrete, require_float64
from jaxmnl.model.catalog import Catalog
from jaxmnl.study.batches import Earnings
from jaxmnl.study.lift import measure_lift
from jaxmnl.study.log import Log, check_log
from jaxmnl.study.plan import Plan
from jaxmnl.study.policy import review
from jaxmnl.study.problem import Problem, check_problem
from jaxmnl.study.result import Assessment


def assess(
    catalog: Catalog,
    revenues: ArrayLike,
    assortments: ArrayLike,
    counts: ArrayLike,
    *,
    delta: ArrayLike = 0.05,
    tolerance: ArrayLike | str = 0.0,
    prior: ArrayLike | None = None,
    assume: str = "features",
    current: ArrayLike | None = None,
    batches: ArrayLike | None = None,
) -> Assessment:
    """Find the leading assortment, and prove how much revenue it can lose to the best.

    Args:
        catalog: the items, and the rule for the assortment that is sought.
        revenues: `[N]`, in any currency and of any sign.
        assortments: `[m, k]`, what was shown, padded with -1. They may repeat, be of any size, and
            have been picked in any way from earlier choices.
        counts: `[m, k+1]`, how many customers chose each slot, and last how many took nothing.
        delta: the chance that any look at the growing log, ever, makes a false claim.
        tolerance: the loss per customer at which `.stop` is true: an amount, or a share of the
            best revenue such as "1%".
        prior: `[d]`, a guess at θ made before the data; 0 by default. A poor one is still valid.
        assume: "features", the logit model in the features; "items", the logit model with a
            constant for each item; or "nothing", which proves the best of some finalists. Each is
            taken on trust. "auto" stops only as "nothing" does. Until then it gives the bounds of
            the first model that the log bears out, and `.provisional` once that has its proof.
        current: the items on offer today, over which `.lift` measures the leader with no model.
        batches: `[m]`, each row's batch: whole numbers that rise with time, or -1 for a row that
            only steers. The race and the lift then compare within batches, and so allow any drift
            between them. Without it they assume steady traffic.
    """
    require_float64("assess")
    problem = check_problem(catalog, revenues, delta, tolerance, prior, assume)
    log = check_log(catalog, assortments, counts)
    batches = _check_batches(batches, log)
    if assume != "features" or current is not None:  # the likelihood needs no merging
        log = _merged(problem, log, batches)
    if current is None:
        return review(problem, log.widened(catalog.max_size), assume).assessment
    current = catalog.check_assortments("current", current, (None,))
    if is_concrete(current) and not (np.asarray(current) >= 0).any():
        raise ValueError("current holds no item; list those that are on offer today.")
    log = log.widened(max(catalog.max_size, len(current)))
    found = review(problem, log, assume).assessment
    return found.replace(lift=measure_lift(problem, log, found.assortment, current))


def plan_batch(
    catalog: Catalog,
    revenues: ArrayLike,
    assortments: ArrayLike,
    counts: ArrayLike,
    customers: ArrayLike,
    *,
    assume: str = "features",
    delta: ArrayLike = 0.05,
    tolerance: ArrayLike | str = 0.0,
    prior: ArrayLike | None = None,
    batches: ArrayLike | None = None,
) -> Plan:
    """Plan the next batch, as `jaxmnl identify --next` does.

    Args:
        catalog: the items, and the rule for what may be offered.
        revenues: `[N]`, in any currency and of any sign.
        assortments: `[m, k]`, what was shown so far, as in `assess`.
        counts: `[m, k+1]`, the choices so far. Counts of 0 give the first plan.
        customers: how many the batch is for.
        assume: the assumption whose proof the plan aims at, as in `assess`.
        delta: the chance of a false claim that is allowed.
        tolerance: the loss per customer that is allowed, or a share such as "1%".
        prior: `[d]`, a guess at θ made before the data.
        batches: `[m]`, each row's batch, as in `assess`.

    Returns:
        Permitted assortments, which may repeat, and their shares, of which some may be 0.
        `Plan.customers` turns those into whole numbers. Under `jit`, bad input gives shares of NaN.
    """
    require_float64("plan_batch")
    problem = check_problem(catalog, revenues, delta, tolerance, prior, assume)
    customers = check_number("customers", customers, low=1, allow_low=True)
    log = check_log(catalog, assortments, counts)
    batches = _check_batches(batches, log)
    log = _merged(problem, log, batches).widened(catalog.max_size)
    reviewed = review(problem, log, assume)
    plan, status = reviewed.plan(customers * 1.0), reviewed.assessment.status
    if is_concrete(plan, status):
        return plan
    return plan.replace(shares=jnp.where(status == "invalid_input", jnp.nan, plan.shares))


def _check_batches(batches: ArrayLike | None, log: Log) -> Any:
    if batches is None:
        return None
    meaning = "a whole number for each row of the log"
    labels = check_array("batches", batches, (len(log.counts),), meaning)
    if len(labels) and not jnp.issubdtype(labels.dtype, jnp.integer):
        raise ValueError(f"batches must hold integers, not {labels.dtype}; give {meaning}.")
    return labels.astype(int)


def _merged(problem: Problem, log: Log, batches: Any) -> Log:
    if batches is None:
        return Log.merged(log.assortments, log.counts)
    earned = Earnings.of(problem.revenues, log.assortments, log.counts)
    return Log.merged(log.assortments, log.counts, batches, earned)
