"""`jaxmnl catalog`."""

from typing import Annotated

from jaxmnl.cli import flags
from jaxmnl.cli.output import check_outputs
from jaxmnl.frames.options.questionnaire import ATTRIBUTE
from jaxmnl.reports.terminal import emit, note

Attribute = Annotated[list[str], flags.option("--attribute", ATTRIBUTE.metavar, ATTRIBUTE.help)]


def command(attribute: Attribute, out: flags.Out = None) -> None:
    """List every combination of the attributes' levels.

    Delete the rows that you forbid, then pass the file to `jaxmnl design`. For a survey,
    `jaxmnl questionnaire` takes the attributes as they are.

    \b
    Example:
      jaxmnl catalog --attribute roast=light,dark --attribute price=8,10,12 --out bags.csv
    """
    from jaxmnl.frames.catalog import catalog_table
    from jaxmnl.io.formats.writing import table_text, write_table
    from jaxmnl.io.inputs.factors import parse_attributes
    from jaxmnl.io.names import quote
    from jaxmnl.io.numbers import is_number

    check_outputs([], out=out)
    attributes = parse_attributes(attribute)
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
