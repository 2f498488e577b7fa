"""The manual's examples run, its links lead somewhere, and it names everything that is public."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jaxmnl

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block marked `output` holds what the block before it prints.
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```output\n(.*?)^```)?", re.M | re.S)


def script(page):
    """One program for the page, so that its Python blocks share their names."""
    lines = ["import subprocess"]
    for language, code, _ in BLOCK.findall(page.read_text(encoding="utf-8")):
        shell = f"subprocess.run(['bash', '-e', '-c', {code!r}], check=True)"
        lines.append(code if language == "python" else shell)
    return "\n".join(lines)


@pytest.mark.examples
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "jaxmnl" / "examples", tmp_path, dirs_exist_ok=True)
    (tmp_path / "page.py").write_text(script(page), encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = {"PATH": path, "JAXMNL_CACHE": str(tmp_path / "cache"), "MPLBACKEND": "Agg"}
    run = subprocess.run(
        [sys.executable, "-u", "page.py"],
        cwd=tmp_path,
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    for _, _, output in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert " ".join(output.split()) in " ".join(run.stdout.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{name}#{anchor}"


def test_every_public_name_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in jaxmnl.__all__ if not re.search(rf"`{name}\b", reference)] == []
    assert [name for name in jaxmnl.__all__ if not getattr(jaxmnl, name).__doc__] == []
