"""A look at a log on one rung of the ladder. Each rung is a program of its own."""

import functools
from typing import Any

import jax
import jax.numpy as jnp

from jaxmnl.core import programs
from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.identification.advice import advise_features
from jaxmnl.identification.ladder.appeal import estimate_appeal
from jaxmnl.identification.ladder.bets import Takings
from jaxmnl.identification.ladder.budget import LOWER_SHARE, features_share
from jaxmnl.identification.ladder.items import ItemsLook, advise_items, look_at_items
from jaxmnl.identification.ladder.market import Market, Tally
from jaxmnl.identification.ladder.race import RaceLook, advise_race, look_at_race
from jaxmnl.identification.look import Look, examine_log
from jaxmnl.identification.misfit import Misfit, check_fit
from jaxmnl.identification.plans import Advice
from jaxmnl.identification.problem import Brief, Study, finite
from jaxmnl.identification.result import Assessment, AssessmentCode, Assumption, Finalists, Lift
from jaxmnl.model.assortment import canonical, padded
from jaxmnl.model.catalog import Catalog


class Finding(Record):
    """An assessment, and what is needed to test its assumption and to plan a batch."""

    assessment: Assessment
    utilities: jax.Array  # [N], of the fitted logit model
    setting: Study | Market
    seen: Look | ItemsLook | RaceLook


@functools.partial(programs.jit, static_argnames="rung")
def examine(brief: Brief, tally: Tally, shared: jax.Array, rung: str) -> Finding:
    """The look on `rung`. If δ is `shared`, it is split as `auto` splits it.

    On the rung "features" the rows of `tally` may repeat, and need not be sorted.
    """
    valid, tally = _checked(brief.catalog, tally)
    samples = tally.counts.sum()
    if rung == "features":
        study = Study.of(brief)
        delta = study.delta * jnp.where(shared, features_share(study, samples), 1)
        study = study.replace(valid=study.valid & valid, delta=delta)
        return _in_features(study, tally)
    market = Market.of(brief)
    delta = market.delta * jnp.where(shared, LOWER_SHARE, 1)
    market = market.replace(valid=market.valid & valid, delta=delta)
    appeal = estimate_appeal(market, tally)
    theta = appeal.theta / market.scales
    seen: ItemsLook | RaceLook
    if rung == "items":
        seen = look_at_items(market, tally, appeal)
        assessment = _conclude(market, seen, samples, theta, Assumption.ITEMS)
    else:
        seen = look_at_race(market, tally, appeal)
        cases = (
            (seen.searching, AssessmentCode.SEARCHING),
            (seen.proved, AssessmentCode.BEST_FINALIST),
        )
        assessment = _conclude(market, seen, samples, theta, Assumption.NOTHING, *cases)
        assessment = assessment.replace(finalists=seen.listed(market.unit))
    return Finding(assessment, appeal.utilities, market, seen)


def _in_features(study: Study, tally: Tally) -> Finding:
    seen = examine_log(study, tally.assortments, tally.counts)
    study, confidence = study.narrowed(seen.depth), seen.confidence
    basis, samples = study.subspace.basis, tally.counts.sum()
    unbounded = (~confidence.bounded & ~seen.proved, AssessmentCode.UNBOUNDED)
    theta = basis @ confidence.centre
    assessment = _conclude(study, seen, samples, theta, Assumption.FEATURES, unbounded)
    known = confidence.bounded & study.valid & ~study.unidentified[:, None]
    assessment = assessment.replace(
        axes=jnp.where(known, basis @ confidence.axes, jnp.inf), unidentified=study.unidentified
    )
    return Finding(assessment, study.utilities(confidence.centre), study, seen)


def _conclude(
    setting: Study | Market,
    seen: Look | ItemsLook | RaceLook,
    samples: jax.Array,
    theta: jax.Array,
    rung: Assumption,
    *cases: tuple[jax.Array, AssessmentCode],
) -> Assessment:
    """`seen` in the user's currency, with no claim about θ. `cases` are the rung's own statuses."""
    valid, unit = setting.valid, setting.unit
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
        samples=samples,
        status=Status.first(
            (~valid, AssessmentCode.INVALID_INPUT),
            *cases,
            (seen.proved, AssessmentCode.PROVED),
            otherwise=AssessmentCode.UNDECIDED,
        ),
        assumes=Status.first(otherwise=rung),
        unidentified=jnp.ones(len(theta), bool),
        tolerance=seen.tolerance * unit,
        finalists=Finalists.blank(setting.catalog.max_size),
    )


def _checked(catalog: Catalog, tally: Tally) -> tuple[jax.Array, Tally]:
    """Whether a traced log is sound, and the log, which has no customers if it is not."""
    assortments = tally.assortments
    valid, counts = finite(tally.counts)
    valid &= jnp.where(catalog.available(assortments), counts >= 0, counts == 0).all()
    valid &= _well_formed(catalog, assortments)
    assortments = assortments.clip(-1, catalog.num_items - 1)
    return valid, Tally(assortments, jnp.where(valid, counts, 0))


def _well_formed(catalog: Catalog, assortments: jax.Array) -> jax.Array:
    """Whether all of `[m, k]` hold distinct, known items."""
    ordered = jnp.sort(assortments, axis=-1)
    known = ((ordered >= -1) & (ordered < catalog.num_items)).all()
    return known & ((jnp.diff(ordered, axis=-1) > 0) | (ordered[:, 1:] < 0)).all()


def misfit_of(brief: Brief, finding: Finding, tally: Tally) -> Misfit:
    """The test of the logit model that `finding` fitted."""
    leader = finding.assessment.assortment
    return check_fit(brief.catalog, finding.utilities, tally, brief.revenues, leader)


@programs.jit
def advise(finding: Finding, customers: jax.Array) -> Advice:
    """The rivals, a plan for the next `customers`, and a forecast as if that plan went on."""
    setting: Any = finding.setting
    seen, before = finding.seen, finding.assessment.samples
    if isinstance(seen, Look):
        return advise_features(setting, seen, customers)
    if isinstance(seen, ItemsLook):
        return advise_items(setting, seen, customers, before)
    return advise_race(setting, seen, customers, before)


@programs.jit
def measure_lift(brief: Brief, tally: Tally, leader: jax.Array, current: jax.Array) -> Lift:
    """The lift of `leader [K]` over `current [k]`, from their own customers and a δ of its own."""
    market, (valid, tally) = Market.of(brief), _checked(brief.catalog, tally)
    width = tally.assortments.shape[1]
    both = canonical(jnp.stack([padded(current, width), padded(leader, width)]))
    takings = Takings.of(market, tally, both)
    estimate = jnp.where(takings.customers.all(), takings.means[1] - takings.means[0], jnp.nan)
    amounts = jnp.where((both[0] == both[1]).all(), 0, jnp.append(estimate, takings.advantages[0]))
    valid &= _well_formed(brief.catalog, both)
    unknown = jnp.array([jnp.nan, -jnp.inf, jnp.inf])
    estimate, low, high = jnp.where(valid & market.valid, amounts * market.unit, unknown)
    return Lift(estimate, low, high, takings.customers[::-1])
