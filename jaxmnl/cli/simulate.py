"""`jaxmnl simulate`."""

from dataclasses import replace

from jaxmnl.cli import flags
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
from jaxmnl.frames.options.simulate import SimulateOptions
from jaxmnl.reports.terminal import note, progress, show, warn


def command(
    options: SimulateOptions,
    *,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Find how many customers `identify` will need.

    It runs whole studies on simulated customers who choose as the prior says, or by their rankings.

    \b
    Example:
      jaxmnl simulate coffee.csv --revenue margin --size 3 --tolerance 1% \\
          --rankings coffee-rankings.csv --runs 20
    """
    from jaxmnl.frames.simulate import simulate_table
    from jaxmnl.io.formats.writing import write_table
    from jaxmnl.reports.simulate import simulate_document, simulate_file, simulate_summary
    from jaxmnl.reports.simulate_plot import plot_simulation

    check_outputs(
        [options.catalog, options.prior, options.rankings, options.embeddings], out=out, plot=plot
    )
    with progress("Simulating") as update:
        result = simulate_table(**vars(replace(options, progress=update)))
    note(result.notes)
    if out:
        write_table(simulate_file(result), out)
    if plot:
        plot_simulation(result, plot)
    if json:
        print_json(simulate_document(result))
    else:
        show(*simulate_summary(result))
    warn(result.warnings)
    note(f"Wrote {path}." for path in (out, plot) if path)
    if not result.converged:
        exit_not_proved(result.message)
