"""Sums over a large table, a block of rows at a time.

A block stays in the processor's cache, which on a CPU is two to four times faster than whole
arrays, and no temporary array is as large as the table.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

BLOCK_VECTORS = 1024  # feature vectors in a block, at most, unless one row holds more
FEWEST_VECTORS = 2**15  # below this, a loop costs more to compile than it saves


def _block_rows(table: Any) -> int:
    """The rows in one block. The first leaf of `table` is `[rows, ..., d]`."""
    rows, *inner, _ = jax.tree.leaves(table)[0].shape
    width = math.prod(inner)
    if rows * width <= FEWEST_VECTORS or jax.default_backend() != "cpu":
        return rows
    return 1 << max(0, (BLOCK_VECTORS // width).bit_length() - 1)


def whole_blocks(table: Any) -> Any:
    """Add rows of zeros to every leaf of `table`, to fill its last block."""
    extra = -len(jax.tree.leaves(table)[0]) % max(1, _block_rows(table))
    if not extra:
        return table
    return jax.tree.map(
        lambda leaf: jnp.pad(leaf, [(0, extra)] + [(0, 0)] * (leaf.ndim - 1)), table
    )


def sum_blocks(function: Callable[[Any], Any], table: Any) -> Any:
    """`function(table)`, for a function that is a sum over rows, to which zeros add nothing."""
    size = _block_rows(table)
    if size == len(jax.tree.leaves(table)[0]):
        return function(table)
    blocks = jax.tree.map(lambda leaf: leaf.reshape(-1, size, *leaf.shape[1:]), whole_blocks(table))
    shapes = jax.eval_shape(function, jax.tree.map(lambda leaf: leaf[0], blocks))
    return jax.lax.scan(
        lambda total, block: (jax.tree.map(jnp.add, total, function(block)), None),
        jax.tree.map(jnp.zeros_like, shapes),
        blocks,
    )[0]
