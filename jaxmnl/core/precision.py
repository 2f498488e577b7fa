"""Solvers under `with jax.enable_x64(True)`, where JAX's global setting is still float32.

The block serves whatever lies wholly inside it. But `jit` compiles a function, and `grad` runs it
backwards, only after it has returned. A block inside that function has ended by then, and JAX fails
with a clash of types far from the cause. Nothing shows this while the solver is traced, so its
arrays pass through an identity that makes the check at those later steps.
"""

import concurrent.futures
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir, partial_eval

from jaxmnl.core.checks import TURN_ON_FLOAT64, has_float64


def float64_only_in_block() -> bool:
    """Whether a `with` block has turned float64 on. A new thread sees the global setting."""
    with concurrent.futures.ThreadPoolExecutor(1) as thread:
        return has_float64() and not thread.submit(has_float64).result()


def guarded(tree: Any) -> Any:
    """The same pytree, which raises if it is compiled or transposed once the block has ended."""

    def guard(leaf: Any) -> Any:
        is_real = isinstance(leaf, jax.Array | np.ndarray) and leaf.dtype in (np.float32, float)
        return _guard.bind(jnp.asarray(leaf)) if is_real else leaf

    return jax.tree.map(guard, tree)


def _pass_on(value: Any) -> Any:
    if not has_float64():
        raise ValueError(
            "A `with jax.enable_x64` block ended before jit or grad had finished with the solver "
            f"in it: put the block around the transformed call, or {TURN_ON_FLOAT64}"
        )
    return value


_guard = Primitive("float64_guard")
_guard.def_impl(lambda value: value)
_guard.def_abstract_eval(_pass_on)
batching.defvectorized(_guard)
mlir.register_lowering(_guard, lambda context, value: [_pass_on(value)])
ad.deflinear2(_guard, lambda cotangent, primal: [_pass_on(cotangent)])


def _prune(used: list[bool], equation: Any) -> tuple[list[bool], Any]:
    return used, _pass_on(equation) if any(used) else None


# In JAX 0.7, `grad` fails on its own first cotangent. Just before, it prunes the backward pass.
if jax.__version_info__ < (0, 8):
    partial_eval.dce_rules[_guard] = _prune
