"""Map a pure function over a batch, in bounded memory, on every core, device and host."""

import concurrent.futures
import contextlib
import functools
import math
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from threadpoolctl import threadpool_limits

from jaxmnl.core.checks import check_count, is_concrete
from jaxmnl.core.devices import on_cpu
from jaxmnl.core.exports import result_shapes
from jaxmnl.parallel.chunks import AXIS, run_chunks, run_row, unwrap_keys, wrap_keys
from jaxmnl.parallel.threads import Workers, debugging

CHUNK_BYTES = 2**24  # the arguments and results of one chunk, unless a single row is larger
CHUNK_ROWS = 128
CALL_SECONDS = 0.05  # long enough to hide a call's overhead, and short enough to share out evenly
LEAST_WORKERS = 2  # with two calls in flight, a device that finishes early has its next one waiting
CALLS_IN_RESERVE = 2  # a call is short enough to leave each worker this many, so all end together


def run_batch(
    function: Callable[..., Any],
    *batches: Any,
    chunk_size: int | None = None,
    vectorize: bool | None = None,
    devices: Sequence[Any] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Any:
    """What `jax.vmap(function)(*batches)` gives, as NumPy arrays, a chunk of rows at a time.

    Each of `batches` is a pytree whose arrays have one row per run, such as keys or stacked
    instances. On a CPU one program serves a batch of any length. To change shared arrays without
    compiling again, bind them with `jax.tree_util.Partial(function, ...)`. Settings made in a
    `with` block around the call, such as `jax.default_device`, hold for every row.

    Args:
        function: a pure function of one row of each batch.
        *batches: its arguments, stacked along the first axis.
        chunk_size: the most rows that one device takes in a call, which bounds its memory.
        vectorize: whether a chunk's rows run together under `vmap`, which is the default on an
            accelerator. On a CPU they run one by one on every core, so that no run waits for a
            slower one, and a row's result is the same to the bit however the batch is split.
        devices: devices of this process. By default, all devices of all `jax.distributed`
            processes, each of which must make the same call, and gets the whole result.
        progress: called with the rows finished and the rows in all, of this process's share.
    """
    rows, length = _on_host(batches)
    if not isinstance(function, jax.tree_util.Partial):
        function = jax.tree_util.Partial(function)
    hosts = jax.process_count() if devices is None else 1
    mesh = _local_mesh(devices)
    device = mesh.devices[0]
    if vectorize is None:
        vectorize = device.platform != "cpu"
    # Hosts take rows in turn, so that a batch sorted by difficulty is still shared evenly.
    own = jax.tree.map(lambda leaf: leaf[jax.process_index() % hosts :: hosts], rows)
    share = math.ceil(length / hosts)

    # Solvers shape their steps for the default device, so that must be of the kind that runs them.
    alike = on_cpu() == (device.platform == "cpu")
    with contextlib.nullcontext() if alike else jax.default_device(device):
        row = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), rows)
        result = result_shapes(run_row, function, row)
        chunk_size = _chunk_size(chunk_size, (row, result))
        if vectorize:  # every row of a chunk is then computed. Powers of two keep the programs few.
            rows_each = max(1, math.ceil(share / mesh.size))
            chunk_size = min(chunk_size, 2 ** math.ceil(math.log2(rows_each)))
        results = jax.tree.map(lambda like: np.zeros((share, *like.shape), like.dtype), result)
        _Job(function, own, results, mesh, chunk_size, vectorize).run(progress)
    if hosts > 1 and length:
        results = jax.tree.map(
            lambda leaf: leaf.swapaxes(0, 1).reshape(hosts * share, *leaf.shape[2:])[:length],
            _from_every_host(results),
        )
    return wrap_keys(results)


def _chunk_size(asked: int | None, row_and_result: Any) -> int:
    if asked is not None:
        return check_count("chunk_size", asked)
    row_bytes = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(row_and_result))
    return min(CHUNK_ROWS, max(1, CHUNK_BYTES // max(1, row_bytes)))


def _from_every_host(results: Any) -> Any:
    """Each process's arrays, stacked along a new first axis."""
    first = [jax.local_devices(process)[0] for process in range(jax.process_count())]
    mesh = Mesh(np.array(first), (AXIS,))
    split, whole = NamedSharding(mesh, PartitionSpec(AXIS)), NamedSharding(mesh, PartitionSpec())
    parts = jax.tree.map(
        lambda leaf: jax.make_array_from_process_local_data(split, leaf[None]), results
    )
    gathered = jax.jit(lambda tree: tree, out_shardings=whole)(parts)
    return jax.tree.map(lambda leaf: np.asarray(leaf.addressable_data(0)), gathered)


def _on_host(batches: tuple[Any, ...]) -> tuple[tuple[Any, ...], int]:
    if not is_concrete(batches):
        raise ValueError(
            "run_batch works from the host, not under jit, vmap or grad. Move the transformation "
            "into the function, or use jax.lax.map."
        )
    rows = jax.tree.map(np.asarray, unwrap_keys(batches))
    lengths = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(batches)}
    if len(lengths) != 1 or () in lengths:
        shapes = [list(np.shape(leaf)) for leaf in jax.tree.leaves(batches)]
        raise ValueError(
            f"batches hold arrays of shapes {shapes}; give arrays with one row per run, such as "
            "jax.random.split(key, runs), and bind what the runs share with functools.partial."
        )
    return rows, lengths.pop()[0]


def _local_mesh(devices: Sequence[Any] | None) -> Mesh:
    local = _default_devices() if devices is None else list(devices)
    if not local or any(device.process_index != jax.process_index() for device in local):
        raise ValueError(
            "devices must list devices of this process, as jax.local_devices() does; leave it out "
            "to use every device of every process."
        )
    return Mesh(np.array(local), (AXIS,))


def _default_devices() -> list[Any]:
    """The device that `jax.default_device` names, or all of the platform it names, or all."""
    chosen = jax.config.values["jax_default_device"]
    return [chosen] if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)


