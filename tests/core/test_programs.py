"""Programs kept on disk give what `jax.jit` gives, whatever happens to the folder."""

import functools
import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmnl import run_batch
from jaxmnl.core import effort, exports, programs, store
from jaxmnl.core.record import Record, static

MATRIX = np.array([[4.0, 1.0], [1.0, 3.0]])
INVERSE = np.linalg.inv(MATRIX)
TRACES = []


class Scaled(Record):
    """A class that the cache has never been told of."""

    inverse: jax.Array
    power: int = static()


def scaled_inverse(matrix, factor, power=1):
    TRACES.append(power)
    return Scaled(jnp.linalg.inv(matrix) * factor**power, power)


def calls_back(values):
    return jax.pure_callback(np.sin, jax.ShapeDtypeStruct(values.shape, values.dtype), values)


def new_run(*arguments, **more):
    """A call by a process that has nothing in memory."""
    exports._programs.clear()
    unseen = functools.wraps(scaled_inverse)(
        lambda *args, **kwargs: scaled_inverse(*args, **kwargs)
    )
    return programs.jit(unseen, static_argnames="power")(*arguments, **more).inverse


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(store, "folder", tmp_path)
    TRACES.clear()
    return tmp_path


def test_new_values_load_and_new_shapes_or_settings_trace():
    np.testing.assert_allclose(new_run(MATRIX, 2.0, 2), 4 * INVERSE)
    np.testing.assert_allclose(new_run(2 * MATRIX, power=2, factor=4.0), 8 * INVERSE)
    assert TRACES == [2]
    np.testing.assert_allclose(new_run(MATRIX, 2.0, 3), 8 * INVERSE)
    np.testing.assert_allclose(new_run(np.eye(3), 2.0, 2), 4 * np.eye(3))
    assert TRACES == [2, 3, 2]


def test_a_repeated_batch_is_not_traced():
    for factors in (np.arange(3.0), np.arange(5.0)):
        exports._programs.clear()
        jax.clear_caches()
        found = run_batch(jax.tree_util.Partial(scaled_inverse, MATRIX), factors)
        np.testing.assert_allclose(found.inverse, factors[:, None, None] * INVERSE)
    assert TRACES == [1]


def test_a_loaded_programs_result_can_be_traced_by_the_next():
    new_run(MATRIX, 1.0)
    loop = jax.jit(lambda start: jax.lax.while_loop(jnp.any, lambda _: jnp.zeros((2, 2)), start))
    assert not loop(new_run(MATRIX, 1.0)).any()


def test_other_source_traces_again(monkeypatch):
    new_run(MATRIX, 1.0)
    monkeypatch.setattr(store, "source", "another release")
    new_run(MATRIX, 1.0)
    assert len(TRACES) == 2


@pytest.mark.parametrize("damage", [lambda b: b[:99], lambda b: b[:-99] + b"??" + b[-97:]])
def test_a_damaged_entry_is_replaced(folder, damage):
    new_run(MATRIX, 1.0)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    for _ in range(2):
        np.testing.assert_allclose(new_run(MATRIX, 1.0), INVERSE)
    assert len(TRACES) == 2


def test_a_folder_that_cannot_be_written_costs_only_time(folder):
    folder.rmdir()
    np.testing.assert_allclose(new_run(MATRIX, 1.0), INVERSE)


@pytest.mark.parametrize("step", ["export", "deserialize"])
def test_a_failure_in_jax_export_costs_only_time(monkeypatch, step):
    monkeypatch.delattr(jax.export, step)
    np.testing.assert_allclose(new_run(MATRIX, 1.0), INVERSE)


def test_traced_calls_and_callbacks_run_and_are_not_kept(folder):
    solve = programs.jit(scaled_inverse)
    slope = jax.jit(jax.grad(lambda factor: solve(MATRIX, factor).inverse.sum()))(1.0)
    assert slope == pytest.approx(INVERSE.sum())
    np.testing.assert_allclose(programs.jit(calls_back)(MATRIX), np.sin(MATRIX))
    assert not list(folder.iterdir())


def test_light_work_in_the_library_nests_and_keeps_nothing(monkeypatch, folder):
    monkeypatch.setattr(store, "folder", None)
    solve = programs.jit(scaled_inverse)
    with effort.one_off(0):
        np.testing.assert_allclose(solve(MATRIX, 1.0).inverse, INVERSE)
        nested = jax.jit(lambda factor: factor * solve(MATRIX, 1.0).inverse)(2.0)
    np.testing.assert_allclose(nested, 2 * INVERSE)
    assert not list(folder.iterdir())


def test_a_full_folder_drops_the_oldest_entries_of_any_kind_and_no_other_file(monkeypatch, folder):
    monkeypatch.setattr(store, "MOST_BYTES", 2500)
    endings = ["-cache", ".program.12.part", ".program", "-cache"]
    names = ["notes-cache", *(f"run-{str(i) * 64}{end}" for i, end in enumerate(endings))]
    for age, name in enumerate(names):
        (folder / name).write_bytes(bytes(1000))
        os.utime(folder / name, (age, age))
    store.trim()
    assert sorted(os.listdir(folder)) == [names[0], *names[-2:]]
