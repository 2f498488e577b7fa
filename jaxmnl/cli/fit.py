"""`jaxmnl fit`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxmnl.cli import options
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
from jaxmnl.io.options import AnswerOptions, FeatureOptions
from jaxmnl.reports.terminal import note, progress, warn

ChoicesFile = Annotated[
    Path,
    typer.Argument(metavar="CHOICES", help="The answers, in long or wide form."),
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
Weights = Annotated[
    str | None, options.option("--weights", "COL", "Survey weights, with sandwich errors.")
]
Wtp = Annotated[
    str | None, options.option("--wtp", "COL", "Give willingness to pay in this price column.")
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
    weights: Weights = None,
    wtp: Wtp = None,
    predict: Predict = None,
    out: Out = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Estimate what each feature is worth, from choices.

    CHOICES has a row for each item of each set, with the columns choice_id, item and chosen. Or it
    has a row for each task, with columns such as price1, price2 and choice. Or it has a row for
    each respondent, and --questionnaire gives the sets.

    \b
    Example:
      jaxmnl fit answers.csv --features brand,price --cluster person --wtp price
    """
    inputs = [choices, catalog, predict, answer_options.questionnaire]
    check_outputs(inputs, out=out, plot=plot)
    with progress("Fitting"):
        from jaxmnl.frames.fit import fit_table
        from jaxmnl.io.formats.writing import write_table
        from jaxmnl.reports.fit import fit_json, show_fit

        result = fit_table(
            choices,
            columns=columns,
            catalog=catalog,
            answer_options=answer_options,
            cluster=cluster,
            outside_option=outside_option,
            ridge=ridge,
            weights=weights,
            wtp=wtp,
        )
        shares = None if predict is None else result.predict(predict)
    note(result.notes if shares is None else [*result.notes, *shares.attrs["notes"]])
    if out is not None:
        write_table(result.prior, out, inputs)
        note([f"Wrote the estimates to {out}."])
    if plot is not None:
        from jaxmnl.reports.fit_plot import plot_fit

        plot_fit(result, plot)
        note([f"Drew the part-worths in {plot}."])
    if json:
        print_json(fit_json(result, shares))
    else:
        show_fit(result, shares)
    warn(result.warnings)
    if not result.converged:
        *faults, last = result.message.splitlines()
        warn(faults)
        exit_not_proved(last)
