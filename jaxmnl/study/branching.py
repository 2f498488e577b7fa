"""Branches that are Python's on concrete values, and JAX's on traced ones.

So one piece of code serves a live study, which compiles only the programs that it reaches, and a
simulated study, which is one program.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from jaxmnl.core.checks import is_concrete


def when(condition: Any, compute: Callable[[], Any]) -> Any:
    """`compute()` if the condition holds. If not, None, or zeros of that shape when traced."""
    if is_concrete(condition):
        return compute() if condition else None
    shapes = jax.eval_shape(compute)
    return jax.lax.cond(condition, compute, lambda: jax.tree.map(jnp.zeros_like, shapes))


def select(index: Any, options: Sequence[Callable[[], Any]]) -> Any:
    """`options[index]()`. When traced, all must give the same shapes."""
    return options[int(index)]() if is_concrete(index) else jax.lax.switch(index, options)


def on_host(tree: Any) -> Any:
    """In NumPy if it is concrete, where each JAX operation on it would compile a program."""
    return jax.device_get(tree) if is_concrete(tree) else tree
