"""`jaxmnl questionnaire`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxmnl.cli import options
from jaxmnl.cli.catalog import ATTRIBUTE
from jaxmnl.cli.design import Blocks, Draws, Respondents
from jaxmnl.cli.options import option
from jaxmnl.cli.output import check_outputs, print_json
from jaxmnl.io.options import FeatureOptions
from jaxmnl.questionnaire.options import SurveyOptions
from jaxmnl.reports.terminal import note, progress, show, warn

Catalog = Annotated[
    Path | None,
    typer.Argument(metavar="[CATALOG]", help="One row per item, or a bare list for MaxDiff."),
]
Attributes = Annotated[
    Path | None, option("--attributes", "FILE", "A column for each attribute, its levels downward.")
]
Size = Annotated[int, option("--size", "K", "The alternatives in each set, beside any status quo.")]
Sets = Annotated[int, option("--sets", "N", "The choice sets, in all blocks together.")]
Layout = Annotated[
    str, option("--layout", "NAME", "long (a row for each alternative) or wide (for each task).")
]
Effort = Annotated[float, option("--effort", "X", "Search X times as long.")]


def command(
    catalog: Catalog = None,
    *,
    attribute: Annotated[list[str] | None, ATTRIBUTE] = None,
    attributes: Attributes = None,
    size: Size,
    sets: Sets,
    blocks: Blocks = None,
    prior: options.Prior = None,
    draws: Draws = None,
    outside_option: options.OutsideOption = False,
    requirements: SurveyOptions,
    columns: FeatureOptions,
    layout: Layout = "long",
    respondents: Respondents = None,
    effort: Effort = 1.0,
    seed: options.Seed = 0,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Make the choice sets of a survey.

    It starts from attributes or a catalog. `jaxmnl fit` reads the file back with the answers.

    \b
    Example:
      jaxmnl questionnaire --attribute roast=light,medium,dark --attribute price=8,10,12 \\
        --size 2 --sets 12 --balance --out sets.csv
    """
    from jaxmnl.frames.questionnaire import RESPONDENTS, questionnaire_table
    from jaxmnl.io.formats.writing import write_table
    from jaxmnl.reports.questionnaire import scorecard_document, scorecard_summary, sets_listing

    check_outputs([catalog, attributes, prior], out=out)
    with progress("Choosing sets") as update:
        result = questionnaire_table(
            catalog,
            size,
            sets=sets,
            attribute=attribute or None,
            attributes=attributes,
            columns=columns,
            prior=prior,
            draws=draws,
            outside_option=outside_option,
            blocks=blocks,
            requirements=requirements,
            layout=layout,
            respondents=RESPONDENTS if respondents is None else respondents,
            effort=effort,
            seed=seed,
            progress=update,
        )
    note(result.notes)
    if out:
        write_table(result.sets, out)
    if json:
        print_json(scorecard_document(result))
    else:
        show(*([] if out else sets_listing(result)), *scorecard_summary(result))
    warn(result.warnings)
    note([f"Wrote {out}."] if out else [])
