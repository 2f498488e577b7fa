"""Test jaxmnl at both ends of the versions that it supports, each in a new virtual environment.

  colab   Colab's Python and the packages in COLAB, with the lowest declared version of the rest
  newest  whatever pip installs today for the newest Python on this machine

In each, the first notebook installs jaxmnl through its own first cell and runs to its end. That
must change no installed version. A quick subset of the tests follows.
"""

import argparse
import concurrent.futures
import itertools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COLAB_PYTHON = (3, 13)
COLAB = {  # August 2026
    "jax": "0.7.2",
    "jaxlib": "0.7.2",
    "numpy": "2.1.3",
    "pandas": "2.2.3",
    "absl-py": "1.4.0",
    "toolz": "0.12.1",
}
# The notebook must choose a release of this itself. The newest would upgrade absl-py and toolz.
LEFT_TO_THE_NOTEBOOK = "chex"
TOOLS = ["ipykernel", "nbclient", "pytest"]
NOTEBOOK = "notebooks/1_quick_start.ipynb"
PACKAGE = ["jaxmnl", "notebooks", "pyproject.toml", "README.md", "LICENSE"]
# Every command from end to end, and the places where we lean hardest on a library.
QUICK_TESTS = [
    "tests/compatibility",
    "tests/core/test_effort.py",
    "tests/core/test_precision.py",
    "tests/core/test_programs.py",
    "tests/design/test_gradients.py",
    "tests/parallel/test_deadlock.py",
    "tests/cli/test_help.py",
    "tests/cli/test_process.py::test_a_repeat_traces_and_compiles_nothing",
    "tests/parallel/test_threads.py",
    "tests/oracles/test_milp.py::test_solvers_print_nothing",
    "tests/oracles/test_milp.py::test_ctrl_c_ends_a_solve_that_would_run_for_days[False-gurobi]",
    "tests/reports",
    "tests/io",
]


def pythons() -> dict[tuple[int, ...], str]:
    """A working interpreter for each version, from the path and from pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    found = {tuple(sys.version_info[:2]): sys.executable}
    for path in (path for folder in folders for path in folder.glob("python3.*")):
        if name := re.fullmatch(r"python3\.(\d+)", path.name):
            version, trial = (3, int(name[1])), [path, "-c", "import ensurepip"]
            if version not in found and not subprocess.run(trial, capture_output=True).returncode:
                found[version] = str(path)
    return found


def lowest_versions() -> list[str]:
    """Colab's versions, and each other library at its declared lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
    needs = itertools.chain(project["dependencies"], *extras)
    lowest = dict(need.split(">=") for need in needs) | COLAB
    return [f"{name}=={version}" for name, version in lowest.items()]


def check(python: str, requirements: list[str], folder: Path) -> str:
    """Install, run and test in `folder`. Return what there is to tell, or raise on a failure."""
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "MPLBACKEND")
    variables = {name: value for name, value in os.environ.items() if name not in unwanted} | {
        "PIP_COMPILE": "0",  # most modules are never imported
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "IPYTHONDIR": str(folder / "ipython"),
        "JAXMNL_QUICK": "1",
    }

    def run(*command: object) -> str:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        words = list(map(str, command))
        return subprocess.run(words, cwd=ROOT, env=variables, check=True, **streams).stdout

    def installed() -> set[str]:
        return set(run(programs / "python", "-m", "pip", "list", "--format=freeze").split())

    run(python, "-m", "venv", programs.parent)
    run(programs / "python", "-m", "pip", "install", "--only-binary=:all:", *requirements, *TOOLS)
    run(programs / "python", "-m", "pip", "uninstall", "--yes", LEFT_TO_THE_NOTEBOOK)
    for name in PACKAGE:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    before = installed()
    run(programs / "jupyter-execute", "--timeout=900", folder / NOTEBOOK)
    after = installed()
    if before - after or not any(line.startswith("jaxmnl==") for line in after - before):
        raise RuntimeError(f"The notebook replaced {before - after}, and added {after - before}.")
    tests = run(programs / "python", "-m", "pytest", "-q", "-p", "no:cacheprovider", *QUICK_TESTS)
    return " ".join(sorted(line for line in after if line.split("==")[0] in COLAB)) + "\n" + tests


def passes(name: str) -> bool:
    """Check one stack, and print its report in one piece."""
    found, own, began = pythons(), tuple(sys.version_info[:2]), time.monotonic()
    if name == "colab":
        version, requirements = COLAB_PYTHON if COLAB_PYTHON in found else own, lowest_versions()
    else:
        version, requirements = max(found), []
    if name == "newest" and version == own:
        print("newest: skipped, as no Python is newer than the one that `make test` uses.")
        return True
    try:
        with tempfile.TemporaryDirectory() as folder:
            report, passed = check(found[version], requirements, Path(folder)), True
    except (subprocess.CalledProcessError, RuntimeError) as error:
        report, passed = f"FAILED: {error}\n{getattr(error, 'output', '')}", False
    seconds = time.monotonic() - began
    print(f"{name}, on Python 3.{version[1]}, in {seconds:.0f} s: {report}", flush=True)
    return passed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=["colab", "newest"])
    only = parser.parse_args().only
    with concurrent.futures.ThreadPoolExecutor() as pool:
        sys.exit(not all(list(pool.map(passes, [only] if only else ["colab", "newest"]))))
