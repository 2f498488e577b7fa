"""Every experiment runs in its quick mode, and the harness resumes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from experiments import harness
from tests.conftest import QUICK_COMPILATION

ROOT = Path(__file__).parents[1]
SCRIPTS = [
    path.stem
    for path in sorted((ROOT / "experiments").glob("*.py"))
    if '__name__ == "__main__"' in path.read_text(encoding="utf-8")
]


@pytest.mark.examples
@pytest.mark.parametrize("name", SCRIPTS)
def test_quick_mode_saves_settings_and_results(name, tmp_path, data, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", QUICK_COMPILATION)
    command = [sys.executable, "-m", f"experiments.{name}", "--quick", "--out", tmp_path]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    saved = json.loads((tmp_path / f"{name}-quick.json").read_text())
    assert saved["settings"]
    assert saved["machine"]["device"]
    assert saved["cells"]


def test_an_interrupted_experiment_resumes_unless_its_settings_changed(tmp_path):
    flags = harness.parser(None).parse_args(["--out", str(tmp_path)])
    harness.Ledger("trial", flags, {"seeds": 2}).cell("first", lambda: [1, 2])
    resumed = harness.Ledger("trial", flags, {"seeds": 2})
    assert resumed.cell("first", lambda: pytest.fail("measured twice")) == [1, 2]
    with pytest.raises(SystemExit, match="--fresh"):
        harness.Ledger("trial", flags, {"seeds": 3})
