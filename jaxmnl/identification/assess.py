"""The leader and a proved bound on its loss, from counts alone."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import (
    check_array,
    is_concrete,
    require_float64,
)
from jaxmnl.core.record import Record
from jaxmnl.core.status import Code, Status
from jaxmnl.identification.look import Look, examine_log
from jaxmnl.identification.problem import Brief, Study, check_problem, finite
from jaxmnl.model.catalog import Catalog


class AssessmentCode(Code):
    PROVED = 0, "The leader is proved to be the best, or within the tolerance of it."
    UNDECIDED = 1, "A rival may still be better than the tolerance allows; collect more choices."
    UNBOUNDED = (
        2,
        "The choices do not yet bound every coefficient, so nothing is proved. Collect more, on "
        "assortments that vary every feature.",
    )
    INVALID_INPUT = (
        3,
        "An input holds NaN or infinity, a count is negative or on an alternative that was not "
        "offered, an item is unknown or repeated, or delta or tolerance is out of range; mend it.",
    )


class Assessment(Record):
    """With probability 1 − δ, every claim below is true at every look at a growing log."""

    assortment: jax.Array  # [K], the leader: the best at `theta`
    loss_bound: jax.Array  # [], the most by which another earns more; inf while there is no bound
    stop: jax.Array  # [], the loss bound is within the tolerance
    revenue: jax.Array  # [], the leader's, per customer, at `theta`
    revenue_interval: jax.Array  # [2], which holds the leader's true revenue
    theta: jax.Array  # [d], the estimate, and the centre of the confidence set
    axes: jax.Array  # [d, d], the set is theta + axes·ξ for ‖ξ‖ ≤ 1; inf while it is unbounded
    samples: jax.Array  # [], the customers counted
    status: Status


def conclude(problem: Study, seen: Look, samples: jax.Array) -> Assessment:
    """`seen` in the user's features and currency, for a study that is narrowed to its depth."""
    confidence, basis = seen.confidence, problem.subspace.basis
    loss = jnp.where(problem.valid, seen.loss_bound, jnp.inf)
    stop = loss <= seen.tolerance
    return Assessment(
        assortment=seen.leader,
        loss_bound=loss * problem.unit,
        stop=stop,
        revenue=seen.revenue * problem.unit,
        revenue_interval=jnp.where(
            problem.valid, seen.revenue_interval * problem.unit, jnp.array([-jnp.inf, jnp.inf])
        ),
        theta=basis @ confidence.centre,
        axes=jnp.where(confidence.bounded & problem.valid, basis @ confidence.axes, jnp.inf),
        samples=samples,
        status=Status.first(
            (~problem.valid, AssessmentCode.INVALID_INPUT),
            (stop, AssessmentCode.PROVED),
            (confidence.bounded, AssessmentCode.UNDECIDED),
            otherwise=AssessmentCode.UNBOUNDED,
        ),
    )


def assess(
    catalog: Catalog,
    revenues: ArrayLike,
    assortments: ArrayLike,
    counts: ArrayLike,
    *,
    delta: ArrayLike = 0.05,
    tolerance: ArrayLike = 0.0,
    prior: ArrayLike | None = None,
) -> Assessment:
    """Find the leading assortment, and prove how much revenue it can lose to the best.

    Args:
        catalog: the items, and the rule for the assortment that is sought.
        revenues: `[N]`, in any currency and of any sign.
        assortments: `[m, k]`, what was shown, padded with -1. They may repeat, be of any size, and
            have been picked in any way from earlier choices.
        counts: `[m, k+1]`, how many customers chose each slot, and last how many took nothing.
        delta: the chance that any look at the growing log, ever, makes a false claim.
        tolerance: the loss per customer at which `.stop` is true.
        prior: `[d]`, a guess at θ made before the data; 0 by default. A poor one is still valid.
    """
    require_float64("assess")
    brief = check_problem(catalog, revenues, delta, tolerance, prior)
    return examine(brief, assortments, counts)[0]


def examine(
    brief: Brief, assortments: ArrayLike, counts: ArrayLike
) -> tuple[Assessment, Study, Look]:
    """`assess`, with the narrowed study and the look, which are needed to plan a batch."""
    catalog = brief.catalog
    assortments = catalog.check_assortments("assortments", assortments, (None, None))
    shape = (np.shape(assortments)[0], np.shape(assortments)[1] + 1)
    counts = check_array("counts", counts, shape, "one count per slot, then the outside option's")
    if is_concrete(assortments, counts):
        assortments, counts = _prepared(catalog, np.asarray(assortments), np.asarray(counts))
    return _examine(brief, assortments, counts)


def padded_length(length: int) -> int:
    """A length to pad data to, so that a growing log seldom needs a new program."""
    size = 256
    while size < length:
        size *= 4 if size < 2**16 else 2
    return size


def _prepared(catalog: Catalog, assortments: np.ndarray, counts: np.ndarray) -> tuple:
    offered = np.column_stack([assortments >= 0, np.full(len(counts), catalog.outside_option)])
    for wrong, fault in [
        (counts < 0, "is negative; give numbers of customers"),
        (~offered & (counts != 0), "is for an alternative that was not offered; make it 0"),
    ]:
        if wrong.any():
            raise ValueError(f"counts{np.argwhere(wrong)[0].tolist()} {fault}.")
    rows, width = assortments.shape
    shape = (padded_length(rows), max(width, catalog.max_size))
    wide_assortments, wide_counts = np.full(shape, -1, np.int32), np.zeros(np.add(shape, (0, 1)))
    wide_assortments[:rows, :width] = assortments
    wide_counts[:rows, :width], wide_counts[:rows, -1] = counts[:, :-1], counts[:, -1]
    return wide_assortments, wide_counts


@programs.jit
def _examine(
    brief: Brief, assortments: jax.Array, counts: jax.Array
) -> tuple[Assessment, Study, Look]:
    problem = Study.of(brief)
    catalog = problem.catalog
    valid, (counts,) = finite((counts,))
    valid &= jnp.where(catalog.available(assortments), counts >= 0, counts == 0).all()
    ordered = jnp.sort(assortments, axis=-1)
    valid &= ((ordered >= -1) & (ordered < catalog.num_items)).all()
    valid &= ((jnp.diff(ordered, axis=-1) > 0) | (ordered[:, 1:] < 0)).all()
    counts = jnp.where(valid, counts, 0)
    problem = problem.replace(valid=problem.valid & valid)
    seen = examine_log(problem, assortments, counts)
    problem = problem.narrowed(seen.depth)
    return conclude(problem, seen, counts.sum()), problem, seen
