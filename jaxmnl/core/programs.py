"""A `jit` whose compiled programs the command line keeps on disk.

JAX's own persistent cache is keyed on the lowered program, so every run still traces and lowers it,
which takes a solver seconds. Here the key is what the program is made from: this package's source,
the libraries, the machine, the static arguments and the shapes. Until `store.folder` is set, which
only the command line does, nothing is kept.
"""

import contextlib
import contextvars
import functools
import hashlib
import inspect
import os
import pickle
import platform
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.compilation_cache.compilation_cache import reset_cache
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.extend.core import get_opaque_trace_state

from jaxmnl.core import store

Arguments = dict[str, Any]

_light = contextvars.ContextVar("light", default=False)
_level: contextvars.ContextVar[Any] = contextvars.ContextVar("level", default=None)


@contextlib.contextmanager
def light_work(light: bool = True) -> Iterator[None]:
    """Compile quickly in this block, which is not under a trace. The command line always does.

    If the work is `light`, programs are not optimised either: they compile in under half the time,
    and run a third as fast.
    """
    tokens = _light.set(light), _level.set(get_opaque_trace_state())
    try:
        yield
    finally:
        _light.reset(tokens[0])
        _level.reset(tokens[1])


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
    jitted = jax.jit(function, static_argnames=static)
    loaded: dict[str, jax.stages.Compiled] = {}

    @functools.cache
    def quick(light: bool) -> Any:
        return jax.jit(function, static_argnames=static, compiler_options=_options(light))

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if store.folder is None:
            # Only the outermost jit may have options.
            if _level.get() is not None and _level.get() == get_opaque_trace_state():
                return quick(_light.get())(*args, **kwargs)
            return jitted(*args, **kwargs)
        given = dict(zip(parameters, args, strict=False)) | kwargs
        fixed = {name: given.pop(name) for name in static if name in given}
        entry = _entry(function, fixed, given)
        if entry is None:
            return jitted(*args, **kwargs)
        if entry not in loaded:
            loaded[entry] = _load(entry) or _compile(entry, function, fixed, given)
        # In JAX 0.12 a loaded program's results have unpickled types, which equal no others.
        return jax.device_put(jax.device_get(loaded[entry](given)))

    vars(call).update(lower=jitted.lower, trace=jitted.trace)
    return call


def _entry(function: Callable[..., Any], fixed: Arguments, given: Arguments) -> str | None:
    """The program's name, or None for a call that is traced, spread out or cannot be described."""
    leaves, structure = jax.tree.flatten(given)
    for leaf in leaves:
        if isinstance(leaf, jax.core.Tracer):
            return None
        if isinstance(leaf, jax.Array) and leaf.devices() != {jax.local_devices()[0]}:
            return None
    types = [(kind.shape, str(kind.dtype), kind.weak_type) for kind in map(jax.typeof, leaves)]
    try:
        call = pickle.dumps((function.__module__, function.__qualname__, fixed, structure))
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    digest = hashlib.sha256(_surroundings() + call + repr((types, _light.get())).encode())
    return f"{function.__name__.strip('_')}-{digest.hexdigest()}.program"


@functools.cache
def _surroundings() -> bytes:
    """A digest of all else that shapes a program."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
        if store.STARTED < source.stat().st_mtime < time.time():  # not the code that is running
            digest.update(os.urandom(16))
    device = jax.local_devices()[0]
    facts = (
        [version(name) for name in ("jax", "jaxlib", "optax", "chex", "numpy")],
        (sys.version, platform.node(), platform.machine()),
        np.show_config(mode="dicts").get("SIMD Extensions"),
        (device.device_kind, device.client.platform_version, jax.device_count()),
        sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_"))),
    )
    digest.update(repr(facts).encode())
    return digest.digest()


def _load(entry: str) -> jax.stages.Compiled | None:
    if (content := store.read(entry)) is None:
        return None
    _bind_linear_algebra()
    try:
        program, inputs, outputs = pickle.loads(content)
        devices = jax.local_devices()[:1]
        return deserialize_and_load(program, inputs, outputs, execution_devices=devices)
    except Exception:  # whatever is wrong with the entry, compiling again mends it
        return None


@functools.cache
def _bind_linear_algebra() -> None:
    """JAX binds LAPACK when it first lowers a factorisation, and crashes on a call before that."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))


def _compile(
    entry: str, function: Callable[..., Any], fixed: Arguments, given: Arguments
) -> jax.stages.Compiled:
    def bound(arguments: Arguments) -> Any:
        return function(**fixed, **arguments)

    bound.__name__ = function.__name__
    lowered = jax.jit(bound).lower(given)
    with _without_jax_cache():
        compiled = lowered.compile(_options(_light.get()))
    with contextlib.suppress(Exception):  # a program that calls back to Python cannot be saved
        store.write(entry, pickle.dumps(serialize(compiled)))
    return compiled


@functools.cache
def _options(light: bool) -> dict[str, Any]:
    if jax.default_backend() != "cpu":
        return {}
    # The older code generator compiles our programs in half the time, and they run as fast.
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    options |= {"xla_backend_optimization_level": 0} if light else {}
    return {name: value for name, value in options.items() if _known(name, value)}


@functools.cache
def _known(name: str, value: Any) -> bool:
    """Whether this release of XLA has the option."""
    try:
        jax.jit(lambda: None).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


@contextlib.contextmanager
def _without_jax_cache() -> Iterator[None]:
    """A program that came from JAX's cache loses its machine code when it is saved again."""
    enabled = jax.config.values["jax_enable_compilation_cache"]
    jax.config.update("jax_enable_compilation_cache", False)
    reset_cache()
    try:
        yield
    finally:
        jax.config.update("jax_enable_compilation_cache", enabled)
        reset_cache()
