"""An option is declared once, and reaches the type checker, `help()` and the command line."""

import inspect
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

import jaxmnl
from jaxmnl.cli.main import app
from jaxmnl.io.options import FeatureOptions

TWINS = [name for name in jaxmnl.__all__ if name.endswith("_table")]
ROOT = Path(__file__).parents[2]


@pytest.mark.examples  # mypy first reads all of JAX and pandas
def test_mypy_rejects_a_wrong_type_and_a_misspelt_keyword(tmp_path):
    right = [
        "import jaxmnl",
        'aic: float = jaxmnl.fit_table("a.csv", features=["x"], set="task", ridge=1).aic',
        'jaxmnl.best_table("a.csv", "margin", 3, "prior.csv", exclude="tea")',
    ]
    wrong = []
    for name in TWINS:
        wrong += [(f"jaxmnl.{name}(123)", "arg-type"), (f"jaxmnl.{name}(feautres='x')", "feautres")]
    wrong += [
        ('jaxmnl.fit_table("a.csv", constant="no")', "arg-type"),
        ('text: str = jaxmnl.fit_table("a.csv").aic', "assignment"),
    ]
    (tmp_path / "caller.py").write_text("\n".join(right + [call for call, _ in wrong]))
    mypy = [sys.executable, "-m", "mypy", tmp_path / "caller.py"]
    report = subprocess.run(mypy, cwd=ROOT, capture_output=True, text=True).stdout
    errors = [line.split(":", 2) for line in report.splitlines() if "caller.py:" in line]
    assert min(int(line) for _, line, _ in errors) == len(right) + 1, report
    for number, (call, fault) in enumerate(wrong, start=len(right) + 1):
        assert any(int(line) == number and fault in text for _, line, text in errors), call


def test_a_flag_and_its_keyword_have_the_same_help():
    flags = {one.name: one for one in typer.main.get_command(app).commands["fit"].params}
    explained = " ".join(jaxmnl.fit_table.__doc__.split())
    assert f"features: {flags['features'].help}" in explained
    assert f"ridge (R): {flags['ridge'].help}" in explained
    assert f"constant: If False: {flags['constant'].help}" in explained


def test_a_wrong_call_names_the_function():
    with pytest.raises(TypeError, match=r"fit_table\(\) .* 'feautres'"):
        jaxmnl.fit_table("choices.csv", feautres="x")
    assert "features" in inspect.signature(jaxmnl.fit_table).parameters


def test_a_bundle_may_be_given_whole_and_a_keyword_goes_before_it():
    choices = pd.DataFrame({"choice_id": [1, 1], "item": ["a", "b"], "chosen": [1, 0], "x": [0, 1]})
    with pytest.raises(ValueError, match="whole"):
        jaxmnl.fit_table(choices, columns=FeatureOptions(features="whole"))
    with pytest.raises(ValueError, match="alone"):
        jaxmnl.fit_table(choices, columns=FeatureOptions(features="whole"), features="alone")
