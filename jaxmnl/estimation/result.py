"""What a fit returns."""

import html
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_array, is_concrete
from jaxmnl.core.record import Record
from jaxmnl.core.status import Code, Status
from jaxmnl.model.choice import shares


class FitCode(Code):
    CONVERGED = 0, "The maximum exists and was reached."
    SEPARATED = (
        1,
        "No estimate exists, because of separation: some features predict some choices perfectly, "
        "so the coefficients marked in .unidentified grow without end. Set a ridge, drop one of "
        "those features, or collect more choices.",
    )
    COLLINEAR = (
        2,
        "No unique estimate exists: each feature marked in .unidentified is constant within every "
        "set, or collinear with the features before it, and is held at 0. Drop it, or set a ridge.",
    )
    NOT_CONVERGED = (
        3,
        "The search ended before it could prove a maximum. Look for extreme feature values or "
        "counts, or set a ridge.",
    )
    INVALID_INPUT = (
        4,
        "The input holds NaN or infinity, a negative count, weight or ridge, a count for an "
        "unavailable alternative, or a set or cluster number out of range; mend the input.",
    )


class Fit(Record):
    """Estimates of θ. A coefficient that has no estimate has infinite variance."""

    theta: jax.Array  # [d]
    covariance: jax.Array  # [d, d], the inverse Hessian of the penalised loss; see `weights`
    robust_covariance: jax.Array  # [d, d], the sandwich, with each customer on their own
    clustered_covariance: jax.Array | None  # [d, d], the sandwich over clusters, if any were given
    log_likelihood: jax.Array  # [], without the penalty
    null_log_likelihood: jax.Array  # [], at θ = 0
    samples: jax.Array  # [], the sum of the counts
    dimension: jax.Array  # [], the features that are neither constant nor collinear
    unidentified: jax.Array  # [d], true for a coefficient that has no estimate
    iterations: jax.Array  # [], L-BFGS steps
    converged: jax.Array  # [], proof that the maximum exists, is unique, and was reached
    status: Status

    @property
    def std_errors(self) -> jax.Array:
        return _std_errors(self.covariance)

    @property
    def robust_std_errors(self) -> jax.Array:
        return _std_errors(self.robust_covariance)

    @property
    def clustered_std_errors(self) -> jax.Array | None:
        return None if self.clustered_covariance is None else _std_errors(self.clustered_covariance)

    @property
    def mcfadden_r2(self) -> jax.Array:
        """The share of the null log-likelihood that the features explain."""
        null = self.null_log_likelihood
        return (null - self.log_likelihood) / (null + (null == 0))

    @property
    def aic(self) -> jax.Array:
        return 2 * self.dimension - 2 * self.log_likelihood

    @property
    def bic(self) -> jax.Array:
        return self.dimension * _library(self.samples).log(self.samples) - 2 * self.log_likelihood

    def predict(self, features: ArrayLike, available: ArrayLike | None = None) -> jax.Array:
        """The shares `[..., k]` of new sets.

        Args:
            features: `[..., k, d]`. An outside option is a row of zeros.
            available: `[..., k]`, false on padding.
        """
        if np.ndim(self.theta) > 1:
            raise ValueError("This is a batch of fits; call predict on each, or under jax.vmap.")
        shape = (..., None, self.theta.shape[-1])
        features = check_array("features", features, shape, "one row per alternative")
        offered = np.ones(features.shape[:-1], bool) if available is None else available
        mask = check_array("available", offered, features.shape[:-1], "one flag per alternative")
        return shares(features @ self.theta, mask != 0)

    def _repr_html_(self) -> str:
        if np.ndim(self.theta) > 1:
            return super()._repr_html_()
        columns = {
            "estimate": self.theta,
            "std_error": self.std_errors,
            "robust_std_error": self.robust_std_errors,
            "clustered_std_error": self.clustered_std_errors,
        }
        shown = {title: np.asarray(cells) for title, cells in columns.items() if cells is not None}
        header = "".join(f"<th>{title}</th>" for title in ("feature", *shown))
        rows = "".join(
            f"<tr><th>{index}</th>{''.join(f'<td>{cell:.5g}</td>' for cell in row)}</tr>"
            for index, row in enumerate(zip(*shown.values(), strict=True))
        )
        return (
            f"<p>{html.escape(self.status.message)} Log-likelihood {self.log_likelihood:.6g} from "
            f"{self.samples:,.0f} choices.</p><table><tr>{header}</tr>{rows}</table>"
        )


def _library(array: jax.Array) -> Any:
    # On concrete values, each JAX operation would compile a program of its own.
    return np if is_concrete(array) else jnp


def _std_errors(covariance: jax.Array) -> jax.Array:
    library = _library(covariance)
    return library.sqrt(library.abs(library.asarray(covariance).diagonal(axis1=-2, axis2=-1)))
