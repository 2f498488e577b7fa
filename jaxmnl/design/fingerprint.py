"""A hash of a design problem, by which a proof is matched to the problem that it is about."""

import zlib

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.model.catalog import Catalog

# The constants of SplitMix64, which spreads each bit of its input over all of its output.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)), (31, 1))


def fingerprint(catalog: Catalog, theta: jax.Array) -> jax.Array:
    """64 bits `[]`, which any change to the features, the rule or θ changes."""
    leaves, structure = jax.tree.flatten(jax.lax.stop_gradient((catalog, jnp.atleast_2d(theta))))
    statics = zlib.crc32(repr((structure, [leaf.shape for leaf in leaves])).encode())
    numbers = jnp.concatenate([leaf.ravel().astype(jnp.float64) for leaf in leaves])
    places = jnp.arange(len(numbers), dtype=jnp.uint64) + np.uint64(statics << 32)
    bits = jax.lax.bitcast_convert_type(numbers, jnp.uint64) + places * _STRIDE
    for shift, multiplier in _ROUNDS:
        bits = (bits ^ (bits >> shift)) * multiplier
    return bits.sum()
