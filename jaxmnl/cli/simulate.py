"""`jaxmnl simulate`."""

from pathlib import Path
from typing import Annotated

from jaxmnl.cli import options
from jaxmnl.cli.identify import Delta, Revenue, Tolerance
from jaxmnl.cli.options import option
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
from jaxmnl.io.options import FeatureOptions, RuleOptions
from jaxmnl.reports.terminal import note, progress, show, warn

Prior = Annotated[Path | None, option("--prior", "FILE", "The estimates of logit customers.")]
Rankings = Annotated[
    Path | None, option("--rankings", "FILE", "Or customers' rankings: columns ranking and people.")
]
Assume = Annotated[
    str | None,
    option("--assume", "NAME", "As in identify. By default features, and auto with --rankings."),
]
Method = Annotated[str, option("--method", "NAME", "adaptive, random or paper.")]
Runs = Annotated[int, option("--runs", "N", "The number of studies.")]
MaxSamples = Annotated[
    float, option("--max-samples", "N", "The customers after whom a study gives up.")
]
Vary = Annotated[
    bool, option("--vary", None, "Draw each study's customers from the prior's std_error.")
]
Scale = Annotated[
    float | None, option("--scale", "S", "For paper: 1 is the theory, and 10 its experiments.")
]
Oracle = Annotated[
    str | None, option("--oracle", "NAME", "For paper: exact, milp, lifted or enumerate.")
]


def command(
    catalog: options.CatalogFile,
    revenue: Revenue,
    size: options.Size,
    prior: Prior = None,
    *,
    rankings: Rankings = None,
    assume: Assume = None,
    columns: FeatureOptions,
    rules: RuleOptions,
    method: Method = "adaptive",
    runs: Runs = 100,
    delta: Delta = 0.05,
    tolerance: Tolerance = "0",
    max_samples: MaxSamples = 1e13,
    vary: Vary = False,
    scale: Scale = None,
    oracle: Oracle = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    plot: options.Plot = None,
    json: options.Json = False,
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

    check_outputs([catalog, prior, rankings], out=out, plot=plot)
    with progress("Simulating") as update:
        result = simulate_table(
            catalog,
            revenue,
            size,
            prior,
            rankings=rankings,
            assume=assume,
            columns=columns,
            rules=rules,
            method=method,
            runs=runs,
            delta=delta,
            tolerance=tolerance,
            max_samples=max_samples,
            vary=vary,
            scale=scale,
            oracle=oracle,
            seed=seed,
            progress=update,
        )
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
