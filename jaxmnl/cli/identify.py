"""`jaxmnl identify`."""

from jaxmnl.cli import flags
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
from jaxmnl.frames.options.identify import IdentifyOptions
from jaxmnl.reports.terminal import note, progress, show, warn


def command(
    options: IdentifyOptions,
    *,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Find the assortment that earns most, batch by batch.

    The log is the only state. Run this after every batch: the guarantee holds at every look.

    \b
    Example:
      jaxmnl identify coffee.csv --revenue margin --size 3 --tolerance 1% \\
          --log batches/ --next 5000 --grouped --out batches/8.csv
    """
    from jaxmnl.frames.identify import identify_table
    from jaxmnl.io.formats.writing import write_table
    from jaxmnl.io.inputs.log import log_sources
    from jaxmnl.reports.identify import identify_document, identify_summary
    from jaxmnl.reports.identify_plot import plot_race

    if (options.next is None) != (out is None):
        raise ValueError("--next N and --out FILE go together: the next N sets go to that file.")
    check_outputs(
        [options.catalog, options.prior, options.embeddings, *log_sources(options.log)],
        out=out,
        plot=plot,
    )
    with progress("Assessing"):
        result = identify_table(**vars(options))
    note(result.notes)
    warn(result.warnings)
    if out and result.batch is not None:
        write_table(result.batch, out)
    if plot:
        plot_race(result, plot)
    if json:
        print_json(identify_document(result))
    else:
        show(*identify_summary(result))
    note(f"Wrote {path}." for path in (out, plot) if path)
    if result.contradicted and result.loss_bound <= result.tolerance:
        exit_not_proved("The rule would stop, but its proof needs the model that the log rejects.")
