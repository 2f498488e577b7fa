"""What the leader earns above today's assortment, with no model."""

import jax
import jax.numpy as jnp

from jaxmnl.core import programs
from jaxmnl.model.assortment import canonical, padded
from jaxmnl.study.log import Log, well_formed
from jaxmnl.study.methods.race.pooled import PooledRevenues
from jaxmnl.study.problem import Problem, normalise
from jaxmnl.study.result import Lift


@programs.jit
def measure_lift(problem: Problem, log: Log, leader: jax.Array, current: jax.Array) -> Lift:
    """The lift of `leader [K]` over `current [k]`, from their own customers and a δ of its own."""
    problem, (valid, log) = normalise(problem), log.sanitised(problem.catalog)
    width = log.assortments.shape[1]
    both = canonical(jnp.stack([padded(current, width), padded(leader, width)]))
    pooled = PooledRevenues.of(problem, log, both)
    estimate = jnp.where(pooled.customers.all(), pooled.means[1] - pooled.means[0], jnp.nan)
    amounts = jnp.where((both[0] == both[1]).all(), 0, jnp.append(estimate, pooled.advantages[0]))
    valid &= well_formed(problem.catalog, both) & problem.valid
    unknown = jnp.array([jnp.nan, -jnp.inf, jnp.inf])
    estimate, low, high = jnp.where(valid, amounts * problem.unit, unknown)
    return Lift(estimate, low, high, pooled.customers[::-1])
