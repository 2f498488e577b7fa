"""What the command line keeps of a traced function, so that a later run need not trace it.

JAX's persistent cache holds machine code, but finds it only after seconds of tracing. So we keep
the traced program too, from `jax.export`, under a name made from the call.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable
from typing import Any

import jax
import jax.export
import numpy as np

from jaxmnl.core import store

Arguments = dict[str, Any]
LIBRARIES = ("jax", "jaxlib", "optax", "chex", "numpy")

_programs: dict[str, Callable[..., Any] | None] = {}


def program(
    jitted: Any, fixed: Arguments, arrays: Arguments, options: dict[str, Any]
) -> Callable[..., Any] | None:
    """`jitted` as a compiled function of `arrays` by name, or None on any failure."""
    name = None
    try:
        name = _name(jitted, (fixed, options), arrays)
        if name not in _programs:
            exported, results = store.kept(name, lambda: _export(jitted, fixed, arrays))
            # JAX 0.7 binds LAPACK when it lowers a factorisation, and crashes on a call before.
            jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
            flat = jax.jit(jax.export.deserialize(exported).call)
            compiled = flat.lower(*jax.tree.leaves(arrays)).compile(options)
            _programs[name] = lambda **given: results.unflatten(compiled(*jax.tree.leaves(given)))
        return _programs[name]
    except Exception:  # such as a call to the host, which cannot be exported
        logging.getLogger(__name__).debug("%s is not kept", jitted.__name__, exc_info=True)
        if name is not None:
            _programs[name] = None  # so that it is not tried again
        return None


def result_shapes(jitted: Any, *arrays: Any) -> Any:
    """`jax.eval_shape(jitted, *arrays)`, which the command line keeps."""
    if store.folder:
        with contextlib.suppress(Exception):
            return store.kept(_name(jitted, (), arrays), lambda: jax.eval_shape(jitted, *arrays))
    return jax.eval_shape(jitted, *arrays)


def _name(jitted: Any, fixed: Any, arrays: Any) -> str:
    """A digest of all that a trace depends on: the code, the settings and the arguments' types."""
    leaves, structure = jax.tree.flatten(arrays)
    types = [(kind.shape, str(kind.dtype), kind.weak_type) for kind in map(jax.typeof, leaves)]
    variables = sorted(item for item in os.environ.items() if item[0].startswith("JAX_"))
    versions = [getattr(sys.modules.get(name), "__version__", None) for name in LIBRARIES]
    facts = (store.source, versions, jax.default_backend(), variables, types)
    call = pickle.dumps((jitted.__module__, jitted.__qualname__, fixed, structure))
    return f"{jitted.__name__.strip('_')}-{hashlib.sha256(call + repr(facts).encode()).hexdigest()}"


def _export(jitted: Any, fixed: Arguments, arrays: Arguments) -> tuple[bytearray, Any]:
    """The program from leaves to leaves, and its result's tree, so no class need be registered."""
    leaves, structure = jax.tree.flatten(arrays)
    trees = []

    def flat(*leaves: Any) -> list[Any]:
        results, tree = jax.tree.flatten(jitted(**fixed, **jax.tree.unflatten(structure, leaves)))
        trees.append(tree)
        return results

    flat.__name__ = jitted.__name__
    return jax.export.export(jax.jit(flat))(*leaves).serialize(), trees[0]
