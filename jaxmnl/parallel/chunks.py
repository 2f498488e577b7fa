"""The one compiled program of a batch: a function over a chunk of rows on each device."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import Mesh, PartitionSpec

from jaxmnl.core import devices, programs
from jaxmnl.core.record import Record, static
from jaxmnl.parallel.factorisations import without_deadlock

AXIS = "rows"


class _RawKeys(Record):
    """Random keys as plain integers, which NumPy can hold and slice."""

    data: jax.Array  # [..., words]
    kind: Any = static()


def unwrap_keys(tree: Any) -> Any:
    """Replace the typed keys of a pytree by their integers."""

    def unwrap(leaf: Any) -> Any:
        if isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            return _RawKeys(jax.random.key_data(leaf), jax.random.key_impl(leaf))
        return leaf

    return jax.tree.map(unwrap, tree)


def wrap_keys(tree: Any) -> Any:
    """Undo `unwrap_keys`."""

    def is_raw(node: Any) -> bool:
        return isinstance(node, _RawKeys)

    def wrap(node: Any) -> Any:
        return jax.random.wrap_key_data(node.data, impl=node.kind) if is_raw(node) else node

    return jax.tree.map(wrap, tree, is_leaf=is_raw)


# Under `jit`, so that finding the result's shape and compiling the chunk share one trace.
@jax.jit
def run_row(function: jax.tree_util.Partial, row: tuple[Any, ...]) -> Any:
    """The function on one row, with keys unwrapped on both sides."""
    return unwrap_keys(function(*wrap_keys(row)))


@functools.partial(programs.jit, static_argnames=("mesh", "vectorize"))
def run_chunks(
    function: jax.tree_util.Partial,
    rows: tuple[Any, ...],
    count: jax.Array,
    *,
    mesh: Mesh | None,
    vectorize: bool,
) -> Any:
    """Run at least the first `count` rows of each device's chunk of `rows [devices·chunk, ...]`."""
    run: Callable[..., Any] = _side_by_side if vectorize else _one_by_one
    if devices.on_cpu():
        run = without_deadlock(run)
    if mesh is not None:
        whole, split = PartitionSpec(), PartitionSpec(AXIS)
        # Loops and samplers start from values that do not vary by device, which the check refuses.
        run = jax.shard_map(
            run, mesh=mesh, in_specs=(whole, split, whole), out_specs=split, check_vma=False
        )
    return run(function, rows, count)


def _side_by_side(function: jax.tree_util.Partial, rows: tuple[Any, ...], count: jax.Array) -> Any:
    return jax.vmap(run_row, in_axes=(None, 0))(function, rows)


def _one_by_one(function: jax.tree_util.Partial, rows: tuple[Any, ...], count: jax.Array) -> Any:
    def result_of(index: Any) -> Any:
        return run_row(function, jax.tree.map(lambda leaf: leaf[index], rows))

    def store(index: jax.Array, results: Any) -> Any:
        return jax.tree.map(lambda table, new: table.at[index].set(new), results, result_of(index))

    chunk_size = len(jax.tree.leaves(rows)[0])
    shapes = jax.eval_shape(result_of, 0)
    blank = jax.tree.map(lambda like: jnp.zeros((chunk_size, *like.shape), like.dtype), shapes)
    return jax.lax.fori_loop(0, count, store, blank)
