"""Under `with jax.enable_x64(True)` a solver works in float64, or says what to do."""

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmnl
from jaxmnl.oracles.milp.callback import call_host

enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64
ADVICE = r"put the block around the transformed call, or .*jax_enable_x64"

# One item and nothing: M = x²·p·(1 − p), with p the logistic of x·θ. The second item tells less.
FEATURES = np.array([[1.0], [0.1]])
THETA = np.array([0.3])
SETS = np.array([[0], [1]])
COUNTS = np.array([[3.0, 2.0], [1.0, 2.0]])
SHARE = 1 / (1 + np.exp(-0.3))
LOGDET, SLOPE = np.log(SHARE * (1 - SHARE)), 1 - 2 * SHARE


def catalog(features=FEATURES):
    return jaxmnl.Catalog(features, 1, outside_option=True)


def logdet(theta, oracle="enumerate"):
    return jaxmnl.optimal_design(catalog(), theta, oracle=oracle, eps=1e-3).logdet


SOLVERS = {
    "optimal_design": logdet,
    "d_error": lambda theta: jaxmnl.d_error(catalog(), theta, SETS),
    "fit": lambda theta: jaxmnl.fit(jnp.asarray(COUNTS)[..., None] * theta, COUNTS).theta.sum(),
}


@pytest.fixture(autouse=True)
def float32_by_default():
    jax.config.update("jax_enable_x64", False)
    yield
    jax.config.update("jax_enable_x64", True)


def with_block_inside(solver):
    def function(theta):
        with enable_x64(True):
            return solver(theta)

    return function


@pytest.mark.filterwarnings("ignore:Explicitly requested dtype")  # JAX 0.12 warns before the error
@pytest.mark.parametrize("transform", [jax.grad, jax.jit])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_block_inside_a_transformation_says_what_to_do(solver, transform):
    with pytest.raises(ValueError, match=ADVICE):
        transform(with_block_inside(SOLVERS[solver]))(jnp.asarray(THETA))


def test_a_block_around_the_transformations_works_with_the_milp_too():
    milp = jaxmnl.MilpOracle("highs", gap=1e-4)
    with enable_x64(True):
        value, slope = jax.jit(jax.value_and_grad(lambda theta: logdet(theta, milp)))(THETA)
    assert value.dtype == slope.dtype == np.float64
    np.testing.assert_allclose([value, slope[0]], [LOGDET, SLOPE], rtol=1e-3)


def test_the_host_gets_and_gives_every_bit_on_any_thread():
    def step(number, count, flag):
        return np.nextafter(number, 2), count + np.int64(1), np.int32(flag)

    def row(number):
        arguments = number, jnp.full(3, 2**40), jnp.array(True)
        return call_host(step, (number, arguments[1], jnp.int32(0)), *arguments)

    numbers = np.linspace(0.1, 0.9, 4)
    with enable_x64(True):
        after, counts, flags = jaxmnl.run_batch(row, numbers)
    np.testing.assert_array_equal(after, np.nextafter(numbers, 2))
    assert (counts == 2**40 + 1).all()
    assert (flags == 1).all()


def test_float32_is_refused_with_the_line_to_add():
    with pytest.raises(ValueError, match=r"optimal_design needs float64.*jax_enable_x64"):
        logdet(THETA)
