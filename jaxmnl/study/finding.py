"""What a look at a log yields under one assumption. Each assumption supplies an `Analysis`."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.study.log import Log
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import NormalisedProblem, Problem
from jaxmnl.study.result import Assessment, AssessmentCode, Assumption, Finalists

FORECAST_SHARES = (0.005, 0.01, 0.02, 0.05)  # tolerances, as shares of the best revenue

Setting = TypeVar("Setting", bound=Problem)


class Finding(Record):
    """An assessment, and what is needed to test its assumption and to plan a batch."""

    assessment: Assessment
    utilities: jax.Array  # [N], of the fitted logit model
    problem: Any  # this and the next are in the assumption's own units, for its `advise`
    seen: Any


class Rivals(Record):
    """The leader's closest rivals. Amounts are per customer, in the user's currency."""

    assortments: jax.Array  # [r, K]
    exists: jax.Array  # [r], false where there are fewer
    advantages: jax.Array  # [r], their revenue less the leader's, estimated
    intervals: jax.Array  # [r, 2], which hold the true advantages; infinite while nothing is proved
    compared: jax.Array  # [r], false where the log does not yet bear on that range


class Advice(Record):
    """What a live study needs beside the bound."""

    rivals: Rivals
    plan: Plan
    # A rough forecast, at the study's tolerance and then at each of FORECAST_SHARES.
    customers_needed: jax.Array  # inf for a tie that the tolerance leaves
    holdup: jax.Array  # [], the item that holds the proof up, or -1 if none stands out


class Analysis(NamedTuple):
    """How a log is judged under one assumption, and how the next customers are planned."""

    examine: Callable[[Problem, Log], Finding]
    advise: Callable[[Finding, jax.Array], Advice]


class Bounds(Protocol):
    """What every look proves of its leader, in the unit of a `NormalisedProblem`."""

    @property
    def leader(self) -> jax.Array: ...
    @property
    def revenue(self) -> jax.Array: ...
    @property
    def revenue_interval(self) -> jax.Array: ...
    @property
    def loss_bound(self) -> jax.Array: ...
    @property
    def tolerance(self) -> jax.Array: ...
    @property
    def proved(self) -> jax.Array: ...


def forecasts(problem: Setting, needed: Callable[[Setting], jax.Array]) -> jax.Array:
    """The customers `needed` at the problem's own tolerance, and at each of FORECAST_SHARES."""
    others = jnp.array(FORECAST_SHARES)
    amounts = jnp.append(problem.tolerance, jnp.zeros_like(others))
    shares = jnp.append(problem.tolerance_share, others)
    return jax.lax.map(
        lambda given: needed(problem.replace(tolerance=given[0], tolerance_share=given[1])),
        (amounts, shares),
    )


def conclude(
    problem: NormalisedProblem,
    log: Log,
    seen: Bounds,
    theta: jax.Array,
    assumption: Assumption,
    *cases: tuple[jax.Array, AssessmentCode],
) -> Assessment:
    """`seen` in the user's currency, with no claim about θ. `cases` are statuses of its own."""
    valid, unit = problem.valid, problem.unit
    return Assessment(
        assortment=seen.leader,
        loss_bound=jnp.where(valid, seen.loss_bound * unit, jnp.inf),
        stop=valid & seen.proved,
        revenue=seen.revenue * unit,
        revenue_interval=jnp.where(
            valid, seen.revenue_interval * unit, jnp.array([-1, 1]) * jnp.inf
        ),
        theta=theta,
        axes=jnp.full((len(theta), len(theta)), jnp.inf),
        samples=log.counts.sum(),
        status=Status.first(
            (~valid, AssessmentCode.INVALID_INPUT),
            *cases,
            (seen.proved, AssessmentCode.PROVED),
            otherwise=AssessmentCode.UNDECIDED,
        ),
        assumes=Status.first(otherwise=assumption),
        unidentified=jnp.ones(len(theta), bool),
        tolerance=seen.tolerance * unit,
        finalists=Finalists.blank(problem.catalog.max_size),
        provisional=jnp.array(False),
    )
