"""Derivatives of an optimal design, which never pass through the search.

At an optimum the criterion's derivative is that of the design held fixed (Danskin's theorem). Any
other function of the design, such as the log det of an A-optimal one, also feels the weights move.
"""

import jax
import jax.numpy as jnp

from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.weights import mixture


def moving_weights(problem: DesignProblem, assortments: jax.Array, weights: jax.Array) -> jax.Array:
    """`weights`, with the derivative that keeps them optimal on `assortments`."""

    def objective(problem: DesignProblem, weights: jax.Array) -> jax.Array:
        return problem.objective(mixture(problem.informations(assortments), weights))

    slopes = jax.grad(objective, argnums=1)(problem, weights)
    curvature = jax.hessian(objective, argnums=1)(jax.lax.stop_gradient(problem), weights)
    return _follow(weights, slopes, curvature)


@jax.custom_jvp
def _follow(weights: jax.Array, slopes: jax.Array, curvature: jax.Array) -> jax.Array:
    return weights


@_follow.defjvp
def _(
    primals: tuple[jax.Array, ...], tangents: tuple[jax.Array, ...]
) -> tuple[jax.Array, jax.Array]:
    # The weighted assortments' slopes stay equal to each other, and their weights sum to 1.
    weights, _, curvature = primals
    used = (weights > 0).astype(weights.dtype)
    centring = jnp.diag(used) - jnp.outer(used, used) / used.sum()
    response = jnp.linalg.pinv(centring @ curvature @ centring, rtol=1e-10, hermitian=True)
    return weights, -response @ tangents[1]
