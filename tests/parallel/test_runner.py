import os
import socket
import subprocess
import sys
import threading

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from jaxmnl import Catalog, fisher_information, run_batch
from tests import reference
from tests.conftest import QUICK_COMPILATION
from tests.parallel import worker


@pytest.fixture(scope="module")
def looped():
    keys = jax.random.split(jax.random.key(0), worker.RUNS)
    pairs = zip(keys, np.linspace(0.02, 0.9, worker.RUNS), strict=True)
    return np.array([jax.jit(worker.run)(*pair) for pair in pairs]).T


@pytest.mark.parametrize("settings", [{}, {"chunk_size": 1}, {"chunk_size": 4, "vectorize": True}])
def test_any_split_gives_what_a_loop_gives(looped, settings):
    np.testing.assert_array_equal(worker.results(**settings), looped)
    assert len(set(looped[1])) > 3


def run_workers(*argument_lists):
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    environment.setdefault("XLA_FLAGS", QUICK_COMPILATION)
    processes = [
        subprocess.Popen([sys.executable, worker.__file__, *map(str, arguments)], env=environment)
        for arguments in argument_lists
    ]
    try:
        assert [process.wait(timeout=240) for process in processes] == [0] * len(processes)
    finally:
        for process in processes:
            process.kill()


def test_four_devices_give_what_a_loop_gives(looped, tmp_path):
    run_workers([tmp_path / "out.npz", 4])
    with np.load(tmp_path / "out.npz") as saved:
        assert saved["devices"] == 4
        np.testing.assert_array_equal(saved["found"], looped)


def test_two_processes_share_the_rows_and_both_get_all_results(looped, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    run_workers(*([tmp_path / f"{process}.npz", 2, address, process] for process in (0, 1)))
    for process, share in enumerate((6, 5)):
        with np.load(tmp_path / f"{process}.npz") as saved:
            assert (saved["devices"], saved["share"]) == (4, share)
            np.testing.assert_array_equal(saved["found"], looped)


def test_another_length_or_shared_value_compiles_nothing(compilations):
    def affine(slope, x):
        return slope * x + 1

    run_batch(jax.tree_util.Partial(affine, 2.0), np.arange(3.0))
    compilations.clear()
    for length in (0, 1, 1000):
        found = run_batch(jax.tree_util.Partial(affine, 3.0), np.arange(float(length)))
        np.testing.assert_array_equal(found, 3 * np.arange(length) + 1)
    assert not compilations


@pytest.mark.parametrize(("length", "computed"), [(1, 1), (4, 4), (5, 8), (200, 256)])
def test_a_short_vectorised_batch_computes_few_spare_rows(length, computed):
    sizes = []

    def count(rows):
        sizes.append(rows.size)
        return rows

    def run(row):
        return jax.pure_callback(
            count, jax.ShapeDtypeStruct((), float), row, vmap_method="expand_dims"
        )

    rows = np.arange(float(length))
    np.testing.assert_array_equal(run_batch(run, rows, vectorize=True), rows)
    assert sum(sizes) == computed


def test_instances_are_pytrees():
    generator = np.random.default_rng(0)
    features, thetas = generator.normal(size=(5, 4, 2)), generator.normal(size=(5, 2))
    catalogs = Catalog(features[0], 2, outside_option=True).with_features(features)
    found = run_batch(lambda *row: fisher_information(*row, np.array([0, 3])), catalogs, thetas)
    rows = zip(features, thetas, strict=True)
    np.testing.assert_allclose(found, [reference.information(*row, [0, 3], True) for row in rows])


@pytest.mark.parametrize("make", [jax.random.key, jax.random.PRNGKey])
def test_keys_go_in_and_come_out(make):
    keys = jax.random.split(make(0), 3)
    found, wanted = run_batch(jax.random.split, keys), jax.vmap(jax.random.split)(keys)
    assert found.dtype == wanted.dtype
    chex.assert_trees_all_equal(jax.random.key_data(found), jax.random.key_data(wanted))


def test_a_slow_row_does_not_hold_up_the_others():
    others_finished = threading.Event()

    def wait_if_first(index):
        return np.bool_(index > 0 or others_finished.wait(timeout=60))

    def run(index):
        return jax.pure_callback(wait_if_first, jax.ShapeDtypeStruct((), bool), index)

    seen = []

    def progress(done, total):
        seen.append(done)
        if done == total - 1:
            others_finished.set()

    assert run_batch(run, np.arange(50), progress=progress).all()
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 50)


@pytest.mark.parametrize(
    ("batches", "settings", "message"),
    [
        ((), {}, "one row per run"),
        ((np.ones(2), np.ones(3)), {}, r"shapes \[\[2\], \[3\]\]"),
        ((1.0,), {}, "one row per run"),
        ((np.ones(2),), {"chunk_size": 0}, "chunk_size is 0"),
        ((np.ones(2),), {"devices": []}, "devices must list"),
    ],
)
def test_bad_arguments_are_named(batches, settings, message):
    with pytest.raises(ValueError, match=message):
        run_batch(jnp.sin, *batches, **settings)


def test_a_single_key_is_not_a_batch_and_jit_is_refused():
    with pytest.raises(ValueError, match=r"jax\.random\.split"):
        run_batch(jax.random.normal, jax.random.key(0))
    with pytest.raises(ValueError, match="not under jit"):
        jax.jit(lambda x: run_batch(jnp.sin, x))(np.ones(2))


def test_blas_has_one_thread_while_rows_run_and_gets_its_own_back():
    def threads(*_):
        seen.append(
            {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        )

    seen = []
    with threadpool_limits(2, "blas"):
        threads()
        run_batch(jnp.negative, np.arange(3.0), progress=threads)
        threads()
    assert seen[0] == seen[-1] and all(during <= {1} for during in seen[1:-1]) and len(seen) > 2
