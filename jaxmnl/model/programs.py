"""A `jit` whose compiled programs the command line keeps on disk.

JAX's own persistent cache is keyed on the lowered program, so every run still traces and lowers it,
which takes a solver seconds. Here the key is what the program is made from: this package's source,
the libraries, the machine, the static arguments and the shapes. Until `keep_in` names a folder,
which only the command line does, this is `jax.jit`.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import platform
import sys
import zlib
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

_folder: Path | None = None


def keep_in(folder: Path | None) -> None:
    """Keep programs in `folder`, which only this user may write to: it holds code that is run."""
    global _folder
    _folder = folder


def jit(
    function: Callable[..., Any],
    *,
    static_argnums: int | Sequence[int] = (),
    static_argnames: str | Sequence[str] = (),
) -> Any:
    """`jax.jit` for a module-level function that depends on nothing but its arguments."""
    parameters = list(inspect.signature(function).parameters)
    names = {*np.atleast_1d(static_argnames), *(parameters[i] for i in np.ravel(static_argnums))}
    static = [name for name in parameters if name in names]
    jitted = jax.jit(function, static_argnames=static)
    loaded: dict[Path, Any] = {}

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if _folder is None:
            return jitted(*args, **kwargs)
        given = dict(zip(parameters, args, strict=False)) | kwargs
        fixed = {name: given.pop(name) for name in static if name in given}
        key = _key(function, fixed, given)
        if key is None:
            return jitted(*args, **kwargs)
        path = _folder / f"{function.__name__}-{key}.program"
        if path not in loaded:
            loaded[path] = _load(path) or _save(path, jitted.lower(**fixed, **given).compile())
        return loaded[path](**given)

    vars(call).update(lower=jitted.lower, trace=jitted.trace)
    return call


def _key(function: Callable[..., Any], fixed: dict[str, Any], given: dict[str, Any]) -> str | None:
    """The program's name, or None for a call that is traced, spread out or cannot be described."""
    leaves, structure = jax.tree.flatten(given)
    for leaf in leaves:
        if isinstance(leaf, jax.core.Tracer):
            return None
        if isinstance(leaf, jax.Array) and leaf.devices() != {jax.local_devices()[0]}:
            return None
    # Inside another function's trace, even an operation on constants gives a tracer.
    if jax.extend.core.get_opaque_trace_state() != _UNTRACED:
        return None
    types = [(kind.shape, str(kind.dtype), kind.weak_type) for kind in map(jax.typeof, leaves)]
    try:
        call = pickle.dumps((function.__module__, function.__qualname__, fixed, structure, types))
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    return hashlib.sha256(_surroundings() + call).hexdigest()


@functools.cache
def _surroundings() -> bytes:
    """A digest of all else that shapes a program."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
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


def _load(path: Path) -> jax.stages.Compiled | None:
    try:
        # zlib's checksum refuses a damaged file, which as machine code could do anything.
        parts = pickle.loads(zlib.decompress(path.read_bytes()))
        _link_linear_algebra()
        return deserialize_and_load(*parts, execution_devices=jax.local_devices()[:1])
    except Exception:  # whatever is wrong with the file, compiling again mends it
        return None


@functools.cache
def _link_linear_algebra() -> None:
    """JAX binds LAPACK when it first lowers a factorisation, and crashes on a call before that."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))


def _save(path: Path, compiled: jax.stages.Compiled) -> jax.stages.Compiled:
    draft = path.with_suffix(f".{os.getpid()}.part")
    # A program that calls back to Python cannot be saved, and a full disk costs only time.
    with contextlib.suppress(Exception):
        draft.write_bytes(zlib.compress(pickle.dumps(serialize(compiled)), level=1))
        draft.replace(path)
    return compiled
