"""The real program, in its own process: start-up, the cache and Ctrl-C."""

import os
import signal
import sys

import numpy as np
import pandas as pd
import pytest

from jaxmnl.cli import process
from jaxmnl.core import store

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


def test_a_repeat_traces_and_compiles_nothing(start, examples, tmp_path):
    def design():
        flags = ["--size", 2, "--features", "price,organic", "--json"]
        out, err = finish(start("design", examples / "coffee.csv", *flags))
        assert "warning" not in err
        return out, {path.name: path.stat().st_mtime_ns for path in (tmp_path / "cache").iterdir()}

    (first, entries), (again, later) = design(), design()
    assert (first, entries) == (again, later)
    assert all(store.ENTRY.fullmatch(name) for name in entries)
    assert {name.endswith(".program") for name in entries} == {True, False}


def test_piped_output_keeps_letters_that_the_code_page_lacks(start):
    attributes = ["--attribute", "city=Łódź,Oslo", "--attribute", "price=1,2"]
    out, _ = finish(start("catalog", *attributes, PYTHONIOENCODING="cp1252"))
    assert "Łódź" in out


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
def test_the_cache_is_private_or_not_used(monkeypatch, tmp_path, capsys):
    def folder(name):
        monkeypatch.setenv("JAXMNL_CACHE", str(name))
        return process.cache_folder()

    assert folder(tmp_path / "new").stat().st_mode & 0o777 == 0o700
    for mode in (0o770, 0o707):
        (tmp_path / "new").chmod(mode)
        assert folder(tmp_path / "new") is None
        assert "Set JAXMNL_CACHE" in capsys.readouterr().err
    (tmp_path / "file").touch()
    assert [folder(tmp_path / "file"), folder("off")] == [None] * 2
