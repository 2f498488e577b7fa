"""One run of Algorithm 2, on counts and batches."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.design.optimal import optimal_design
from jaxmnl.estimation.likelihood import Choices
from jaxmnl.estimation.maximize import Estimate, inverse_root, maximize
from jaxmnl.identification.customers import Schedule, multinomial, serve
from jaxmnl.identification.paper.constants import RIDGE, PaperSettings, constants
from jaxmnl.identification.paper.rule import compare
from jaxmnl.identification.paper.warm_up import warm_up
from jaxmnl.identification.problem import Brief, finite
from jaxmnl.identification.result import Identification, IdentificationCode, Trace
from jaxmnl.model.information import design_information


class _PaperRun(Record):
    key: jax.Array
    counts: jax.Array  # [N + m, K+1], the warm-up's assortments and then the design's
    samples: jax.Array  # []
    theta: jax.Array  # [d]
    fitted: jax.Array  # []
    leader: jax.Array  # [K]
    overlap: jax.Array  # [], rule (10) holds once this is below the tolerance
    covered: jax.Array  # []
    looks: jax.Array  # []
    trace: Trace


def run_paper(
    key: jax.Array,
    brief: Brief,
    truth: jax.Array,
    schedule: Schedule,
    trace: Trace,
    settings: PaperSettings,
) -> Identification:
    """One run against `truth [d]`."""
    valid, (brief, truth, settings) = finite((brief, truth, settings))
    catalog, revenues, delta, tolerance = (
        brief.catalog,
        brief.revenues,
        brief.delta,
        brief.tolerance,
    )
    valid &= (delta > 0) & (delta < 1) & (tolerance >= 0) & schedule.valid
    valid &= catalog.rule.satisfiable()
    valid &= jnp.array([leaf > 0 for leaf in jax.tree.leaves(settings)]).all()
    max_samples = jnp.where(valid, jnp.floor(schedule.max_samples), 0)
    features, ridge = catalog.features, RIDGE * jnp.eye(catalog.num_features)
    beta, zeta = constants(catalog, truth, delta, settings)

    def fit(assortments: jax.Array, counts: jax.Array, start: jax.Array) -> Estimate:
        rows = catalog.gather(features, assortments)
        return maximize(Choices.of(rows, counts, catalog.available(assortments)), ridge, start)

    # Lines 3 to 10. Each offer is made twice, and the second answers give θ₀ and nothing else.
    explored, offers, warm = warm_up(catalog, zeta, jnp.floor(max_samples / 2))
    key, warm_key = jax.random.split(key)
    twice = jnp.stack([offers, offers])
    answers, second_answers = serve(warm_key, catalog, features @ truth, explored, twice)
    nominal = fit(explored, second_answers, jnp.zeros_like(truth))
    ready = valid & warm & nominal.converged
    design = optimal_design(
        catalog, nominal.theta, eps=settings.eps, oracle=settings.oracle, active=ready
    )
    # A design short of its ε costs customers, never correctness. One with no weights is no design.
    ready &= design.weights.sum() > 0.5
    assortments = jnp.concatenate([explored, design.assortments])

    def going(run: _PaperRun) -> jax.Array:
        undecided = ~(run.overlap < tolerance) & run.fitted & (run.samples < max_samples)
        return (run.looks == 0) | (ready & undecided)

    def next_look(run: _PaperRun) -> _PaperRun:
        """Lines 11 to 15. The first look sees the warm-up alone."""
        key, offer_key, choice_key = jax.random.split(run.key, 3)
        batch = jnp.where((run.looks == 0) | ~ready, 0, schedule.batch(run.samples))
        shown = multinomial(offer_key, batch, design.weights)
        chosen = serve(choice_key, catalog, features @ truth, design.assortments, shown)
        counts = run.counts.at[catalog.num_items :].add(chosen)
        estimate = fit(assortments, counts, run.theta)
        information = design_information(catalog, nominal.theta, assortments, counts.sum(1)) + ridge
        widths = np.sqrt(2) * beta * jnp.linalg.norm(features @ inverse_root(information), axis=1)
        utilities = features @ estimate.theta
        leader, overlap = compare(catalog, utilities, widths, revenues, tolerance)
        samples, inside = run.samples + batch, jnp.abs(utilities - features @ truth) <= widths
        return _PaperRun(
            key=key,
            counts=counts,
            samples=samples,
            theta=estimate.theta,
            fitted=estimate.converged,
            leader=leader,
            overlap=overlap,
            covered=run.covered & inside.all(where=catalog.rule.showable()),
            looks=run.looks + 1,
            trace=run.trace.record(run.looks, samples, jnp.maximum(overlap, 0), leader),
        )

    start = _PaperRun(
        key=key,
        counts=jnp.pad(answers, ((0, len(design.weights)), (0, 0))),
        samples=2 * offers.sum(),
        theta=nominal.theta,
        fitted=jnp.array(True),
        leader=catalog.rule.first(),
        overlap=jnp.array(jnp.inf),
        covered=jnp.array(True),
        looks=jnp.zeros((), int),
        trace=trace,
    )
    end = jax.lax.while_loop(going, next_look, start)
    sound = ready & end.fitted
    status = Status.first(
        (~valid | (features == 0).all(), IdentificationCode.INVALID_INPUT),
        (~warm, IdentificationCode.WARMING_UP),
        (~sound, IdentificationCode.SOLVER_FAILED),
        (end.overlap < tolerance, IdentificationCode.CONVERGED),
        otherwise=IdentificationCode.MAX_SAMPLES,
    )
    return Identification(
        assortment=end.leader,
        samples=end.samples.astype(int),
        converged=status == "converged",
        status=status,
        loss_bound=jnp.where(sound, jnp.maximum(end.overlap, 0), jnp.inf),
        theta=end.theta,
        covered=end.covered,
        looks=end.looks,
        trace=end.trace,
    )
