"""How much of each feature is rounding.

Embeddings are stored in float16 or float32, and often widened before they get here. So the
precision is read from the values, as well as from their type.
"""

import jax
import jax.numpy as jnp
import numpy as np

HALF, SINGLE, DOUBLE = (np.finfo(kind) for kind in (np.float16, np.float32, np.float64))
# Rounded numbers fill their format's last digit at sizes that are at least so many times apart.
# Exact ones, such as years or prices in halves, lie on one grid and so fill it at one size only.
SIZES_APART = 16


def rounding_noise(features: jax.Array) -> jax.Array:
    """`[d]`: the widest gap between neighbouring numbers in each column of `features [N, d]`."""
    sizes = jnp.abs(features.astype(jnp.float64))
    largest = sizes.max(axis=0)
    fits_half, from_half = _traces_of(HALF, sizes)
    _, from_single = _traces_of(SINGLE, sizes)
    precision = jnp.where(from_half, float(HALF.eps), jnp.where(from_single, float(SINGLE.eps), 0))
    noise = jnp.maximum(precision, float(jnp.finfo(features.dtype).eps)) * largest

    # Near 0 the gaps stop shrinking. A column that float16 all but flushed to 0 holds nothing else.
    least_gap = float(HALF.smallest_subnormal)
    has_half = from_half.any() | (features.dtype == np.float16)
    underflows = has_half & fits_half & (largest >= least_gap)
    return jnp.where(underflows, jnp.maximum(noise, least_gap), noise)


def _traces_of(narrow: np.finfo, sizes: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Whether each column has no more digits than a `narrow` format, and was rounded to it."""
    digits = jax.lax.bitcast_convert_type(sizes, jnp.int64)
    last_digit = 1 << (DOUBLE.nmant - narrow.nmant)
    fits = (digits & (last_digit - 1) == 0).all(axis=0)
    full = digits & last_digit != 0
    smallest = jnp.min(sizes, axis=0, where=full, initial=jnp.inf)
    largest = jnp.max(sizes, axis=0, where=full, initial=0)
    return fits, fits & (SIZES_APART * smallest <= largest)
