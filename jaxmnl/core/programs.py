"""`jax.jit` for the solvers, with two ways to wait less for the compiler.

A call is a plain `jax.jit` call, unless it is made outside any transformation, and either a block
of `effort` has stated its work, or the command line has opened its cache (`store.folder`).
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.extend.core
import numpy as np

from jaxmnl.core import effort, exports, precision, store


def jit(
    function: Callable[..., Any],
    *,
    static_argnums: int | Sequence[int] = (),
    static_argnames: str | Sequence[str] = (),
) -> Any:
    """`jax.jit`, for a module-level function that depends on nothing but its arguments."""
    parameters = list(inspect.signature(function).parameters)
    names = {*np.ravel(static_argnames), *(parameters[i] for i in np.ravel(static_argnums))}
    static = [name for name in parameters if name in names]
    plain = jax.jit(function, static_argnames=static)

    @functools.cache
    def with_options(options: effort.Options) -> Any:
        return jax.jit(function, static_argnames=static, compiler_options=dict(options))

    def in_memory() -> Any:
        if store.folder is None and not effort.is_stated():
            return plain
        return with_options(effort.compiler_options())

    def split(args: Any, kwargs: Any) -> tuple[exports.Arguments, exports.Arguments]:
        arrays = dict(zip(parameters, args, strict=False)) | kwargs
        return {name: arrays.pop(name) for name in static if name in arrays}, arrays

    def kept(fixed: exports.Arguments, arrays: exports.Arguments) -> Any:
        if store.folder is None:
            return None
        return exports.program(plain, fixed, arrays, dict(effort.compiler_options()))

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        fixed, arrays = split(args, kwargs)
        if _under_transformation():  # only an outermost call may have options, or be kept
            if precision.float64_only_in_block():
                return precision.guarded(plain(**fixed, **precision.guarded(arrays)))
            return plain(*args, **kwargs)
        if program := kept(fixed, arrays):
            return program(**arrays)
        return in_memory()(*args, **kwargs)

    def compiled(**arguments: Any) -> Any:
        """Compile now. The result takes arrays of the same types by name, and never traces."""
        if program := kept(*split((), arguments)):
            return program
        return in_memory().lower(**arguments).compile()

    vars(call).update(lower=plain.lower, trace=plain.trace, compiled=compiled)
    return call


def _under_transformation() -> bool:
    """Whether `jit`, `grad` or the like is at work, though every argument may be concrete.

    A static argument, such as a user's criterion, can close over a traced value.
    """
    # JAX has moved this function from jax.core to jax.extend.core.
    home: Any = jax.extend.core if hasattr(jax.extend.core, "get_opaque_trace_state") else jax.core
    now = home.get_opaque_trace_state(None)
    with jax.core.eval_context():
        return now != home.get_opaque_trace_state(None)
