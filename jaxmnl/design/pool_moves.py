"""The exchange with pools. A new item keeps a set in its pool, so whole sets must move too."""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from jaxmnl.design.appraisal import total_information
from jaxmnl.design.problem import DesignProblem
from jaxmnl.model.information import deviations
from jaxmnl.model.pools import Pools

PROPOSALS = 32  # the sets that compete to replace one


def pool_mates(pools: Pools, assortment: jax.Array, count: int, turn: jax.Array) -> jax.Array:
    """`count` items from the pool of `assortment [K]`. Those of a larger pool take turns."""
    members = pools.members(pools.of_item(assortment.max()))
    return members[(turn * count + jnp.arange(count)) % jnp.sum(members >= 0)]


def replace_set(
    key: jax.Array,
    problem: DesignProblem,
    information: jax.Array,
    leaving: jax.Array,
    support: jax.Array,
    weights: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """A set `[K]` to take the place of `leaving [K]`, and what `information [draws, d, d]` becomes.

    It is the most sensitive of a few that are drawn from a design's `support [m, K]`.
    """

    def information_of(assortment: jax.Array) -> jax.Array:
        return total_information(problem, assortment[None], jnp.ones(1))

    others = information - information_of(leaving)
    proposals = support[jax.random.choice(key, len(support), (PROPOSALS,), p=weights)]
    points, probabilities = problem.alternatives(proposals)
    roots = jnp.sqrt(probabilities)[..., None] * deviations(points, probabilities)

    def sensitivities(others: jax.Array, roots: jax.Array) -> jax.Array:
        rows = roots.reshape(-1, len(others))
        whitened = solve_triangular(jnp.linalg.cholesky(others), rows.T, lower=True)
        return jnp.sum(whitened.T.reshape(PROPOSALS, -1) ** 2, axis=1)

    entering = proposals[jnp.argmax(jax.vmap(sensitivities, (0, 1))(others, roots).sum(0))]
    return entering, others + information_of(entering)
