"""Proofs that do not come from the oracle that a design was made with."""

import jax
import jax.numpy as jnp

from jaxmnl.design.criteria import filled
from jaxmnl.design.problem import LARGEST_ERROR, DesignProblem
from jaxmnl.design.result import Lifting
from jaxmnl.oracles.lifted import LiftedOracle

CEILING_MARGIN = 1e-6  # for the rounding in a log det whose condition number is up to 1e9


def relaxed_g_bound(
    problem: DesignProblem, assortments: jax.Array, weights: jax.Array
) -> jax.Array:
    """A bound in polynomial time, for the D criterion's `problem`; inf if M is singular."""
    information = problem.information(assortments, weights)
    queries, error = problem.queries(information, assortments, weights)
    bound = jnp.mean(jax.vmap(LiftedOracle().maximize)(queries).bound)
    return jnp.where(error < LARGEST_ERROR, bound * (1 + error), jnp.inf)


def efficiency_below_ceiling(problem: DesignProblem, logdet: jax.Array) -> jax.Array:
    """A proved D-efficiency of a design with `logdet`, against a ceiling that holds at every θ.

    The trace of an assortment's information is a variance, and so at most the items' largest
    squared length. By the AM–GM inequality, det M ≤ (that length / d)^d for every design. In
    whitened coordinates, this is attained by a factorial in which no level need be shown twice.
    """
    rank, longest = problem.subspace.rank, jnp.sum(problem.catalog.features**2, axis=1).max()
    mean_eigenvalue = jnp.exp((logdet - problem.subspace.log_volume) / rank)
    return jnp.nan_to_num(mean_eigenvalue * rank / longest * (1 - CEILING_MARGIN), posinf=0)


def lifting(
    problem: DesignProblem, assortments: jax.Array, weights: jax.Array, g: jax.Array, eps: jax.Array
) -> Lifting:
    """Theorem 3.5 for a design whose lifted criterion is `g`."""
    mask, dimension = problem.subspace.mask, problem.subspace.rank
    points, probabilities = problem.alternatives(assortments)
    means = jnp.einsum("mk,mki->mi", probabilities[:, 0], points[:, 0])
    means -= weights @ means
    # The mismatch Δ is the covariance of the assortments' mean features.
    factor = jnp.linalg.cholesky(filled(problem.information(assortments, weights)[0], mask))
    whitened = jax.scipy.linalg.solve_triangular(factor, means.T, lower=True)
    epsilon = jnp.linalg.eigvalsh(whitened * weights @ whitened.T)[-1]
    epsilon = jnp.where(jnp.isnan(epsilon), jnp.inf, jnp.maximum(epsilon, 0))
    reached = jnp.maximum(eps, g / (dimension + 1) - 1)
    return Lifting(g, epsilon, 2 * (1 + epsilon) * (1 + reached) * dimension)
