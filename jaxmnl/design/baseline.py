"""What showing random assortments would achieve."""

import functools

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.design.problem import Problem
from jaxmnl.design.result import Design
from jaxmnl.model import programs
from jaxmnl.model.catalog import PADDING, Catalog, canonical
from jaxmnl.model.subspace import identifiable_subspace


@functools.partial(jax.jit, static_argnames="count")
def random_assortments(key: jax.Array, catalog: Catalog, count: int) -> jax.Array:
    """`[count, K]`: full assortments, each uniformly at random, by Floyd's sampling algorithm."""
    size = catalog.largest_size
    lasts = jnp.arange(catalog.num_items - size, catalog.num_items, dtype=jnp.int32)
    draws = (jax.random.uniform(key, (count, size)) * (lasts + 1)).astype(jnp.int32)

    def place(slot: int, chosen: jax.Array) -> jax.Array:
        taken = (chosen == draws[:, slot, None]).any(-1)
        return chosen.at[:, slot].set(jnp.where(taken, lasts[slot], draws[:, slot]))

    blank = jnp.full((count, catalog.max_size), PADDING, jnp.int32)
    return canonical(jax.lax.fori_loop(0, size, place, blank))


@programs.jit
def random_efficiency(
    key: jax.Array, catalog: Catalog, theta: ArrayLike, design: Design
) -> jax.Array:
    """The D-efficiency of random assortments against `design`, estimated from 16,384 of them."""
    problem = Problem.of(catalog, jnp.asarray(theta), identifiable_subspace(catalog))
    chunks = random_assortments(key, catalog, 2**14).reshape(2**8, 2**6, -1)
    total, _ = jax.lax.scan(
        lambda total, chunk: (total + problem.informations(chunk).mean(0), None),
        jnp.zeros((len(problem.utilities), *problem.subspace.basis.shape)),
        chunks,
    )
    ratio = jnp.exp((problem.objective(total / len(chunks)) - design.logdet) / design.dimension)
    return jnp.where(jnp.isfinite(ratio), ratio, 0)
