"""Advice under the model in the features: the rivals, the next batch, and how far to go."""

import jax
import jax.numpy as jnp

from jaxmnl.estimation.maximize import inverse_root
from jaxmnl.model.assortment import canonical
from jaxmnl.study.customers import MOST_SAMPLES
from jaxmnl.study.finding import Advice, Finding, Rivals, forecasts
from jaxmnl.study.methods.features.confidence import ROUNDING, log_threshold
from jaxmnl.study.methods.features.look import FeaturesLook
from jaxmnl.study.methods.features.loss import bound_loss
from jaxmnl.study.methods.features.moves import SIDES, Offer, revenue_change
from jaxmnl.study.methods.features.sampling import Contests, closest_contests, plan
from jaxmnl.study.methods.features.whitened import WhitenedProblem
from jaxmnl.study.plan import RIVALS, Plan


def advise_features(finding: Finding, customers: jax.Array) -> Advice:
    """Plan for the next `customers`, and forecast as if that plan went on."""
    problem, seen = finding.problem, finding.seen
    contests = closest_contests(problem, seen, problem.tolerance_at(seen.revenue))
    assortments, information = plan(problem, seen.confidence, contests, customers)
    return Advice(
        _rivals(problem, seen),
        Plan.evenly(assortments).testing(seen.leader, contests.closest),
        forecasts(problem, lambda asked: _forecast(asked, seen, contests, information)),
        seen.holdup(problem),
    )


def _rivals(problem: WhitenedProblem, seen: FeaturesLook) -> Rivals:
    catalog, confidence = problem.catalog, seen.confidence
    contests = closest_contests(problem, seen, jnp.zeros(()))
    assortments = canonical(contests.assortments[:RIVALS])
    stretched = catalog.with_features(catalog.features @ confidence.axes)

    def expand(assortment: jax.Array) -> tuple[jax.Array, ...]:
        offer = Offer.of(
            stretched, problem.utilities(confidence.centre), problem.revenues, assortment
        )
        return offer.revenue, offer.revenue_gradient, *revenue_change(offer)

    revenues, gradients, changes, remainders = jax.vmap(expand)(
        jnp.vstack([seen.leader, assortments])
    )
    sides = jnp.array(SIDES)
    # Either subtract the two ranges, or first let the linear parts cancel. Both are proved.
    apart = sides * (changes[1:] - changes[0, ::-1])
    linear = jnp.linalg.norm(gradients[1:] - gradients[0], axis=1, keepdims=True)
    reach = jnp.fmin(apart, linear + sides * (remainders[1:] - remainders[0, ::-1]))
    reach = jnp.where(confidence.bounded & ~jnp.isnan(reach), reach + 20 * ROUNDING, jnp.inf)
    advantages = revenues[1:] - revenues[0]
    intervals = jnp.minimum(advantages[:, None] + sides * reach, seen.loss_bound)
    exists = _estimated(problem, contests)[:RIVALS]
    return Rivals(
        assortments,
        exists,
        advantages * problem.unit,
        intervals * problem.unit,
        exists & confidence.bounded,
    )


def _estimated(problem: WhitenedProblem, contests: Contests) -> jax.Array:
    """`[c]`: the contests that bring in no item that is set aside, of which nothing is known."""
    return contests.exists & ~problem.catalog.gather(~problem.modelled, contests.assortments).any(1)


def _forecast(
    problem: WhitenedProblem, seen: FeaturesLook, contests: Contests, information: jax.Array
) -> jax.Array:
    """The customers, each adding `information`, who would end the study if θ stayed as it is."""
    catalog, confidence, rank = problem.catalog, seen.confidence, problem.subspace.rank
    root = inverse_root(confidence.hessian + jnp.eye(len(information)))
    growth, directions = jnp.linalg.eigh(root.T @ information @ root)
    # An estimated gap that is far below its own error is luck, and says little of the true one.
    errors = jnp.linalg.norm(contests.gradients @ root, axis=1)
    tolerance = problem.tolerance_at(seen.revenue) + jnp.max(errors / 2 - contests.gaps, initial=0)
    # The set's squared radius falls, as it shrinks, to what its best mixture allows.
    settled = 2.3 * (log_threshold(problem.delta) + rank)
    excess = jnp.sum(confidence.axes * (confidence.hessian @ confidence.axes)) / rank - settled
    excess = jnp.minimum(excess, settled / 2)  # a first, rough set is soon replaced

    def halve(_: int, bracket: jax.Array) -> jax.Array:
        customers = jnp.sqrt(bracket.prod())
        variances = 1 / (1 + customers * jnp.maximum(growth, 0))
        squared_radius = settled + excess * jnp.sqrt(variances.mean())
        points = catalog.features @ root @ directions * jnp.sqrt(squared_radius * variances)
        utilities = problem.utilities(confidence.centre)
        loss, _interval = bound_loss(
            catalog.with_features(points), utilities, problem.revenues, seen.leader, tolerance, 0
        )
        return bracket.at[(loss <= tolerance).astype(int)].set(customers)

    needed = jax.lax.fori_loop(0, 10, halve, jnp.array([1.0, MOST_SAMPLES]))[1]
    tied = (jnp.maximum(contests.gaps, errors) <= 10 * ROUNDING).any(
        where=_estimated(problem, contests)
    )
    return jnp.where(tied, jnp.inf, needed)
