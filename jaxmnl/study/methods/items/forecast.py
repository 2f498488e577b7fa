"""How many more customers a proof under item constants needs. No bound rests on it.

Each range narrows about its estimate with the square root of its trials. The forecast is the number
of customers after whom the proof itself would go through.
"""

import jax
import jax.numpy as jnp

from jaxmnl.model.choice import shares
from jaxmnl.study.customers import MOST_SAMPLES
from jaxmnl.study.log import Log
from jaxmnl.study.methods.betting import bisect
from jaxmnl.study.methods.items.box import Box, Contrasts, revenue_interval, threat
from jaxmnl.study.methods.items.look import ItemsLook
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import ScaledProblem

PLAN_WEIGHT = 0.25  # later batches are taken to be this much like the plan, and else like the log
WIDEST = 6.0  # a range of log odds reaches about so far from its estimate after one trial
# A gap that looks far smaller than its error is likely to be wider. So this share of what the loss
# bound exceeds the tolerance by is forgiven.
FORGIVEN = 0.05
HALVINGS = 12


def trial_rates(
    problem: ScaledProblem, seen: ItemsLook, plan: Plan, before: jax.Array
) -> jax.Array:
    """`[A, N+1]`: the trials that one more customer adds to each contrast, after `before`."""
    catalog, contrasts = problem.catalog, seen.contrasts
    utilities = catalog.gather(seen.constants.utilities, plan.assortments)
    chosen = plan.shares[:, None] * shares(utilities, catalog.available(plan.assortments))
    planned = Contrasts.of(problem, Log(plan.assortments, chosen), contrasts.anchors[-2:]).trials
    return PLAN_WEIGHT * planned + (1 - PLAN_WEIGHT) * contrasts.trials / jnp.maximum(before, 1)


def customers_needed(problem: ScaledProblem, seen: ItemsLook, rates: jax.Array) -> jax.Array:
    """The customers who would end the study, if they added trials at these `rates`."""
    contrasts, weights = seen.contrasts, seen.constants.weights
    odds = jnp.clip(weights / weights[contrasts.anchors, None], contrasts.low, contrasts.high)
    odds = jnp.maximum(odds, 1e-300)  # 0 for an outside option that the catalog lacks
    reaches = jnp.log(jnp.stack([contrasts.low, contrasts.high]) / odds).clip(-WIDEST, WIDEST)
    tolerance = problem.tolerance_at(seen.revenue)
    allowed = tolerance + FORGIVEN * jnp.maximum(seen.loss_bound - tolerance, 0)

    def enough(log_customers: jax.Array) -> jax.Array:
        growth = 1 + jnp.exp(log_customers) * rates / (contrasts.trials + 1)
        low, high = odds * jnp.exp(reaches / jnp.sqrt(growth))
        boxes = Box.each_of(problem, contrasts.replace(low=low, high=high))
        interval = revenue_interval(problem, boxes, seen.leader)
        return threat(problem, boxes, seen.leader, interval, allowed)[0]

    return jnp.exp(bisect(enough, jnp.zeros(()), jnp.log(float(MOST_SAMPLES)), HALVINGS))
