"""Programs kept on disk give what `jax.jit` gives, whatever happens to the folder."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmnl.core import programs, store

MATRIX = np.array([[4.0, 1.0], [1.0, 3.0]])


def scaled_inverse(matrix, factor, power=1):
    return {"inverse": jnp.linalg.inv(matrix) * factor**power}


def calls_back(values):
    return jax.pure_callback(np.sin, values, values)


def new_run(*arguments, **more):
    """A call by a process that has nothing in memory."""
    return programs.jit(scaled_inverse, static_argnames="power")(*arguments, **more)["inverse"]


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(store, "folder", tmp_path)
    for light in (False, True):
        programs._options(light)  # which compiles a trial of them, once
    return tmp_path


def test_new_values_load_and_new_shapes_or_settings_compile(compilations):
    inverse = np.linalg.inv(MATRIX)
    np.testing.assert_allclose(new_run(MATRIX, 2.0, 2), 4 * inverse)
    np.testing.assert_allclose(new_run(2 * MATRIX, power=2, factor=4.0), 8 * inverse)
    assert len(compilations) == 1
    np.testing.assert_allclose(new_run(MATRIX, 2.0, 3), 8 * inverse)
    np.testing.assert_allclose(new_run(np.eye(3), 2.0, 2), 4 * np.eye(3))
    with programs.light_work():
        np.testing.assert_allclose(new_run(MATRIX, 2.0, 2), 4 * inverse)
    assert len(compilations) == 4


def test_a_loaded_programs_result_can_be_traced_by_the_next():
    new_run(MATRIX, 1.0)
    loop = jax.jit(lambda start: jax.lax.while_loop(jnp.any, lambda _: jnp.zeros((2, 2)), start))
    assert not loop(new_run(MATRIX, 1.0)).any()


def test_other_source_compiles_again(monkeypatch, compilations):
    new_run(MATRIX, 1.0)
    monkeypatch.setattr(programs, "_surroundings", lambda: b"another release")
    new_run(MATRIX, 1.0)
    assert len(compilations) == 2


@pytest.mark.parametrize("damage", [lambda b: b[:99], lambda b: b[:-99] + b"?" + b[-98:]])
def test_a_damaged_entry_is_replaced(folder, compilations, damage):
    new_run(MATRIX, 1.0)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    for _ in range(2):
        np.testing.assert_allclose(new_run(MATRIX, 1.0), np.linalg.inv(MATRIX))
    assert len(compilations) == 2


def test_a_folder_that_cannot_be_written_costs_only_time(folder):
    folder.rmdir()
    np.testing.assert_allclose(new_run(MATRIX, 1.0), np.linalg.inv(MATRIX))


def test_traced_calls_and_callbacks_run_and_are_not_kept(folder):
    slope = jax.jit(jax.grad(lambda factor: new_run(MATRIX, factor).sum()))(1.0)
    assert slope == pytest.approx(np.linalg.inv(MATRIX).sum())
    np.testing.assert_allclose(programs.jit(calls_back)(MATRIX), np.sin(MATRIX))
    assert not list(folder.iterdir())


def test_light_work_in_the_library_nests_and_keeps_nothing(monkeypatch, folder):
    monkeypatch.setattr(store, "folder", None)
    with programs.light_work():
        np.testing.assert_allclose(new_run(MATRIX, 1.0), np.linalg.inv(MATRIX))
        nested = jax.jit(lambda factor: factor * new_run(MATRIX, 1.0))(2.0)
    np.testing.assert_allclose(nested, 2 * np.linalg.inv(MATRIX))
    assert not list(folder.iterdir())


def test_a_full_folder_drops_entries(monkeypatch, folder):
    monkeypatch.setattr(store, "MOST_BYTES", 2500)
    for name in "abcd":
        store.write(f"{name}.program", np.random.default_rng(0).bytes(1000))
    assert len(list(folder.iterdir())) == 2
