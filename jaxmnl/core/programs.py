"""`jax.jit` for the solvers, with two ways to wait less for the compiler.

A call is a plain `jax.jit` call, unless it is made from the host in a `light_work` block, or the
command line has opened its cache (`store.folder`).
"""

import contextlib
import contextvars
import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jaxmnl.core import exports, store
from jaxmnl.core.checks import is_concrete

_light: contextvars.ContextVar[bool | None] = contextvars.ContextVar("light", default=None)


@contextlib.contextmanager
def light_work(light: bool = True) -> Iterator[None]:
    """Compile quickly in this block, as the command line always does.

    If the work is `light`, programs are not optimised either: they compile in under half the time,
    and run a third as fast.
    """
    token = _light.set(light)
    try:
        yield
    finally:
        _light.reset(token)


def work_is_light() -> bool:
    """Whether an enclosing `light_work` block says so."""
    return bool(_light.get())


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
    def quick(light: bool) -> Any:
        return jax.jit(function, static_argnames=static, compiler_options=_options(light))

    def split(args: Any, kwargs: Any) -> tuple[exports.Arguments, exports.Arguments]:
        arrays = dict(zip(parameters, args, strict=False)) | kwargs
        return {name: arrays.pop(name) for name in static if name in arrays}, arrays

    def kept(fixed: exports.Arguments, arrays: exports.Arguments) -> Any:
        if store.folder is None:
            return None
        return exports.program(plain, fixed, arrays, _options(bool(_light.get())))

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if store.folder is None and _light.get() is None:
            return plain(*args, **kwargs)
        fixed, arrays = split(args, kwargs)
        # Only an outermost call has options. Under a caller's `jit`, even `device_put` is traced.
        if not (is_concrete(arrays) and is_concrete(jax.device_put(0))):
            return plain(*args, **kwargs)
        if program := kept(fixed, arrays):
            return program(**arrays)
        return quick(bool(_light.get()))(*args, **kwargs)

    def compiled(**arguments: Any) -> Any:
        """Compile now. The result takes arrays of the same types by name, and never traces."""
        if program := kept(*split((), arguments)):
            return program
        chosen = plain if _light.get() is None else quick(_light.get())
        return chosen.lower(**arguments).compile()

    vars(call).update(lower=plain.lower, trace=plain.trace, compiled=compiled)
    return call


@functools.cache
def _options(light: bool) -> dict[str, Any]:
    """Those of our options that this release of XLA knows."""
    if jax.default_backend() != "cpu":
        return {}
    # The older code generator compiles our programs in half the time, and they run as fast.
    wanted: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    if light:
        wanted["xla_backend_optimization_level"] = 0
    known = {}
    for name, value in wanted.items():
        with contextlib.suppress(Exception):
            jax.jit(lambda: None).lower().compile({name: value})
            known[name] = value
    return known
