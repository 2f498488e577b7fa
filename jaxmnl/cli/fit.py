"""`jaxmnl fit`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxmnl.cli import options
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
from jaxmnl.reports.terminal import note, progress, warn
from jaxmnl.tables.options import AnswerOptions, FeatureOptions

ChoicesFile = Annotated[
    Path,
    typer.Argument(metavar="CHOICES", help="One row per item of each set: CSV, TSV or xlsx."),
]
Catalog = Annotated[
    Path | None, options.option("--catalog", "FILE", "Join the items' attributes from this file.")
]
Cluster = Annotated[
    str | None,
    options.option("--cluster", "COL", "Cluster the robust errors, such as by respondent."),
]
Ridge = Annotated[
    float, options.option("--ridge", "R", "Add the penalty R/2 times the squared coefficients.")
]
Predict = Annotated[
    Path | None, options.option("--predict", "FILE", "Predict shares for the sets in this file.")
]
Out = Annotated[
    Path | None, options.option("--out", "FILE", "Write the estimates as a prior for design.")
]


def command(
    choices: ChoicesFile,
    *,
    columns: FeatureOptions,
    catalog: Catalog = None,
    answer_options: AnswerOptions,
    cluster: Cluster = None,
    outside_option: options.OutsideOption = False,
    ridge: Ridge = 0.0,
    predict: Predict = None,
    out: Out = None,
    json: options.Json = False,
) -> None:
    """Estimate what each feature is worth, from choices.

    CHOICES has the columns choice_id, item and chosen, with attributes beside them or in --catalog.
    """
    inputs = [choices, catalog, predict]
    check_outputs(inputs, out=out)
    with progress("Fitting"):
        from jaxmnl.frames.fit import fit_table
        from jaxmnl.reports.fit import fit_json, show_fit
        from jaxmnl.tables.writing import write_table

        result = fit_table(
            choices,
            columns=columns,
            catalog=catalog,
            answer_options=answer_options,
            cluster=cluster,
            outside_option=outside_option,
            ridge=ridge,
        )
        shares = None if predict is None else result.predict(predict)
    note(result.notes if shares is None else [*result.notes, *shares.attrs["notes"]])
    if out is not None:
        write_table(result.prior, out, inputs)
        note([f"Wrote the estimates to {out}."])
    if json:
        print_json(fit_json(result, shares))
    else:
        show_fit(result, shares)
    warn(result.warnings)
    if not result.converged:
        *faults, last = result.message.splitlines()
        warn(faults)
        exit_not_proved(last)
