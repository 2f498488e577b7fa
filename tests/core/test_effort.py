"""Callers state their work, and the options follow from that alone."""

import jax
import jax.numpy as jnp
import pytest

import jaxmnl
from jaxmnl.core import effort, programs


def is_unoptimised():
    return effort.NO_OPTIMISATION in effort.compiler_options()


def test_only_light_work_goes_unoptimised():
    assert not is_unoptimised()
    for work, light in [(effort.LIGHT_WORK, True), (effort.LIGHT_WORK + 1, False)]:
        with effort.one_off(work):
            assert is_unoptimised() == light
    with effort.one_off(0), effort.one_off():
        assert not is_unoptimised()


def test_a_solver_counts_its_repeats_unless_a_command_calls_it_once():
    with effort.repeated(effort.LIGHT_WORK / effort.REPEATS):
        assert is_unoptimised()
    with effort.repeated(10**400):  # a count of assortments need not fit in a float
        assert not is_unoptimised()
    with effort.repeated(effort.LIGHT_WORK):
        assert not is_unoptimised()
    with effort.one_off(effort.LIGHT_WORK), effort.repeated(effort.LIGHT_WORK):
        assert is_unoptimised()


def test_an_option_that_xla_refuses_is_left_out(monkeypatch):
    monkeypatch.setattr(effort, "OLDER_GENERATOR", ("xla_no_such_option", True))
    with effort.one_off(0):
        assert effort.compiler_options() == (effort.NO_OPTIMISATION, effort.LOOPS_AS_WRITTEN)


@pytest.mark.parametrize("outer", [lambda f: f, jax.jit, jax.vmap], ids=["alone", "jit", "vmap"])
def test_a_static_argument_may_close_over_a_differentiated_value(outer):
    solve = programs.jit(lambda loss, values: loss(values).sum(), static_argnames="loss")

    def total(scale):
        with effort.one_off(0):
            return solve(lambda values: scale.sum() ** 2 * values, jnp.arange(3.0))

    assert outer(jax.grad(total))(jnp.array([2.0])) == 12


@pytest.mark.parametrize("optimised", [True, False])
def test_a_users_own_jit_takes_the_quick_options(optimised):
    options = jaxmnl.quick_compilation(optimised=optimised)
    assert (effort.NO_OPTIMISATION in options.items()) != optimised
    assert jax.jit(jax.grad(lambda x: x**3), compiler_options=options)(2.0) == 12
