"""`jaxmnl identify`."""

from pathlib import Path
from typing import Annotated

from jaxmnl.cli import options
from jaxmnl.cli.options import option
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
from jaxmnl.io.options import AnswerOptions, FeatureOptions, RuleOptions
from jaxmnl.reports.terminal import note, progress, show, warn

Revenue = Annotated[str, option("--revenue", "COL", "The catalog's column of what a sale earns.")]
Delta = Annotated[float, option("--delta", "D", "The chance of a wrong claim that is allowed.")]
Tolerance = Annotated[
    str, option("--tolerance", "T", "The loss allowed per customer: an amount, or such as 1%.")
]
Assume = Annotated[
    str,
    option("--assume", "NAME", "features, items, nothing, or auto: the first that the log allows."),
]
Current = Annotated[
    str | None, option("--current", "ID,ID", "Today's assortment, to measure the leader against.")
]
Log = Annotated[Path | None, option("--log", "CHOICES", "All the choices so far.")]
Next = Annotated[int | None, option("--next", "N", "Write sets for N more customers to --out.")]
Grouped = Annotated[
    bool, option("--grouped", None, "Write each assortment once, with its number of customers.")
]


def command(
    catalog: options.CatalogFile,
    revenue: Revenue,
    size: options.Size,
    *,
    log: Log = None,
    columns: FeatureOptions,
    prior: options.Prior = None,
    rules: RuleOptions,
    answer_options: AnswerOptions,
    assume: Assume = "auto",
    current: Current = None,
    delta: Delta = 0.05,
    tolerance: Tolerance = "0",
    next: Next = None,
    grouped: Grouped = False,
    out: options.Out = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Find the assortment that earns most, batch by batch.

    The log is the only state. Run this after every batch: the guarantee holds at every look.

    \b
    Example:
      jaxmnl identify coffee.csv --revenue margin --size 3 --tolerance 1% \\
          --log log.csv --next 5000 --grouped --out batch.csv
    """
    from jaxmnl.frames.identify import identify_table
    from jaxmnl.io.formats.writing import write_table
    from jaxmnl.reports.identify import identify_document, identify_summary
    from jaxmnl.reports.identify_plot import plot_race

    if (next is None) != (out is None):
        raise ValueError("--next N and --out FILE go together: the next N sets go to that file.")
    check_outputs([catalog, log, prior], out=out, plot=plot)
    with progress("Assessing"):
        result = identify_table(
            catalog,
            revenue,
            size,
            log=log,
            columns=columns,
            prior=prior,
            rules=rules,
            answer_options=answer_options,
            assume=assume,
            current=current,
            delta=delta,
            tolerance=tolerance,
            next=next,
            grouped=grouped,
        )
    note(result.notes)
    if out and result.batch is not None:
        write_table(result.batch, out)
    if plot:
        plot_race(result, plot)
    if json:
        print_json(identify_document(result))
    else:
        show(*identify_summary(result))
    warn(result.warnings)
    note(f"Wrote {path}." for path in (out, plot) if path)
    if result.contradicted and result.loss_bound <= result.tolerance:
        exit_not_proved("The rule would stop, but its proof needs the model that the log rejects.")