def _placement(mesh: Mesh, *axes: str) -> Any:
    # A mesh becomes part of an array's type, and would cost a second trace of the function.
    return NamedSharding(mesh, PartitionSpec(*axes)) if mesh.size > 1 else mesh.devices[0]


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Job:
    """One process's rows. Threads, which XLA lets run at once, each take the next stretch."""

    def __init__(
        self,
        function: jax.tree_util.Partial,
        rows: tuple[Any, ...],
        results: Any,
        mesh: Mesh,
        chunk_size: int,
        vectorize: bool,
    ) -> None:
        self.function = jax.device_put(function, _placement(mesh))
        self.rows, self.results = rows, results
        self.mesh, self.chunk_size, self.vectorize = mesh, chunk_size, vectorize
        self.slots = mesh.size * chunk_size
        self.length = len(jax.tree.leaves(rows)[0])
        self.workers = LEAST_WORKERS
        if not vectorize:
            self.workers = max(LEAST_WORKERS, _usable_cores() // mesh.size)

    def run(self, progress: Callable[[int, int], object] | None) -> None:
        """Fill `results`."""
        if not self.length:
            return
        program = self._compile()
        started = finished = 0
        count = self.chunk_size if self.vectorize else 1
        running: set[concurrent.futures.Future[tuple[int, float]]] = set()
        # Each core has rows of its own, so the threads of a factorisation would only spin on them.
        with threadpool_limits(1, "blas"), Workers(self.workers) as pool:
            while True:
                if progress is not None:
                    progress(finished, self.length)
                while started < self.length and len(running) < self.workers:
                    running.add(pool.submit(self._call, program, started, count))
                    started += count * self.mesh.size
                if not running:
                    return
                done, running = concurrent.futures.wait(running, return_when="FIRST_COMPLETED")
                for call in done:
                    rows, seconds = call.result()
                    finished += rows
                    count = self._next_count(count, seconds, self.length - started)

    def _compile(self) -> Callable[..., Any]:
        """Trace and compile in the caller's thread, which has its settings and gets Ctrl-C."""
        fixed = {"mesh": self.mesh if self.mesh.size > 1 else None, "vectorize": self.vectorize}
        if debugging():
            return functools.partial(run_chunks, **fixed)
        return run_chunks.compiled(**self._arguments(np.zeros(self.slots, int), 0), **fixed)

    def _next_count(self, count: int, seconds: float, waiting: int) -> int:
        """Rows per device for the next call: more while calls are brief, fewer near the end."""
        if self.vectorize:
            return count
        fair_share = waiting // (CALLS_IN_RESERVE * self.workers * self.mesh.size)
        wanted = count * 2 if seconds < CALL_SECONDS else count // 2
        return max(1, min(wanted, fair_share, self.chunk_size))

    def _call(self, program: Callable[..., Any], start: int, count: int) -> tuple[int, float]:
        """Run `count` rows on each device. Return the rows finished, and the seconds it took."""
        began = time.perf_counter()
        device, slot = np.divmod(np.arange(self.slots), self.chunk_size)
        index = start + slot * self.mesh.size + device
        wanted = (slot < count) & (index < self.length)
        # Spare slots repeat a real row, because made-up arguments might never finish.
        found = jax.device_get(program(**self._arguments(np.where(wanted, index, start), count)))
        for table, new in zip(jax.tree.leaves(self.results), jax.tree.leaves(found), strict=True):
            table[index[wanted]] = new[wanted]
        return int(wanted.sum()), time.perf_counter() - began

    def _arguments(self, index: np.ndarray, count: int) -> dict[str, Any]:
        """The arrays that `run_chunks` takes, for the rows `index [slots]`."""
        chunks = jax.tree.map(lambda leaf: leaf[index], self.rows)
        return {
            "function": self.function,
            "rows": jax.device_put(chunks, _placement(self.mesh, AXIS)),
            "count": jax.device_put(np.int32(count), _placement(self.mesh)),
        }
