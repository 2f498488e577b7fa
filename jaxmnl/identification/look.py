"""One look at the choices so far, under the logit model in the features."""

from typing import Self

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record
from jaxmnl.estimation.maximize import inverse_root
from jaxmnl.identification.confidence import Confidence, confidence_set
from jaxmnl.identification.loss import bound_loss, revenue_range
from jaxmnl.identification.nesting import useful_depth
from jaxmnl.identification.problem import Study
from jaxmnl.model.revenue import best_for, revenue_of

MAY_MATTER = 0.05  # an item may matter if its revenue is within this share of the leader's
# An item holds the proof up if its utility's variance is above this, and so many times the others'.
WIDE, OUTLYING = 0.01, 10


class Look(Record):
    """What is known, in the coordinates and unit of `study.narrowed(depth)`."""

    confidence: Confidence
    leader: jax.Array  # [K]
    loss_bound: jax.Array  # []
    revenue: jax.Array  # [], the leader's, at the estimate
    revenue_interval: jax.Array  # [2]
    tolerance: jax.Array  # [], the loss that is allowed, given the lower end of that interval
    depth: jax.Array  # [], the coordinates in use

    @classmethod
    def before_any(cls, study: Study) -> Self:
        nothing = jnp.zeros((len(study.prior), len(study.prior)))
        return cls(
            Confidence(study.prior, nothing, jnp.array(False), nothing),
            leader=study.catalog.rule.first(),
            loss_bound=jnp.array(jnp.inf),
            revenue=jnp.zeros(()),
            revenue_interval=jnp.zeros(2),
            tolerance=study.tolerance,
            depth=study.subspace.rank,
        )

    @property
    def proved(self) -> jax.Array:
        return self.loss_bound <= self.tolerance

    def holdup(self, study: Study) -> jax.Array:
        """The item whose appeal is far less known than the others', or -1 if none stands out."""
        counted = study.modelled & study.catalog.rule.showable()
        root = inverse_root(self.confidence.hessian + 1e-6 * jnp.eye(len(study.prior)))
        variances = counted * jnp.sum((study.catalog.features @ root) ** 2, axis=1)
        widest = variances.max()
        others = (variances.sum() - widest) / jnp.maximum(counted.sum() - 1, 1)
        stands_out = ~self.proved & (widest > WIDE) & (widest > OUTLYING * others)
        return jnp.where(stands_out, jnp.argmax(variances), -1)


class _Tried(Record):
    best: Look
    depth: jax.Array  # [], the next to try, or -1


def examine_log(study: Study, assortments: jax.Array, counts: jax.Array) -> Look:
    """The look at a log `[m, k]`, `[m, k+1]`. If items could be set aside, the better of two."""

    def try_depth(tried: _Tried) -> _Tried:
        seen = look(study, assortments, counts, jnp.zeros_like(study.prior), tried.depth)
        whole = tried.depth == study.subspace.rank
        better = whole | (seen.loss_bound < tried.best.loss_bound)
        narrower = next_depth(study, seen, assortments, counts)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), seen, tried.best)
        return _Tried(best, jnp.where(whole & (narrower < tried.depth), narrower, -1))

    start = _Tried(Look.before_any(study), study.subspace.rank)
    return jax.lax.while_loop(lambda tried: tried.depth >= 0, try_depth, start).best


def look(
    study: Study,
    assortments: jax.Array,
    counts: jax.Array,
    start: jax.Array,
    depth: jax.Array,
    thorough: ArrayLike = True,
) -> Look:
    """The look that uses the first `depth` coordinates. The fit begins at `start [d]`.

    Unless it is `thorough`, a loss bound that is above the tolerance is left loose.
    """
    study = study.narrowed(depth)
    mask, choices = study.subspace.mask, study.choices(assortments, counts)
    confidence = confidence_set(choices, mask, study.delta, study.prior, start * mask)
    leader = best_for(study.catalog, study.utilities(confidence.centre), study.revenues)
    return _judge(study, confidence, leader, thorough)


def _judge(study: Study, confidence: Confidence, leader: jax.Array, thorough: ArrayLike) -> Look:
    """What `confidence` proves of `leader`, for a study that is narrowed already."""
    catalog, revenues, utilities = study.catalog, study.revenues, study.utilities(confidence.centre)
    stretched = catalog.with_features(catalog.features @ confidence.axes)
    usable = confidence.bounded & (catalog.gather(~study.modelled, leader) == 0).all()

    # Whatever θ is, a revenue lies between those of the leader's alternatives.
    prices, offered = catalog.gather(revenues, leader), catalog.available(leader)
    least = jnp.min(prices, where=offered, initial=jnp.inf)
    most = jnp.max(prices, where=offered, initial=-jnp.inf)
    interval = jnp.clip(revenue_range(stretched, utilities, revenues, leader), least, most)
    interval = jnp.where(usable, interval, jnp.array([least, most]))

    tolerance = study.tolerance_at(interval[0])
    loss = bound_loss(stretched, utilities, revenues, leader, tolerance, thorough=thorough)[0]
    # Items that are set aside, of any weight, can raise a revenue only as far as their own.
    aside = ~study.modelled & catalog.rule.showable()
    loss = jnp.maximum(loss, jnp.max(revenues, where=aside, initial=-jnp.inf) - interval[0])
    loss = jnp.where(usable & (loss >= 0), loss, jnp.inf)
    loss = jnp.where(catalog.rule.moves(leader).any(), loss, 0)  # there may be no other assortment
    revenue = revenue_of(catalog, utilities, revenues, leader)
    return Look(confidence, leader, loss, revenue, interval, tolerance, study.subspace.rank)


def next_depth(study: Study, seen: Look, assortments: jax.Array, counts: jax.Array) -> jax.Array:
    """The depth for another look at this log, or at a longer one."""
    may_matter = study.revenues > seen.revenue - MAY_MATTER * jnp.abs(seen.revenue)
    leading = (jnp.arange(study.catalog.num_items)[:, None] == seen.leader).any(axis=1)
    wanted = leading | (may_matter & study.catalog.rule.showable())
    return useful_depth(study.depths, study.subspace.mask, wanted, assortments, counts)
