"""`jaxmnl fit`."""

from dataclasses import replace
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
    list[str] | None,
    flags.option(
        "--out",
        "FILE",
        "Write the estimates as a prior. Repeat as part-worths=FILE or wtp=FILE for those tables.",
    ),
]

PRIOR, PART_WORTHS, WTP, TIDY = "prior", "part-worths", "wtp", "tidy"
_WRITTEN = {
    PRIOR: "the estimates",
    PART_WORTHS: "the part-worths",
    WTP: "the willingness to pay",
    TIDY: "the choices as they were read",
}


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
    has a row for each task, with columns such as price1, price2 and choice, or winner and loser.
    Or it has a row for each respondent, and --questionnaire gives the sets.

    \b
    Example:
      jaxmnl fit answers.csv --features brand,price --wtp price --out prior.csv --out wtp=wtp.csv
    """
    files = _files(out or [], options)
    taken = [*options.inputs, predict]
    for path in files.values():
        check_outputs(taken, out=path)
        taken.append(path)
    check_outputs(taken, plot=plot)
    with progress("Fitting"):
        from jaxmnl.frames.fit import fit_table
        from jaxmnl.io.formats.writing import write_table
        from jaxmnl.reports.fit import fit_json, part_worths_file, show_fit

        # No file is written until all the input has been read.
        result = fit_table(**vars(replace(options, tidy=None)))
        shares = None if predict is None else result.predict(predict)
    note(result.notes if shares is None else [*result.notes, *shares.attrs["notes"]])
    tables = {PRIOR: result.prior, PART_WORTHS: part_worths_file(result)}
    if result.wtp is not None:
        tables[WTP] = result.wtp.reset_index()
    for name, path in files.items():
        write_table(result.tidy if name == TIDY else tables[name], path)
        note([f"Wrote {_WRITTEN[name]} to {path}."])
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


def _files(out: list[str], options: FitOptions) -> dict[str, Path]:
    """Where each table is to go. As with any flag, the last word on a table stands."""
    files = {}
    for text in out:
        name, equals, path = text.partition("=")
        name = name.lower().replace("_", "-")
        if not equals or name not in (PRIOR, PART_WORTHS, WTP):  # a file's name may hold a =
            name, path = PRIOR, text
        files[name] = Path(path)
    if WTP in files and options.wtp is None:
        raise ValueError("--out wtp=FILE needs a price. Name its column with --wtp.")
    if options.tidy is not None:
        files[TIDY] = Path(options.tidy)
    return files
