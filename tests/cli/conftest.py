"""Ways to drive the command line."""

import dataclasses
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import jaxmnl
from jaxmnl.cli.main import run


@dataclasses.dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def examples():
    """The folder of coffee.csv and coffee-prior.csv."""
    return Path(jaxmnl.__file__).parent / "examples"


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """`cli("design", path, "--size", 3, code=0)` runs a command in this process, in `tmp_path`."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, code=0):
        capsys.readouterr()
        outcome = Outcome(run([str(argument) for argument in arguments]), *capsys.readouterr())
        assert code is None or outcome.code == code, outcome.err
        return outcome

    return call


@pytest.fixture
def start(tmp_path):
    """`start("design", ..., NAME="value")` starts the real program, with its own cache."""
    started = []

    def call(*arguments, **variables):
        program = subprocess.Popen(
            [sys.executable, "-m", "jaxmnl", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"JAXMNL_CACHE": str(tmp_path / "cache")} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )
        started.append(program)
        return program

    yield call
    for program in started:
        with program:
            program.kill()
