"""What a whole number of choice sets is worth: its D-error, efficiency and standard errors."""

import math

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import require_float64
from jaxmnl.core.record import Record
from jaxmnl.design.criteria import filled, inverse, log_det
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.result import Design
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.information import deviations
from jaxmnl.model.subspace import identifiable_subspace, require_variation

# At equal shares, a direction with this little of the largest information is not measured at all.
SINGULAR = 1e-13


class Appraisal(Record):
    """Choice sets that cannot identify θ have efficiency 0, and inf for the rest."""

    d_error: jax.Array  # []
    efficiency: jax.Array  # [], proved, against the best weights on any assortments
    covariance: jax.Array  # [d, d], of the estimate from one answer to each set; mean over draws


def d_error(catalog: Catalog, theta: ArrayLike, assortments: ArrayLike) -> jax.Array:
    """det(Σ I(S))^(−1/d) over `assortments [n, K]`, as in R's idefix: a sum, not a mean.

    For `theta [draws, d]` it is the mean of the draws' D-errors, the Bayesian D-error. Directions
    that no assortment of the catalog could identify are left out, and d is the rank of the rest.
    It is inf if these sets miss one of the rest. It is differentiable in θ and in the features.
    """
    return _d_error(catalog, *_checked("d_error", catalog, theta, assortments))


def appraise(
    catalog: Catalog, theta: ArrayLike, design: Design, assortments: ArrayLike
) -> Appraisal:
    """Judge `assortments [n, K]` against `design`, which was made for this catalog and θ."""
    return _appraise(catalog, *_checked("appraise", catalog, theta, assortments), design)


def total_information(
    problem: DesignProblem, assortments: jax.Array, weights: jax.Array
) -> jax.Array:
    """Σ weight·I(S) over `assortments [m, K]`, `[draws, d, d]`, without a matrix for each set."""
    points, probabilities = problem.alternatives(assortments)
    centred = deviations(points, probabilities)
    return jnp.einsum(
        "mrk,mrki,mrkj->rij", weights[:, None, None] * probabilities, centred, centred
    )


def log_d_error(logdets: jax.Array, rank: jax.Array) -> jax.Array:
    """From each draw's log det `[draws, ...]`, the log of the mean D-error."""
    if len(logdets) == 1:
        return -logdets[0] / rank
    return jax.nn.logsumexp(-logdets / rank, axis=0) - math.log(len(logdets))


def _checked(
    function: str, catalog: Catalog, theta: ArrayLike, assortments: ArrayLike
) -> tuple[jax.Array, jax.Array]:
    require_float64(function)
    require_variation(catalog)
    sets = catalog.check_assortments("assortments", assortments, (None, None))
    if sets.size == 0:
        raise ValueError("assortments is empty; give at least one set.")
    return catalog.check_theta(theta, draws=True), sets


@programs.jit
def _d_error(catalog: Catalog, theta: jax.Array, sets: jax.Array) -> jax.Array:
    return _measure(DesignProblem.of(catalog, theta, identifiable_subspace(catalog)), sets)[1]


@programs.jit
def _appraise(catalog: Catalog, theta: jax.Array, sets: jax.Array, design: Design) -> Appraisal:
    subspace = identifiable_subspace(catalog)
    problem = DesignProblem.of(catalog, theta, subspace, design.criterion)
    information, error = _measure(problem, sets)
    inverses = jax.vmap(lambda matrix: inverse(filled(matrix, subspace.mask)))(information)
    covariance = subspace.basis @ inverses.mean(0) @ subspace.basis.T
    share = _share(problem, information / len(sets), design)
    finite = jnp.isfinite(error)
    return Appraisal(
        d_error=error,
        efficiency=jnp.where(finite & (share > 0), jnp.minimum(share * design.efficiency, 1), 0),
        covariance=jnp.where(finite, covariance, jnp.inf),
    )


def _measure(problem: DesignProblem, sets: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The sets' information `[draws, d, d]`, or the identity if it is singular, and D-error."""
    subspace, ones = problem.subspace, jnp.ones(len(sets))
    information = total_information(problem, sets, ones)
    logdets = jax.vmap(log_det, (0, None))
    # Rounding can make a singular matrix look merely small, and so can extreme utilities. The
    # rank does not depend on θ, so it is read at θ = 0.
    even = jax.lax.stop_gradient(problem).replace(utilities=jnp.zeros_like(problem.utilities[:1]))
    sizes = jnp.linalg.eigvalsh(total_information(even, sets, ones)[0])
    regular = jnp.sum(sizes > SINGULAR * sizes[-1]) >= jnp.maximum(subspace.rank, 1)
    regular &= jnp.isfinite(logdets(jax.lax.stop_gradient(information), subspace.mask)).all()
    information = jnp.where(regular, information, jnp.eye(len(sizes)))
    volumes = logdets(information, subspace.mask) + subspace.log_volume
    return information, jnp.where(regular, jnp.exp(log_d_error(volumes, subspace.rank)), jnp.inf)


def _share(problem: DesignProblem, information: jax.Array, design: Design) -> jax.Array:
    """The share of its customers with which `design` does no better than `information`."""
    if not callable(problem.criterion):
        degree = problem.subspace.rank if problem.criterion == "D" else 1
        return jnp.exp((problem.objective(information) - design.objective) / degree)
    # Of a user's criterion we know only that it is increasing, so matrices are compared whole.
    own = total_information(problem, design.assortments, design.weights)
    factors = jnp.linalg.cholesky(filled(information, problem.mask))
    half = jax.scipy.linalg.solve_triangular(factors, own, lower=True)
    ratios = jax.scipy.linalg.solve_triangular(factors, half.mT, lower=True)
    return 1 / jnp.linalg.eigvalsh(ratios).max()
