"""Two promises: a program written against a release keeps working, and its files open whole."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from jaxmnl.cli.main import run
from tests.compatibility import snapshot
from tests.compatibility.snapshot import PLUMBING

RELEASES = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8")) | {"folder": path.parent}
    for path in sorted(Path(__file__).parent.glob("*/interface.json"))
}
# The defaults of these say how hard a solver works, and not what is asked of it.
TUNED = ("budget", "max_work", "chunk_size", "centres", "listing")
# What a command must still find in the release's files. The rest may improve.
FOUND = {
    "design": ("features", "dimension"),
    "questionnaire": ("features", "dimension"),
    "evaluate": ("features", "dimension", "d_error", "blocks"),
    "fit": ("coefficients", "log_likelihood", "samples"),
    "best": ("best", "revenue", "shares"),
    "identify": ("samples",),
    "simulate": ("best", "revenue", "gap"),
}


def each(part):
    """Run a test for each entry in this part of each release."""
    cases = [(name, entry) for name, release in RELEASES.items() for entry in release[part]]
    return pytest.mark.parametrize(("release", "name"), cases, indirect=["release"])


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def test_both_releases_are_held():
    assert {"ed0df38", "85d5af7"} <= set(RELEASES)
    ran = {snapshot.COMMANDS[name].split()[0] for name in RELEASES["85d5af7"]["json"]}
    assert ran == set(RELEASES["85d5af7"]["flags"])


def same_default(old, new):
    """Whether leaving an argument out still works, and means the same. None defers the choice."""
    if old == "required" or new in (old, "None"):
        return True
    try:
        return float(old.strip("'")) == float(new.strip("'"))
    except ValueError:
        return False


def test_every_call_takes_the_arguments_that_it_took(release):
    today, faults = snapshot.interface()["calls"], []
    for call, old in release["calls"].items():
        if call.endswith(PLUMBING):
            continue
        new = today[call]
        by_place = [name for name in old if "positional" in old[name]]
        if [name for name in new if "positional" in new[name]][: len(by_place)] != by_place:
            faults.append(f"{call} takes other arguments by position")
        for name in old.keys() | new.keys():
            before, now = (side.get(name, "none absent").split(" ", 1) for side in (old, new))
            if name not in old:
                fine = now[1] != "required" or now[0].startswith("var_")
            else:
                fine = name in new and (name in TUNED or same_default(before[1], now[1]))
            faults += [] if fine else [f"{call}({name}) was {before}, and is {now}"]
    assert faults == []


def test_every_class_and_result_has_the_fields_that_it_had(release):
    today = snapshot.interface()["attributes"]
    wanted = [(owner, name) for owner, names in release["attributes"].items() for name in names]
    lost = [(owner, name) for owner, name in wanted if name not in today.get(owner, ())]
    assert [(owner, name) for owner, name in lost if name not in PLUMBING] == []


def test_every_status_keeps_its_name(release):
    snapshot.interface()  # which imports every solver
    assert set(release["statuses"]) <= set(snapshot.status_names())


@each("flags")
def test_every_command_takes_the_flags_that_it_took(release, name):
    old, new = release["flags"][name], snapshot.flags()[name]
    named = [flag for flag in old if flag.startswith("--")]
    assert set(named) <= set(new)
    valued = [flag for flag in named if old[flag] != "False"]
    assert [flag for flag in valued if not same_default(old[flag], new[flag])] == []
    assert [flag for flag in new.keys() - old if flag[0] == "-" and new[flag] == "required"] == []


def key_paths(value, path=""):
    """Each place in a JSON document that holds something, with the type of what it holds."""
    if isinstance(value, dict):
        return {found for key in value for found in key_paths(value[key], f"{path}.{key}")}
    if isinstance(value, list):
        return {(path, "list")}.union(*(key_paths(entry, f"{path}[]") for entry in value))
    return {(path, "number" if type(value) in (int, float) else type(value).__name__)}


def approximately(value):
    if isinstance(value, dict):
        return {key: approximately(entry) for key, entry in value.items()}
    return pytest.approx(value, rel=1e-6, abs=1e-9) if isinstance(value, float) else value


def within(new, old):
    """`new` without the keys that have been added since."""
    return {key: within(new[key], old[key]) for key in old} if isinstance(old, dict) else new


def read(path):
    if path.suffix == ".xlsx":
        return pd.read_excel(path, dtype=str)
    return pd.read_csv(path, dtype=str, sep="\t" if path.suffix == ".tsv" else ",")


@pytest.fixture
def stored(release, tmp_path, monkeypatch, short_searches):
    """The current folder holds the release's files, with answers in those that ask for them."""
    shutil.copytree(release["folder"], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for name in snapshot.TO_ANSWER:
        if name in release["json"]:
            snapshot.answer(Path(name))


@pytest.mark.filterwarnings("ignore:Constructing a DataFrame from a list of sequences")
@each("json")
def test_a_command_reads_the_releases_files_and_gives_its_keys_and_columns(release, name, stored):
    command = snapshot.COMMANDS[name]
    old, new = release["json"][name], snapshot.perform(command, f"today-{name}")
    if not name.endswith(".json"):
        before, now = read(Path(name)), read(Path(f"today-{name}"))
        assert list(now.columns[: before.shape[1]]) == list(before.columns)
    if old is None:  # a catalog, for which there is only the file
        pd.testing.assert_frame_equal(now, before)
        return
    # A value that may be unknown is null, so only its key can be asked for.
    types = dict(key_paths(new))
    for path, kind in key_paths(old):
        assert any(found.startswith(path) for found in types), path
        assert kind == "NoneType" or types[path] in (kind, "NoneType"), path
    facts = {key: old[key] for key in FOUND[command.split()[0]]}
    assert within(new, facts) == approximately(facts)
    if command.startswith("design"):  # both are proved, so they are near one optimum
        assert new["logdet"] == pytest.approx(old["logdet"], abs=0.1 * old["dimension"])


@pytest.mark.parametrize("release", ["85d5af7"], indirect=True)
def test_simulate_keeps_its_assumption_and_forecasts_the_default_study_too(stored, capsys):
    command = "simulate catalog.csv --prior prior.csv --size 2 --revenue price --tolerance 0.02"
    found = snapshot.perform(f"{command} --runs 4 --json", "runs.json")
    default = found["default_study"]
    assert found["assume"] == "features"
    assert (default["assume"], default["assumes"]) == ("auto", "nothing")
    assert default["error_rate"] == 0 and default["quantiles"]["0.5"] > found["quantiles"]["0.5"]
    assert run([*command.split(), "--runs", "1"]) == 0
    assert "identify's default study" in capsys.readouterr().out


@pytest.mark.parametrize("release", ["85d5af7"], indirect=True)  # whose files serve for all
def test_every_data_frame_has_the_columns_that_it_had(stored):
    today = snapshot.columns_of_twins()
    for release in RELEASES.values():
        for frame, columns in release["columns"].items():
            assert set(columns) <= set(today[frame]), frame
