"""`jaxmnl fit`."""

from pathlib import Path
from typing import Annotated

from jaxmnl.cli import flags
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
from jaxmnl.frames.options.fit import FitOptions
from jaxmnl.reports.terminal import note, progress, warn

Predict = Annotated[
    Path | None, flags.option("--predict", "FILE", "Predict shares for the sets in this file.")
]
Out = Annotated[
    Path | None, flags.option("--out", "FILE", "Write the estimates as a prior for design.")
]


def command(
    options: FitOptions,
    *,
    predict: Predict = None,
    out: Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Estimate what each feature is worth, from choices.

    CHOICES has a row for each item of each set, with the columns choice_id, item and chosen. Or it
    has a row for each task, with columns such as price1, price2 and choice. Or it has a row for
    each respondent, and --questionnaire gives the sets.

    \b
    Example:
      jaxmnl fit answers.csv --features brand,price --cluster person --wtp price
    """
    inputs = [options.choices, options.catalog, predict, options.questionnaire]
    check_outputs(inputs, out=out, plot=plot)
    with progress("Fitting"):
        from jaxmnl.frames.fit import fit_table
        from jaxmnl.io.formats.writing import write_table
        from jaxmnl.reports.fit import fit_json, show_fit

        result = fit_table(**vars(options))
        shares = None if predict is None else result.predict(predict)
    note(result.notes if shares is None else [*result.notes, *shares.attrs["notes"]])
    if out is not None:
        write_table(result.prior, out)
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
