"""The real program, in its own process: start-up, the cache and Ctrl-C."""

import os
import signal
import sys

import numpy as np
import pandas as pd
import pytest

from jaxmnl.cli import process

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and permissions")


def finish(program, code=0):
    out, err = program.communicate(timeout=600)
    assert program.returncode == code, err
    return out, err


def test_help_imports_no_heavy_library(start):
    out, err = finish(start("design", "--help", PYTHONPROFILEIMPORTTIME="1"))
    imported = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    assert "--size" in out
    assert "typer" in imported
    assert not imported & {"jax", "numpy", "pandas", "matplotlib"}


def test_bad_input_has_no_traceback(start):
    out, err = finish(start("catalog", "--attribute", "price"), code=2)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("error: ")


def test_a_repeat_compiles_no_solver(start, examples, tmp_path):
    def design():
        flags = ["--size", 2, "--features", "price,organic", "--json"]
        return finish(start("design", examples / "coffee.csv", *flags, JAX_LOG_COMPILES="1"))

    (first, compiled), (again, loaded) = design(), design()
    assert first == again
    programs = [path.name.partition("-")[0] for path in (tmp_path / "cache").glob("*.program")]
    assert "run" in programs
    assert all(f"{name})" in compiled and f"{name})" not in loaded for name in programs)


@posix
def test_ctrl_c_stops_work_at_once(start, tmp_path):
    features = np.random.default_rng(0).normal(size=(2000, 10))
    pd.DataFrame(features).add_prefix("x").to_csv(tmp_path / "large.csv", index=False)
    flags = ["--size", 3, "--oracle", "enumerate", "--eps", 1e-6, "--out", "never.csv"]
    program = start("design", "large.csv", *flags)
    assert program.stderr.readline().startswith("Designing")
    program.send_signal(signal.SIGINT)
    out, err = finish(program, code=130)
    assert (out, err.splitlines()[-1]) == ("", "Interrupted.")
    assert sorted(os.listdir(tmp_path)) == ["cache", "large.csv"]


@posix
def test_the_cache_is_private_or_not_used(monkeypatch, tmp_path):
    def folder(name):
        monkeypatch.setenv("JAXMNL_CACHE", str(name))
        return process.cache_folder()

    assert folder(tmp_path / "new").stat().st_mode & 0o777 == 0o700
    (tmp_path / "new").chmod(0o777)
    (tmp_path / "file").touch()
    assert [folder(tmp_path / "new"), folder(tmp_path / "file"), folder("off")] == [None] * 3
