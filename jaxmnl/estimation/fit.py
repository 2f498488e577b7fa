"""Maximum likelihood for counted choices, with a proof that the estimate exists."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.estimation.implicit import differentiable_maximum
from jaxmnl.estimation.inputs import Observations, check_observations
from jaxmnl.estimation.likelihood import Choices, scatter
from jaxmnl.estimation.maximize import inverse_root
from jaxmnl.estimation.result import Fit, FitCode
from jaxmnl.estimation.whitening import whitening
from jaxmnl.model.checks import check_number, is_concrete, require_float64
from jaxmnl.model.status import Status

ROUNDING = 2.0**-50  # two values that differ by this share of their size count as equal
LARGEST_SHIFT = 0.1  # of a utility by the next Newton step; the proof needs it below 1
LARGEST_INFLATION = 1e13  # of a variance by correlation, past which rounding rules the Hessian
DIVERGED = 1e8  # the growth of a variance since θ = 0 that marks a coefficient on its way out


def fit(
    features: ArrayLike,
    counts: ArrayLike,
    available: ArrayLike | None = None,
    *,
    ridge: ArrayLike = 0.0,
    sets: Any = None,
    clusters: Any = None,
) -> Fit:
    """Minimise the negative log-likelihood plus ½·ridge·‖θ‖² (the paper's equation 7).

    The result is differentiable in `features`, `counts` and `ridge`.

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
    """
    require_float64("fit")
    ridge = check_number("ridge", ridge, allow_low=True)
    data = check_observations(features, counts, available, sets, clusters)
    if is_concrete(data.counts, ridge) and ridge == 0 and not data.counts.any():
        raise ValueError("counts are all 0, so there is nothing to fit; give some choices.")
    return _fit(data, ridge)


@jax.jit
def _fit(data: Observations, ridge: jax.Array) -> Fit:
    raw = Choices.of(data.features, data.counts, data.available, data.sets)
    observed = raw.available & (raw.customers > 0)
    samples = raw.counts.sum()
    # Each set counts once here, so that one with 1e13 customers cannot hide the others' columns.
    gram = scatter(raw.features, observed) * _mean_customers(raw, observed)
    gram = jax.lax.stop_gradient(gram)
    varies = _varies(raw, data.features, observed)
    valid = data.valid() & jnp.isfinite(gram).all() & (ridge >= 0) & (ridge < jnp.inf)
    gram = jnp.where(valid & varies & varies[:, None], gram, 0)
    ridge = jnp.where(valid, ridge, 0)
    basis, kept = whitening(gram + jax.lax.stop_gradient(ridge) * jnp.eye(len(gram)))

    whitened = raw.replace(features=raw.features @ (basis * varies[:, None]))
    # Invalid input is emptied, so that the search ends at once and nothing is NaN.
    choices = jax.tree.map(lambda leaf: jnp.where(valid, leaf, jnp.zeros_like(leaf)), whitened)
    precision = ridge * basis.T @ basis + jnp.diag(~kept)
    best = differentiable_maximum(choices, precision)
    root = inverse_root(best.hessian + precision)
    inverse = root @ root.T
    covariance = basis @ inverse @ basis.T
    scores = choices.deviations(choices.loss_and_shares(best.theta)[1])

    shifts = jnp.where(observed, scores @ (inverse @ best.gradient), 0)
    exists = (ridge > 0) | _proves_existence(shifts, best.hessian, inverse, basis, gram)
    diverged = ~exists & (jnp.diagonal(covariance) > DIVERGED * jnp.sum(basis**2, axis=1))
    status = Status.first(
        (~valid, FitCode.INVALID_INPUT),
        (diverged.any(), FitCode.SEPARATED),
        (~kept.all(), FitCode.COLLINEAR),
        (exists & best.converged, FitCode.CONVERGED),
        otherwise=FitCode.NOT_CONVERGED,
    )
    unidentified = diverged | ~kept

    def marked(matrix: jax.Array) -> jax.Array:
        blank = jnp.where(jnp.eye(len(matrix), dtype=bool), jnp.inf, 0)
        return jnp.where(unidentified | unidentified[:, None], blank, (matrix + matrix.T) / 2)

    def sandwich(meat: jax.Array) -> jax.Array:
        return marked((basis @ inverse) @ meat @ (basis @ inverse).T)

    clustered = None
    if data.clusters is not None:
        totals = _cluster_scores(choices.counts[..., None] * scores, data.clusters)
        clustered = sandwich(totals.T @ totals)
    sizes = jnp.maximum(choices.total(choices.available.astype(float)), 1)
    return Fit(
        theta=basis @ best.theta,
        covariance=marked(covariance),
        # A count of c is c customers with one score each, not one customer with c times the score.
        robust_covariance=sandwich(scatter(scores, choices.counts)),
        clustered_covariance=clustered,
        log_likelihood=jnp.where(valid, -best.loss, -jnp.inf),
        null_log_likelihood=-jnp.sum(choices.counts * jnp.log(sizes)),
        samples=jnp.where(valid, samples, 0),
        dimension=kept.sum(),
        unidentified=unidentified,
        iterations=best.iterations,
        converged=status == FitCode.CONVERGED,
        status=status,
    )


def _mean_customers(choices: Choices, observed: jax.Array) -> jax.Array:
    return choices.counts.sum() / jnp.maximum(observed.sum(), 1)


def _varies(choices: Choices, features: jax.Array, observed: jax.Array) -> jax.Array:
    """Which columns `[d]` differ within some set by more than the rounding of their values."""
    differs = jnp.abs(choices.features) > ROUNDING * jnp.abs(features)
    return (differs & observed[..., None]).reshape(-1, features.shape[-1]).any(axis=0)


def _proves_existence(
    shifts: jax.Array, hessian: jax.Array, inverse: jax.Array, basis: jax.Array, gram: jax.Array
) -> jax.Array:
    """Whether a Newton step, which moves the centred utilities by `shifts`, shows a maximum.

    The expected counts n·p·(1 − shift) have the observed totals of every set and every feature.
    If all are positive, no direction separates the data (Stiemke's lemma), so a maximum exists.
    The step is trusted only where the Hessian is well conditioned, both in whitened coordinates
    and in the features' own.
    """
    loadings = basis.T @ gram
    own = jnp.diagonal(basis @ inverse @ basis.T) * jnp.diagonal(loadings.T @ hessian @ loadings)
    inflation = jnp.maximum(own, jnp.diagonal(inverse) * jnp.diagonal(hessian))
    return (jnp.abs(shifts).max() < LARGEST_SHIFT) & (inflation < LARGEST_INFLATION).all()


def _cluster_scores(scores: jax.Array, clusters: jax.Array) -> jax.Array:
    per_row = scores.reshape(len(clusters), -1, scores.shape[-1]).sum(axis=1)
    return jax.ops.segment_sum(per_row, clusters, len(clusters))
