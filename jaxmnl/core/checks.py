"""Argument checks. Shapes are always checked, and values whenever they are concrete.

Concrete values are handled in NumPy: a JAX operation outside `jit` would compile a program.
"""

import operator
from typing import Any

import chex
import jax
import jax.numpy as jnp
import numpy as np

RAW_KEY_SHAPE = (2,)  # of a key from jax.random.PRNGKey
TURN_ON_FLOAT64 = 'start your program with jax.config.update("jax_enable_x64", True).'


def is_concrete(*trees: Any) -> bool:
    """Whether the values can be read now, which is not so under `jit`, `vmap` or `grad`."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def has_float64() -> bool:
    """Whether JAX computes in double precision here, by its global setting or by a `with` block."""
    return jax.dtypes.canonicalize_dtype(np.float64) == np.float64


def require_float64(function: str) -> None:
    """Refuse to run a solver in single precision, where its bounds would not be proofs."""
    if not has_float64():
        raise ValueError(f"{function} needs float64, and JAX is set to float32: {TURN_ON_FLOAT64}")


def as_float64(tree: Any) -> Any:
    """Widen every array of a pytree. Solvers do this first, under their own `jit`."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.float64), tree)


def check_array(name: str, value: Any, shape: tuple[Any, ...], meaning: str) -> Any:
    """Return `value` as a finite real array of `shape`, in which None and ... are wildcards."""
    if not is_concrete(value):
        array: Any = jnp.asarray(value)
    else:
        try:
            array = np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} has rows of unequal length; give {meaning}.") from error
        if array.dtype.kind in "USOcmM":
            raise ValueError(f"{name} must hold real numbers, not {array.dtype}; give {meaning}.")
    try:
        chex.assert_shape(array, shape)
    except AssertionError as error:
        wanted = ", ".join({None: "any", ...: "..."}.get(size, str(size)) for size in shape)
        raise ValueError(
            f"{name} has shape {list(array.shape)}, but needs shape [{wanted}]: give {meaning}."
        ) from error
    if is_concrete(array) and not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ValueError(
            f"{name}{place if array.ndim else ''} is NaN or infinite; "
            "replace it with a finite number."
        )
    return array


def check_number(
    name: str, value: Any, *, low: float = 0.0, high: float = np.inf, allow_low: bool = False
) -> Any:
    """Return a scalar that lies between `low` and `high`, as a Python float if it is concrete."""
    number = check_array(name, value, (), "a single number")
    if not is_concrete(number):
        return number
    if not (low <= number < high and (allow_low or number > low)):
        limits = f"{'at least' if allow_low else 'above'} {low:g}"
        if np.isfinite(high):
            limits += f" and below {high:g}"
        raise ValueError(f"{name} is {float(number):g}; give a number {limits}.")
    return float(number)


def check_key(key: Any) -> None:
    """Refuse anything but one JAX random key, typed or raw."""
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", None)
    typed = dtype is not None and jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key)
    raw = dtype == np.uint32 and shape == RAW_KEY_SHAPE
    if not (raw or (typed and shape == ())):
        raise ValueError(
            "key must be one random key, such as jax.random.key(0); for many, use jax.vmap or "
            "jaxmnl.run_batch."
        )


def check_count(name: str, value: Any, *, least: int = 1) -> int:
    """Return a whole number that fixes a shape, and so may not be traced."""
    try:
        count = operator.index(value)
    except TypeError as error:
        raise ValueError(
            f"{name} is {value!r}; give a Python int (under jit, a static argument)."
        ) from error
    if count < least:
        raise ValueError(f"{name} is {count}; give a whole number of at least {least}.")
    return count
