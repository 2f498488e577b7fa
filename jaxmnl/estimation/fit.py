"""Maximum likelihood for counted choices, with a proof that the estimate exists."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import check_number, is_concrete, require_float64
from jaxmnl.core.status import Status
from jaxmnl.estimation.implicit import differentiable_maximum
from jaxmnl.estimation.inputs import Observations, check_observations
from jaxmnl.estimation.likelihood import Choices, scatter
from jaxmnl.estimation.maximize import inverse_root
from jaxmnl.estimation.result import Fit, FitCode
from jaxmnl.estimation.whitening import Whitened, whiten

LARGEST_SHIFT = 0.1  # of a utility by the next Newton step; the proof needs it below 1
LARGEST_INFLATION = 1e13  # of a variance by correlation, past which rounding rules the Hessian
LEAST_CURVATURE = 1e-200  # above this, probabilities that underflow to 0 do not matter
DIVERGED = 1e8  # the growth of a variance since θ = 0 that marks a coefficient on its way out


def fit(
    features: ArrayLike,
    counts: ArrayLike,
    available: ArrayLike | None = None,
    *,
    ridge: ArrayLike = 0.0,
    sets: Any = None,
    clusters: Any = None,
    weights: ArrayLike | None = None,
) -> Fit:
    """Minimise the negative log-likelihood plus ½·ridge·‖θ‖² (the paper's equation 7).

    The result is differentiable in `features`, `counts`, `weights` and `ridge`.

    Args:
        features: `[n, k, d]`, for n sets of at most k alternatives. An outside option is an
            alternative whose features are 0.
        counts: `[n, k]`, how often each alternative was chosen. They need not be whole numbers.
        available: `[n, k]`, false on padding.
        ridge: the penalty. Above 0, an estimate always exists.
        sets: for sets of very different sizes. The arrays are then `[rows, d]` and `[rows]`, with
            one row per alternative in any order, and `sets [rows]` labels each row's set.
        clusters: `[n]`, or `[rows]` with `sets`: labels, such as respondents, for clustered
            standard errors. Traced labels must be integers from 0 to below their own length.
        weights: `[n]`, or `[rows]` with `sets`: survey weights, which are scaled to a mean of 1.
            `covariance` is then the sandwich, as the classical one does not hold.
    """
    require_float64("fit")
    ridge = check_number("ridge", ridge, allow_low=True)
    data = check_observations(features, counts, available, sets, clusters, weights)
    if is_concrete(data.counts, ridge) and ridge == 0 and not data.counts.any():
        raise ValueError("counts are all 0, so there is nothing to fit; give some choices.")
    return _fit(data, ridge)


@programs.jit
def _fit(data: Observations, ridge: jax.Array) -> Fit:
    data = _weighted(data)
    problem = whiten(data, ridge)
    choices, basis = problem.choices, problem.basis
    best = differentiable_maximum(choices, problem.precision)
    root = inverse_root(best.hessian + problem.precision)
    # Products of this factor keep a huge variance from swamping the others in rounding.
    factor = basis @ root
    covariance = factor @ factor.T
    newton_step = root @ (best.gradient @ root)

    def score_sums(part: Choices) -> tuple[jax.Array, jax.Array, jax.Array]:
        scores = part.deviations(part.loss_and_shares(best.theta)[1])
        far = part.available & ~(jnp.abs(scores @ newton_step) < LARGEST_SHIFT)
        sizes = jnp.maximum(part.total(part.available.astype(float)), 1)
        # A count of c is c customers with one score each, not one customer with c times the score.
        return scatter(scores, part.counts), far.sum(), jnp.sum(part.counts * jnp.log(sizes))

    score_scatter, far_shifts, null_loss = choices.summed(score_sums)
    # After a Newton step that shifts the centred utilities, the expected counts n·p·(1 − shift)
    # have the observed totals of every set and every feature. If all are positive, no direction
    # separates the data (Stiemke's lemma), so a maximum exists.
    exists = (ridge > 0) | ((far_shifts == 0) & _well_conditioned(problem, best.hessian, root))
    diverged = ~exists & (jnp.diagonal(covariance) > DIVERGED * jnp.sum(basis**2, axis=1))
    status = Status.first(
        (~problem.valid, FitCode.INVALID_INPUT),
        (diverged.any(), FitCode.SEPARATED),
        (~problem.kept.all(), FitCode.COLLINEAR),
        (exists & best.converged, FitCode.CONVERGED),
        otherwise=FitCode.NOT_CONVERGED,
    )
    unidentified = diverged | ~problem.kept

    def marked(matrix: jax.Array) -> jax.Array:
        blank = jnp.where(jnp.eye(len(matrix), dtype=bool), jnp.inf, 0)
        return jnp.where(unidentified | unidentified[:, None], blank, (matrix + matrix.T) / 2)

    def sandwich(meat: jax.Array) -> jax.Array:
        return marked(factor @ (root.T @ meat @ root) @ factor.T)

    if data.weights is not None:
        score_scatter = _weighted_scatter(choices, best.theta, data.weights)
    robust, clustered = sandwich(score_scatter), None
    if data.clusters is not None:
        clustered = sandwich(_cluster_scatter(choices, best.theta, data.clusters))
    return Fit(
        theta=basis @ best.theta,
        covariance=marked(covariance) if data.weights is None else robust,
        robust_covariance=robust,
        clustered_covariance=clustered,
        log_likelihood=jnp.where(problem.valid, -best.loss, -jnp.inf),
        null_log_likelihood=-null_loss,
        samples=choices.counts.sum(),
        dimension=problem.kept.sum(),
        unidentified=unidentified,
        iterations=best.iterations,
        converged=status == FitCode.CONVERGED,
        status=status,
    )


def _weighted(data: Observations) -> Observations:
    """Counts times weights, with the weights scaled so that the total count stays as it is."""
    if data.weights is None:
        return data
    total = jnp.sum(data.counts * data.weights)
    # The size of the total, so that negative weights stay negative and are found to be invalid.
    weights = data.weights * data.counts.sum() / jnp.where(total == 0, 1, jnp.abs(total))
    return data.replace(counts=data.counts * weights, weights=weights)


def _weighted_scatter(choices: Choices, theta: jax.Array, weights: jax.Array) -> jax.Array:
    """Σ w²·score·scoreᵀ, `[d, d]`, over customers. The counts already hold one factor w."""
    scores = choices.deviations(choices.loss_and_shares(theta)[1])
    return scatter(scores[: len(weights)], choices.counts[: len(weights)] * weights)


def _well_conditioned(problem: Whitened, hessian: jax.Array, root: jax.Array) -> jax.Array:
    """Whether a Newton step can be trusted, in whitened coordinates and in the features' own."""
    loadings = problem.loadings
    own = jnp.sum((problem.basis @ root) ** 2, 1) * jnp.diagonal(loadings.T @ hessian @ loadings)
    whitened = jnp.sum(root**2, 1) * jnp.diagonal(hessian)
    curved = (jnp.diagonal(hessian) > LEAST_CURVATURE) | ~problem.kept
    return (curved & (jnp.maximum(own, whitened) < LARGEST_INFLATION)).all()


def _cluster_scatter(choices: Choices, theta: jax.Array, clusters: jax.Array) -> jax.Array:
    """Σ ggᵀ, `[d, d]`, where g is the total score of a cluster."""
    rows = len(clusters)
    scores = choices.counts[..., None] * choices.deviations(choices.loss_and_shares(theta)[1])
    totals = jax.ops.segment_sum(scores[:rows].reshape(rows, -1, len(theta)).sum(1), clusters, rows)
    return scatter(totals, jnp.ones(rows))
