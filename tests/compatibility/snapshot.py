"""Describe whichever jaxmnl is imported, as its users' programs see it.

The folder `release/` is what this script made of release 0.1.0, with that on the path:

    PYTHONPATH=RELEASE python tests/compatibility/snapshot.py FOLDER
"""

import contextlib
import csv
import dataclasses
import enum
import inspect
import io
import json
import sys
import typing
from pathlib import Path

import jax
import openpyxl
import pandas as pd
import typer

import jaxmnl
from jaxmnl.cli.main import app, run

# One study, from its catalog to its end. Each command reads files that earlier ones wrote.
LEVELS = "--attribute city=Łódź,=Oslo,007 --attribute price=1,2,3"
OFFER = "--size 2 --prior prior.csv"
SURVEY = "--size 2 --outside-option --sets 12 --blocks 2 --respondents 10 --json"
SHOP = f"{OFFER} --features city,price --revenue price --json"
COMMANDS = {
    "catalog.csv": f"catalog {LEVELS}",
    "catalog.tsv": f"catalog {LEVELS}",
    "catalog.xlsx": f"catalog {LEVELS}",
    "sets.csv": f"design catalog.csv {SURVEY}",
    "sets.xlsx": f"design catalog.xlsx {SURVEY}",
    "prior.csv": "fit answered-sets.csv --outside-option --predict sets.csv --json",
    "prior.xlsx": "fit answered-sets.xlsx --outside-option --cluster choice_id --json",
    "weights.csv": "design catalog.tsv --size 2 --prior prior.xlsx --outside-option --json",
    "lifted.csv": f"design catalog.csv {OFFER} --outside-option --oracle lifted --json",
    "next.csv": f"identify catalog.csv {SHOP} --next 40",
    "grouped.csv": f"identify catalog.csv {SHOP} --log answered-next.csv --next 400 --grouped",
    "last.csv": f"identify catalog.csv {SHOP} --log answered-grouped.csv --next 40",
    "runs.csv": f"simulate catalog.csv {SHOP} --runs 2 --tolerance 0.2",
}
TO_ANSWER = ("sets.csv", "sets.xlsx", "next.csv", "grouped.csv")


def made_up_counts(header, rows):
    """A count for each row. In every third set, the one customer takes nothing."""
    sets = pd.factorize(pd.Series([row[header.index("choice_id")] for row in rows]))[0]
    return [0 if place % 3 == 2 else 1 + number**2 % 3 for number, place in enumerate(sets)]


def answer(path):
    """Copy a file of sets, with counts in its blank column and nothing else changed."""
    copy = path.with_name(f"answered-{path.name}")
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        header, *rows = book.active.values
        for line, count in enumerate(made_up_counts(header, rows), start=2):
            book.active.cell(line, header.index("chosen") + 1, count)
        book.save(copy)
        return
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    for row, count in zip(rows, made_up_counts(header, rows), strict=True):
        row[header.index("chosen")] = count
    with copy.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def perform(command, out):
    """Run a command in the current folder, and return the JSON that it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        code = run([*command.split(), "--out", str(out)])
    assert code == 0, command
    return json.loads(printed.getvalue() or "null")


def columns_of_twins():
    """The columns of each data frame in the results of the data-frame functions."""
    shop = {"features": "city,price", "revenue": "price", "size": 2, "prior": "prior.csv"}
    results = [
        jaxmnl.design_table("catalog.csv", 2, outside_option=True, sets=12, blocks=2),
        jaxmnl.fit_table("answered-sets.csv", outside_option=True),
        jaxmnl.identify_table("catalog.csv", log="answered-next.csv", next=400, **shop),
        jaxmnl.simulate_table("catalog.csv", runs=2, tolerance=0.2, **shop),
    ]
    return {
        f"{type(result).__name__}.{name}": [str(column) for column in frame.columns]
        for result in results
        for name, frame in vars(result).items()
        if isinstance(frame, pd.DataFrame)
    }


def parameters(function):
    """Each parameter's kind and its default, of which only a plain value is kept."""

    def default(value):
        plain = value is None or isinstance(value, bool | int | float | str)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "other"

    found = inspect.signature(function).parameters.values()
    return {one.name: f"{one.kind.name.lower()} {default(one.default)}" for one in found}


def _classes_in(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("jaxmnl."):
        yield annotation
    for part in typing.get_args(annotation):
        yield from _classes_in(part)


def interface():
    """The calls and the attributes that the public names lead to, by the way to reach them."""
    calls, attributes, seen = {}, {}, set()

    def visit(route, kind):
        if kind in seen or not dataclasses.is_dataclass(kind):
            return
        seen.add(kind)
        fields = {field.name: field.type for field in dataclasses.fields(kind)}
        attributes[route] = sorted(n for n in {*fields, *dir(kind)} if not n.startswith("_"))
        for name in attributes[route]:
            if inspect.isroutine(method := getattr(kind, name, None)):
                calls[f"{route}.{name}"] = parameters(method)
            for inner in _classes_in(fields.get(name)):
                if inner.__name__ not in jaxmnl.__all__:
                    visit(f"{route}.{name}", inner)

    for name in jaxmnl.__all__:
        value = getattr(jaxmnl, name)
        if not inspect.isclass(value):
            calls[name] = parameters(value)
            for kind in _classes_in(inspect.signature(value).return_annotation):
                if kind.__name__ not in jaxmnl.__all__:
                    visit(f"{name}()", kind)
            continue
        visit(name, value)
        if name in ("Catalog", "Query", "Answer") or name.endswith("Oracle"):  # users make these
            calls[name] = parameters(value)
    return {"calls": calls, "attributes": attributes}


def status_names(kind=enum.IntEnum):
    """Every name that a `Status` can have."""
    ours = kind.__module__.startswith("jaxmnl.")
    names = {member.name.lower() for member in kind} if ours else set()
    return sorted(names.union(*map(status_names, kind.__subclasses__())))


def flags():
    """For each command, each flag or argument with its default."""
    return {
        name: {
            flag: "required" if parameter.required else repr(parameter.default)
            for parameter in command.params
            for flag in (*parameter.opts, *parameter.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def main(folder):
    jax.config.update("jax_enable_x64", True)
    folder.mkdir()
    snapshot = interface() | {"statuses": status_names(), "flags": flags(), "json": {}}
    with contextlib.chdir(folder):
        for name, command in COMMANDS.items():
            snapshot["json"][name] = perform(command, name)
            if name in TO_ANSWER:
                answer(Path(name))
        snapshot["columns"] = columns_of_twins()
    for path in folder.glob("answered-*"):
        path.unlink()
    # A line for each entry keeps the file short, and readable.
    parts = [
        f'"{part}": {json.dumps(entries)}'
        if isinstance(entries, list)
        else f'"{part}": {{\n'
        + ",\n".join(f' "{k}": {json.dumps(v, ensure_ascii=False)}' for k, v in entries.items())
        + "\n}"
        for part, entries in snapshot.items()
    ]
    (folder / "interface.json").write_text("{" + ",\n".join(parts) + "}\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
