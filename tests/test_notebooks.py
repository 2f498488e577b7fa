"""Each notebook asserts that it reached its own point, so running it is the test."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

from tests.conftest import QUICK_COMPILATION

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def check_outputs(notebook):
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert {"image/png", "text/html"} <= {kind for out in outputs for kind in out.get("data", {})}
    assert not [out.text for out in outputs if "Warning" in out.get("text", "")]


@pytest.mark.examples
@each_notebook
def test_runs_in_quick_mode(path, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXMNL_QUICK", "1")
    monkeypatch.setenv("XLA_FLAGS", QUICK_COMPILATION)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    check_outputs(notebook)


@each_notebook
def test_is_stored_with_its_results_and_no_trace_of_a_machine(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any("assert " in cell.source for cell in cells)
    check_outputs(notebook)
    assert not re.search(
        r"https?://|site-packages|[\s\"'(]/(tmp|home|root|Users)/", path.read_text()
    )


def test_all_five_start_with_the_same_set_up():
    firsts = [code_cells(nbformat.read(path, as_version=4))[0].source for path in NOTEBOOKS]
    assert len(firsts) == 5
    assert len(set(firsts)) == 1
