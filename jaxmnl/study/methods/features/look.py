"""One look at the choices so far, under the logit model in the features."""

from typing import Self

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record
from jaxmnl.estimation.maximize import inverse_root
from jaxmnl.model.revenue import best_for, revenue_of
from jaxmnl.study.finding import Finding, conclude
from jaxmnl.study.log import Log
from jaxmnl.study.methods.features.confidence import Confidence, confidence_set
from jaxmnl.study.methods.features.loss import bound_loss, revenue_range
from jaxmnl.study.methods.features.nesting import useful_depth
from jaxmnl.study.methods.features.whitened import WhitenedProblem
from jaxmnl.study.problem import Problem
from jaxmnl.study.result import AssessmentCode, Assumption

MAY_MATTER = 0.05  # an item may matter if its revenue is within this share of the leader's
# An item holds the proof up if its utility's variance is above this, and so many times the others'.
WIDE, OUTLYING = 0.01, 10


class FeaturesLook(Record):
    """What is known, in the coordinates and unit of `problem.narrowed(depth)`."""

    confidence: Confidence
    leader: jax.Array  # [K]
    loss_bound: jax.Array  # []
    revenue: jax.Array  # [], the leader's, at the estimate
    revenue_interval: jax.Array  # [2]
    tolerance: jax.Array  # [], the loss that is allowed, given the lower end of that interval
    depth: jax.Array  # [], the coordinates in use

    @classmethod
    def before_any(cls, problem: WhitenedProblem) -> Self:
        nothing = jnp.zeros((len(problem.prior), len(problem.prior)))
        return cls(
            Confidence(problem.prior, nothing, jnp.array(False), nothing),
            leader=problem.catalog.rule.first(),
            loss_bound=jnp.array(jnp.inf),
            revenue=jnp.zeros(()),
            revenue_interval=jnp.zeros(2),
            tolerance=problem.tolerance,
            depth=problem.subspace.rank,
        )

    @property
    def proved(self) -> jax.Array:
        return self.loss_bound <= self.tolerance

    def holdup(self, problem: WhitenedProblem) -> jax.Array:
        """The item whose utility is far less known than the others', or -1 if none stands out."""
        counted = problem.modelled & problem.catalog.rule.showable()
        root = inverse_root(self.confidence.hessian + 1e-6 * jnp.eye(len(problem.prior)))
        variances = counted * jnp.sum((problem.catalog.features @ root) ** 2, axis=1)
        widest = variances.max()
        others = (variances.sum() - widest) / jnp.maximum(counted.sum() - 1, 1)
        stands_out = ~self.proved & (widest > WIDE) & (widest > OUTLYING * others)
        return jnp.where(stands_out, jnp.argmax(variances), -1)


class _Tried(Record):
    best: FeaturesLook
    depth: jax.Array  # [], the next to try, or -1


def examine_features(problem: Problem, log: Log) -> Finding:
    """The rows of `log` may repeat here, and need not be sorted."""
    whitened = WhitenedProblem.of(problem)
    seen = _best_look(whitened, log.assortments, log.counts)
    whitened, confidence = whitened.narrowed(seen.depth), seen.confidence
    basis, unidentified = whitened.subspace.basis, whitened.unidentified
    unbounded = (~confidence.bounded & ~seen.proved, AssessmentCode.UNBOUNDED)
    known = confidence.bounded & whitened.valid & ~unidentified[:, None]
    assessment = conclude(
        whitened, log, seen, basis @ confidence.centre, Assumption.FEATURES, unbounded
    ).replace(axes=jnp.where(known, basis @ confidence.axes, jnp.inf), unidentified=unidentified)
    return Finding(assessment, whitened.utilities(confidence.centre), whitened, seen)


def _best_look(problem: WhitenedProblem, assortments: jax.Array, counts: jax.Array) -> FeaturesLook:
    """The look at a log `[m, k]`, `[m, k+1]`. If items could be set aside, the better of two."""

    def try_depth(tried: _Tried) -> _Tried:
        seen = look(problem, assortments, counts, jnp.zeros_like(problem.prior), tried.depth)
        whole = tried.depth == problem.subspace.rank
        better = whole | (seen.loss_bound < tried.best.loss_bound)
        narrower = next_depth(problem, seen, assortments, counts)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), seen, tried.best)
        return _Tried(best, jnp.where(whole & (narrower < tried.depth), narrower, -1))

    start = _Tried(FeaturesLook.before_any(problem), problem.subspace.rank)
    return jax.lax.while_loop(lambda tried: tried.depth >= 0, try_depth, start).best


def look(
    problem: WhitenedProblem,
    assortments: jax.Array,
    counts: jax.Array,
    start: jax.Array,
    depth: jax.Array,
    thorough: ArrayLike = True,
) -> FeaturesLook:
    """The look that uses the first `depth` coordinates. The fit begins at `start [d]`.

    Unless it is `thorough`, a loss bound that is above the tolerance is left loose.
    """
    problem = problem.narrowed(depth)
    mask, choices = problem.subspace.mask, problem.choices(assortments, counts)
    confidence = confidence_set(choices, mask, problem.delta, problem.prior, start * mask)
    leader = best_for(problem.catalog, problem.utilities(confidence.centre), problem.revenues)
    return _judge(problem, confidence, leader, thorough)


def _judge(
    problem: WhitenedProblem, confidence: Confidence, leader: jax.Array, thorough: ArrayLike
) -> FeaturesLook:
    """What `confidence` proves of `leader`, for a problem that is narrowed already."""
    catalog, revenues, utilities = (
        problem.catalog,
        problem.revenues,
        problem.utilities(confidence.centre),
    )
    stretched = catalog.with_features(catalog.features @ confidence.axes)
    usable = confidence.bounded & (catalog.gather(~problem.modelled, leader) == 0).all()

    # Whatever θ is, a revenue lies between those of the leader's alternatives.
    prices, offered = catalog.gather(revenues, leader), catalog.available(leader)
    least = jnp.min(prices, where=offered, initial=jnp.inf)
    most = jnp.max(prices, where=offered, initial=-jnp.inf)
    interval = jnp.clip(revenue_range(stretched, utilities, revenues, leader), least, most)
    interval = jnp.where(usable, interval, jnp.array([least, most]))

    tolerance = problem.tolerance_at(interval[0])
    loss = bound_loss(stretched, utilities, revenues, leader, tolerance, thorough=thorough)[0]
    # Items that are set aside, of any weight, can raise a revenue only as far as their own.
    aside = ~problem.modelled & catalog.rule.showable()
    loss = jnp.maximum(loss, jnp.max(revenues, where=aside, initial=-jnp.inf) - interval[0])
    loss = jnp.where(usable & (loss >= 0), loss, jnp.inf)
    loss = jnp.where(catalog.rule.moves(leader).any(), loss, 0)  # there may be no other assortment
    revenue = revenue_of(catalog, utilities, revenues, leader)
    return FeaturesLook(
        confidence, leader, loss, revenue, interval, tolerance, problem.subspace.rank
    )


def next_depth(
    problem: WhitenedProblem, seen: FeaturesLook, assortments: jax.Array, counts: jax.Array
) -> jax.Array:
    """The depth for another look at this log, or at a longer one."""
    may_matter = problem.revenues > seen.revenue - MAY_MATTER * jnp.abs(seen.revenue)
    leading = (jnp.arange(problem.catalog.num_items)[:, None] == seen.leader).any(axis=1)
    wanted = leading | (may_matter & problem.catalog.rule.showable())
    return useful_depth(problem.depths, problem.subspace.mask, wanted, assortments, counts)
