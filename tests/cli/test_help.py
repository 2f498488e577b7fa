"""What `--help` shows, for every command that there is."""

import re

import pytest
import typer

from jaxmnl.cli.main import app

COMMANDS = typer.main.get_command(app).commands


def sections(text):
    """The flags under each heading."""
    parts = re.split(r"^(\S[^\n]*):$", text, flags=re.M)[1:]
    return {
        heading: re.findall(r"^  (?:-h, )?(--[\w-]+)", body, flags=re.M)
        for heading, body in zip(parts[::2], parts[1::2], strict=True)
    }


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_stands_once_under_a_heading(cli, name):
    found = sections(cli(name, "--help").out)
    flags = [(one.opts + one.secondary_opts)[0] for one in COMMANDS[name].params]
    listed = [flag for under in found.values() for flag in under]
    assert len(listed) == len(set(listed)) == 1 + sum(not one[0].isalpha() for one in flags)
    assert list(found)[-1] == "Output options"


def test_flags_are_grouped_by_their_bundle(cli):
    found = sections(cli("design", "--help").out)
    assert {"--size", "--eps"} <= set(found["Main options"])
    assert {"--features", "--no-constant"} <= set(found["Feature options"])
    assert {"--group", "--include"} <= set(found["Rule options"])
    assert {"--out", "--json"} <= set(found["Output options"])


def test_the_programs_example_parses(cli):
    lines = re.findall(r"^ +jaxmnl (\w+) (.*)", cli("--help").out, flags=re.M)
    assert lines
    for name, rest in lines:
        COMMANDS[name].make_context(name, rest.split())


def test_a_missing_flag_is_named(cli, examples):
    assert "Missing option '--size'" in cli("design", examples / "coffee.csv", code=2).err
