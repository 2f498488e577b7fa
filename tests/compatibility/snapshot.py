"""Describe whichever jaxmnl is imported, as its users' programs see it.

Each folder beside it is what this script made of the release of that name, with that on the path:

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
# A name that ends in .json stands for a command that writes no file.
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
    # The rest came with format 2, so the first release's folder lacks them.
    "long.csv": f"questionnaire {LEVELS} {SURVEY} --effort 0.05",
    "wide.csv": f"questionnaire {LEVELS} {SURVEY} --effort 0.05 --layout wide",
    "long.json": "evaluate long.csv --outside-option --prior prior.csv --json",
    "wide.json": "evaluate wide.csv --outside-option --json",
    "wide-prior.csv": "fit answered-wide.csv --outside-option --none 0 --wtp price --json",
    "shown-prior.csv": "fit answered-grouped.csv --outside-option --features city,price --json",
    "products.csv": "fit answered-long.csv --outside-option --features city:price --json",
    "products.json": "best catalog.csv --size 2 --revenue price --prior products.csv --json",
    "best.json": f"best catalog.csv {SHOP}",
    "race.json": f"identify catalog.csv {SHOP} --log answered-grouped.csv --assume nothing "
    "--current 1,2",
}
# Only JAX and the solvers call these methods.
PLUMBING = ("tree_flatten", "tree_unflatten", "blank", "record")
TO_ANSWER = ("sets.csv", "sets.xlsx", "next.csv", "grouped.csv", "long.csv", "wide.csv")


def made_up_counts(header, rows):
    """A count for each row. In every third set, the one customer takes nothing."""
    if "item" not in header:  # wide form, in which the answer is a position, or 0 for nothing
        return [number**2 % 5 % 3 for number in range(len(rows))]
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
        code = run(command.split() + ([] if out.endswith(".json") else ["--out", out]))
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
        jaxmnl.best_table("catalog.csv", **shop),
        jaxmnl.questionnaire_table(
            "catalog.csv", 2, outside_option=True, sets=12, blocks=2, effort=0.05
        ),
        jaxmnl.evaluate_table("sets.csv", outside_option=True),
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


def is_made_by_users(name):
    """Whether users call a public class themselves. The others are results."""
    return name in ("Catalog", "Query", "Answer", "Plan") or name.endswith("Oracle")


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
        if is_made_by_users(name):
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
