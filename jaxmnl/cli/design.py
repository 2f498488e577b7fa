"""`jaxmnl design`."""

from dataclasses import replace

from jaxmnl.cli import flags
from jaxmnl.cli.oracle import OracleSettings
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
from jaxmnl.frames.options.design import DesignOptions
from jaxmnl.reports.terminal import note, progress, show, warn


def command(
    options: DesignOptions,
    *,
    search: OracleSettings,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Find which assortments to show, and how often.

    The design comes with a proof of its efficiency. With --sets it becomes a questionnaire;
    `jaxmnl questionnaire` has more ways to shape one.

    \b
    Example:
      jaxmnl design items.csv --size 3 --outside-option --prior prior.csv --out weights.csv
    """
    from jaxmnl.frames.design import design_table
    from jaxmnl.frames.weights import EPS
    from jaxmnl.io.formats.writing import write_table
    from jaxmnl.reports.design import design_document, design_file, design_summary, errors_summary
    from jaxmnl.reports.design_plot import plot_design

    check_outputs([options.catalog, options.prior, options.embeddings], out=out, plot=plot)
    eps = options.eps
    if options.oracle == "milp" and eps is None:
        eps = EPS  # a finer proof would take it hours
    with progress("Designing") as update:
        oracle = search.make(str(options.oracle), eps)
        result = design_table(**vars(replace(options, eps=eps, oracle=oracle, progress=update)))
    note(result.notes)
    exists = not result.assortments.empty
    if out and exists:
        write_table(design_file(result), out)
    if plot and exists:
        plot_design(result, plot)
    if json:
        print_json(design_document(result))
    elif exists:
        errors = errors_summary(result) if options.respondents and not options.sets else []
        show(*design_summary(result, list_sets=out is None), *errors)
    warn(result.warnings)
    note(f"Wrote {path}." for path in (out, plot) if path and exists)
    if not result.converged:
        exit_not_proved(result.message)
