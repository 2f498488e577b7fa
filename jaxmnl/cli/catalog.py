"""`jaxmnl catalog`."""

import csv
from typing import Annotated

from jaxmnl.cli import options
from jaxmnl.cli.output import check_outputs
from jaxmnl.reports.terminal import emit, note

Attributes = Annotated[
    list[str],
    options.option(
        "--attribute",
        "NAME=LEVEL,LEVEL",
        "An attribute and its levels; repeat for each. Put a level with a comma in double quotes.",
    ),
]


def command(attribute: Attributes, out: options.Out = None) -> None:
    """List every combination of the attributes' levels.

    Delete the rows that you forbid, then pass the file to `jaxmnl design`.
    """
    from jaxmnl.frames.catalog import catalog_table
    from jaxmnl.tables.names import clean, quote
    from jaxmnl.tables.numbers import is_number
    from jaxmnl.tables.writing import table_text, write_table

    check_outputs([], out=out)
    attributes: dict[str, list[str]] = {}
    for text in attribute:
        name, equals, levels = (clean(part) for part in text.partition("="))
        if not equals:
            raise ValueError(f"--attribute {quote(text)} has no levels. Write NAME=LEVEL,LEVEL.")
        if name in attributes:
            raise ValueError(f"--attribute {quote(name)} is given twice. List its levels once.")
        attributes[name] = list(map(clean, next(csv.reader([levels], skipinitialspace=True))))
    frame = catalog_table(attributes)
    if out is None:
        emit(table_text(frame))
    else:
        write_table(frame, out)
        note([f"Wrote {len(frame):,} items to {out}."])
    if numeric := [name for name, levels in attributes.items() if all(map(is_number, levels))]:
        names = ",".join(numeric)
        note(
            [
                f"The levels of {names} are numbers, which get one slope. For an estimate at each "
                f"level, pass --categorical {quote(names)} to design and fit."
            ]
        )
