"""Each folder imports only from those before it, and only the outer ones know pandas."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "jaxmnl"
LAYERS = [
    *("core", "model", "parallel", "oracles", "design", "estimation", "study"),
    *("io", "questionnaire", "frames", "reports", "cli"),
]


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way(layer):
    place = LAYERS.index(layer)
    barred = tuple(f"jaxmnl.{later}" for later in LAYERS[place + 1 :])
    barred += ("pandas",) if place < LAYERS.index("io") else ()
    assert [name for name in imports(layer) if name.startswith(barred)] == []
