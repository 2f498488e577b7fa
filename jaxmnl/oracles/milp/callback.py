"""`jax.pure_callback`, with 64-bit numbers kept whole on the way out and back.

XLA runs a callback on a thread of its own, which a caller's `with jax.enable_x64(True)` does not
reach. JAX would narrow every array there to 32 bits, so each wide number travels as two words.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

WORD = np.dtype(np.uint32)


def call_host(function: Callable[..., Any], shapes: Any, *arguments: Any) -> Any:
    """`function(*arguments)` on NumPy arrays, for each lane of a `vmap` in turn.

    `shapes` gives the shape and type of each result.
    """
    arguments = jax.tree.map(jnp.asarray, arguments)
    dtypes = tuple(leaf.dtype for leaf in jax.tree.leaves(arguments))
    found = jax.pure_callback(
        _InWords(function, dtypes),
        jax.eval_shape(_to_words, shapes),
        _to_words(arguments),
        vmap_method="sequential",
    )
    return jax.tree.map(
        lambda words, like: jax.lax.bitcast_convert_type(words, like.dtype), found, shapes
    )


def _is_wide(array: Any) -> bool:
    return array.dtype.itemsize > WORD.itemsize


def _to_words(tree: Any) -> Any:
    """A wide array `[...]` becomes `[..., 2]` words, and any other stays as it is."""
    return jax.tree.map(
        lambda leaf: jax.lax.bitcast_convert_type(leaf, WORD) if _is_wide(leaf) else leaf, tree
    )


@dataclasses.dataclass(frozen=True)
class _InWords:
    """The host's side. Equal calls compare equal, so JAX reuses their program."""

    function: Callable[..., Any]
    dtypes: tuple[np.dtype, ...]  # of the arguments' leaves

    def __call__(self, arguments: Any) -> Any:
        def joined(words: jax.Array, dtype: np.dtype) -> np.ndarray:
            if words.dtype == dtype:
                return np.asarray(words)
            return np.ascontiguousarray(words).view(dtype)[..., 0]

        def parted(leaf: Any) -> np.ndarray:
            return np.array(leaf)[..., None].view(WORD) if _is_wide(leaf) else leaf

        leaves, structure = jax.tree.flatten(arguments)
        arrays = jax.tree.unflatten(structure, map(joined, leaves, self.dtypes))
        return jax.tree.map(parted, self.function(*arrays))
