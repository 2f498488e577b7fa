"""`jaxmnl design`."""

from typing import Annotated

from jaxmnl.cli import options
from jaxmnl.cli.options import option
from jaxmnl.cli.oracle import OracleOptions
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
from jaxmnl.io.options import FeatureOptions, RuleOptions
from jaxmnl.reports.terminal import note, progress, show, warn

Eps = Annotated[
    float | None,
    option(
        "--eps",
        "E",
        "Prove an efficiency of 1/(1+E). By default 0.1; 0.01 for sets from a small catalog.",
    ),
]
Criterion = Annotated[str, option("--criterion", "NAME", "D, A or I.")]
Draws = Annotated[
    int | None,
    option("--draws", "N", "Be Bayesian: average over N draws from the prior's std_error."),
]
Sets = Annotated[int | None, option("--sets", "N", "Make a questionnaire of N choice sets.")]
Blocks = Annotated[
    int | None, option("--blocks", "B", "Split the sets into B versions, with no set twice in one.")
]
Respondents = Annotated[
    int | None, option("--respondents", "N", "Show the standard errors to expect from N of them.")
]


def command(
    catalog: options.CatalogFile,
    size: options.Size,
    *,
    columns: FeatureOptions,
    prior: options.Prior = None,
    outside_option: options.OutsideOption = False,
    rules: RuleOptions,
    eps: Eps = None,
    criterion: Criterion = "D",
    draws: Draws = None,
    sets: Sets = None,
    blocks: Blocks = None,
    respondents: Respondents = None,
    seed: options.Seed = 0,
    search: OracleOptions,
    out: options.Out = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Find which assortments to show, and how often.

    The design comes with a proof of its efficiency. With --sets it becomes a questionnaire;
    `jaxmnl questionnaire` has more ways to shape one.

    \b
    Example:
      jaxmnl design items.csv --size 3 --outside-option --prior prior.csv --out weights.csv
    """
    from jaxmnl.frames.design import RESPONDENTS, design_table
    from jaxmnl.frames.weights import EPS
    from jaxmnl.io.formats.writing import write_table
    from jaxmnl.reports.design import design_document, design_file, design_summary, errors_summary
    from jaxmnl.reports.design_plot import plot_design

    check_outputs([catalog, prior], out=out, plot=plot)
    if search.oracle == "milp" and eps is None:
        eps = EPS  # a finer proof would take it hours
    with progress("Designing") as update:
        result = design_table(
            catalog,
            size,
            columns=columns,
            prior=prior,
            outside_option=outside_option,
            rules=rules,
            eps=eps,
            oracle=search.make(eps),
            criterion=criterion,
            draws=draws,
            sets=sets,
            blocks=blocks,
            respondents=RESPONDENTS if respondents is None else respondents,
            seed=seed,
            progress=update,
        )
    note(result.notes)
    exists = not result.assortments.empty
    if out and exists:
        write_table(design_file(result), out)
    if plot and exists:
        plot_design(result, plot)
    if json:
        print_json(design_document(result))
    elif exists:
        errors = errors_summary(result) if respondents and not sets else []
        show(*design_summary(result, list_sets=out is None), *errors)
    warn(result.warnings)
    note(f"Wrote {path}." for path in (out, plot) if path and exists)
    if not result.converged:
        exit_not_proved(result.message)
