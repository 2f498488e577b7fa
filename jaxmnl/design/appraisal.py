"""What a whole number of choice sets is worth: its D-error, efficiency and standard errors."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import is_concrete, require_float64
from jaxmnl.core.record import Record
from jaxmnl.design.criteria import filled, inverse, log_det
from jaxmnl.design.d_error import d_errors, has_full_rank
from jaxmnl.design.optimal import optimal_design
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.result import Design
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.information import deviations
from jaxmnl.model.subspace import identifiable_subspace, require_variation

EPS_RANGE = (1e-3, 0.1)  # of a proof at another θ


class Appraisal(Record):
    """Choice sets that cannot identify θ have efficiency 0, and inf for the rest."""

    d_error: jax.Array  # []
    efficiency: jax.Array  # [], proved, against the best weights on any assortments at this θ
    covariance: jax.Array  # [d, d], of the estimate from one answer to each set; mean over draws


def d_error(catalog: Catalog, theta: ArrayLike, assortments: ArrayLike) -> jax.Array:
    """det(Σ I(S))^(−1/d) over `assortments [n, K]`, as in R's idefix: a sum, not a mean.

    For `theta [draws, d]` it is the mean of the draws' D-errors, the Bayesian D-error. Directions
    that no assortment of the catalog could identify are left out, and d is the rank of the rest.
    It is inf if these sets miss one of the rest. It is differentiable in θ and in the features.

    Args:
        catalog: the items, and the rule for assortments.
        theta: `[d]`, or `[draws, d]` for a Bayesian design.
        assortments: `[n, K]`, item numbers, padded with −1. A set that is shown twice has two rows.
    """
    return _d_error(catalog, *_checked("d_error", catalog, theta, assortments))


def appraise(
    catalog: Catalog, theta: ArrayLike, design: Design, assortments: ArrayLike
) -> Appraisal:
    """Judge `assortments [n, K]` at any `theta`, in the criterion of `design`.

    The efficiency is against the best design at this θ. If `design` was made for this catalog and
    θ, its own proof serves. Otherwise, as when asking what a wrong prior would cost, a design is
    found and proved at this θ, about as finely. With draws and the D criterion, the efficiency
    bounds the mean D-error.

    Args:
        catalog: the items, and the rule for assortments.
        theta: `[d]`, or `[draws, d]` for a Bayesian design.
        design: what `optimal_design` gave. It sets the criterion.
        assortments: `[n, K]`, item numbers, padded with −1. A set that is shown twice has two rows.
    """
    theta, sets = _checked("appraise", catalog, theta, assortments)
    stale = _is_stale(catalog, theta, design)
    if is_concrete(stale) and not stale:
        return appraise_at_own_theta(catalog, theta, design, sets)
    problem = (
        jax.lax.stop_gradient((catalog, theta)) if not is_concrete(stale) else (catalog, theta)
    )
    xp = np if is_concrete(design.efficiency) else jnp
    eps = xp.clip(1 / xp.maximum(xp.asarray(design.efficiency), 0.5) - 1, *EPS_RANGE)
    fresh = optimal_design(*problem, eps=eps, criterion=design.criterion, active=stale)
    anew = appraise_at_own_theta(catalog, theta, fresh, sets)
    if is_concrete(stale):
        return anew
    kept = appraise_at_own_theta(catalog, theta, design, sets)
    efficiency = jnp.where(stale, jax.lax.stop_gradient(anew.efficiency), kept.efficiency)
    return kept.replace(efficiency=efficiency)


def appraise_at_own_theta(
    catalog: Catalog, theta: ArrayLike, design: Design, sets: np.ndarray | jax.Array
) -> Appraisal:
    """`appraise`, unchecked, for a caller who knows that `design` is for this catalog and θ."""
    xp = np if is_concrete(sets) else jnp
    padding = [(0, padded_count(len(sets)) - len(sets)), (0, 0)]
    padded = xp.pad(xp.asarray(sets), padding, constant_values=PADDING)
    return _appraise(catalog, theta, padded, len(sets), design)


def padded_count(num_sets: int) -> int:
    """Sets are padded to 64, 256, 1,024, ... rows, so that another number seldom compiles again."""
    return 64 * 4 ** math.ceil(((num_sets - 1) // 64).bit_length() / 2)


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
def _is_stale(catalog: Catalog, theta: jax.Array, design: Design) -> jax.Array:
    """Whether `design` may have been made at another θ, so that its proof says nothing here.

    A design records its information, which any other θ changes but for an exact coincidence. There
    is one exception: the information of two alternatives is the same when their shares are
    swapped. So the design's larger sets have to span every direction on their own.
    """
    catalog, theta, design = jax.lax.stop_gradient((catalog, theta, design))
    subspace = identifiable_subspace(catalog)
    problem = DesignProblem.of(catalog, theta, subspace)
    here = total_information(problem, design.assortments, design.weights)
    if design.information.size != here.size:
        return jnp.asarray(True)
    recorded = subspace.basis.T @ design.information.reshape(here.shape) @ subspace.basis
    same = jnp.abs(here - recorded).max() <= 1e-9 * jnp.abs(here).max()
    larger = catalog.available(design.assortments).sum(axis=1) > 2
    sizes = jnp.linalg.eigvalsh(
        total_information(problem, design.assortments, design.weights * larger)[0]
    )
    return ~same | (jnp.sum(sizes > 1e-6 * jnp.trace(here[0])) < subspace.rank)


@programs.jit
def _appraise(
    catalog: Catalog, theta: jax.Array, sets: jax.Array, count: jax.Array, design: Design
) -> Appraisal:
    subspace = identifiable_subspace(catalog)
    problem = DesignProblem.of(catalog, theta, subspace, design.criterion)
    information, error = _measure(problem, sets)
    inverses = jax.vmap(lambda matrix: inverse(filled(matrix, subspace.mask)))(information)
    covariance = subspace.basis @ inverses.mean(0) @ subspace.basis.T
    finite = jnp.isfinite(error)
    if design.criterion == "D":
        # A mean of D-errors is no less than their geometric mean, which the design bounds.
        share = jnp.exp(-design.objective / subspace.rank) / (count * error)
    else:
        share = _share(problem, information / count, design)
    proved = finite & (share > 0) & (design.efficiency > 0)
    return Appraisal(
        d_error=error,
        efficiency=jnp.where(proved, jnp.minimum(share * design.efficiency, 1), 0),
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
    regular = has_full_rank(total_information(even, sets, ones)[0], subspace)
    regular &= jnp.isfinite(logdets(jax.lax.stop_gradient(information), subspace.mask)).all()
    information = jnp.where(regular, information, jnp.eye(len(subspace.mask)))
    return information, d_errors(information, subspace, regular).mean()


def _share(problem: DesignProblem, information: jax.Array, design: Design) -> jax.Array:
    """The share of its customers with which `design` does no better than `information`."""
    if not callable(problem.criterion):
        return jnp.exp(problem.objective(information) - design.objective)
    # Of a user's criterion we know only that it is increasing, so matrices are compared whole.
    own = total_information(problem, design.assortments, design.weights)
    factors = jnp.linalg.cholesky(filled(information, problem.mask))
    half = jax.scipy.linalg.solve_triangular(factors, own, lower=True)
    ratios = jax.scipy.linalg.solve_triangular(factors, half.mT, lower=True)
    return 1 / jnp.linalg.eigvalsh(ratios).max()
