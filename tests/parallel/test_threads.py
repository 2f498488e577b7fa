"""A setting made in a `with` block around `run_batch` holds in its worker threads."""

import concurrent.futures

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmnl import run_batch
from jaxmnl.core.spelling import arg, spelled_as_flags
from jaxmnl.parallel.threads import Workers

enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64


@pytest.fixture
def float32_by_default():
    jax.config.update("jax_enable_x64", False)
    yield
    jax.config.update("jax_enable_x64", True)


@pytest.mark.parametrize("vectorize", [False, True])
def test_float64_that_a_block_turned_on_is_kept(float32_by_default, vectorize):
    with enable_x64(True):
        found = run_batch(lambda x: x + 0.5, np.full(9, 1e8), chunk_size=2, vectorize=vectorize)
    assert found.dtype == np.float64
    assert found.tolist() == [1e8 + 0.5] * 9


def test_rows_are_drawn_with_the_blocks_generator():
    def draw(seed):
        return jax.random.bits(jax.random.key(seed), (3,))

    usual = run_batch(draw, np.arange(9))
    with jax.threefry_partitionable(False):
        found, wanted = run_batch(draw, np.arange(9)), jax.vmap(draw)(np.arange(9))
    np.testing.assert_array_equal(found, wanted)
    assert (found != usual).any()


@pytest.mark.skipif(not hasattr(jax, "make_user_context"), reason="this JAX has no user contexts")
def test_a_setting_of_the_users_own_is_kept():
    factor = jax.make_user_context(1)
    with factor(3):
        assert run_batch(lambda x: x * factor.value, np.ones(9)).tolist() == [3] * 9


def test_debugging_settings_act_as_they_do_outside_a_batch():
    with jax.debug_nans(True), pytest.raises(FloatingPointError, match="nan"):
        run_batch(jnp.log, np.array([1.0, 2.0, -1.0]))
    with jax.disable_jit():
        assert run_batch(lambda x: x + 1, np.arange(3)).tolist() == [1, 2, 3]


def test_a_batch_makes_no_implicit_transfer():
    with jax.transfer_guard("disallow"):
        assert run_batch(lambda x: x + 1, np.arange(3)).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "block",
    [
        lambda: enable_x64(False),
        lambda: jax.default_device(jax.devices()[0]),
        lambda: jax.default_matmul_precision("highest"),
        lambda: jax.default_prng_impl("rbg"),
        lambda: jax.numpy_rank_promotion("raise"),
        lambda: jax.numpy_dtype_promotion("strict"),
        lambda: jax.transfer_guard("log"),
        lambda: jax.checking_leaks(),
        lambda: jax.log_compiles(True),
    ],
)
def test_workers_see_the_callers_settings_and_context_variables(block):
    def seen():
        return dict(jax.config.values), arg("size")

    with block(), spelled_as_flags(), Workers(1) as pool:
        assert pool.submit(seen).result() == seen()
        with concurrent.futures.ThreadPoolExecutor(1) as plain:
            assert plain.submit(seen).result()[0] != seen()[0]
