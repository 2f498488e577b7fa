"""What showing random assortments would achieve."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.result import Design
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import identifiable_subspace

NUM_SETS, SETS_AT_ONCE = 16_384, 1_024


@programs.jit
def random_efficiency(
    key: jax.Array, catalog: Catalog, theta: ArrayLike, design: Design
) -> jax.Array:
    """The D-efficiency of random assortments against `design`, estimated from a sample."""
    problem = DesignProblem.of(catalog, jnp.asarray(theta), identifiable_subspace(catalog))
    chunks = catalog.rule.random(key, NUM_SETS).reshape(-1, SETS_AT_ONCE, catalog.max_size)
    weights = jnp.full(SETS_AT_ONCE, 1 / NUM_SETS)
    information, _ = jax.lax.scan(
        lambda total, chunk: (total + problem.information(chunk, weights), None),
        jnp.zeros((len(problem.utilities), *problem.subspace.basis.shape)),
        chunks,
    )
    ratio = jnp.exp((problem.objective(information) - design.logdet) / design.dimension)
    return jnp.where(jnp.isfinite(ratio), ratio, 0)
