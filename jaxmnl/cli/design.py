"""`jaxmnl design`."""

from typing import Annotated

from jaxmnl.cli import options, oracle
from jaxmnl.cli.options import option
from jaxmnl.cli.output import check_outputs, exit_not_proved, print_json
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
    int | None, option("--draws", "N", "A Bayesian design, on N draws from the prior's std_error.")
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
    id: options.Id = None,
    features: options.Features = None,
    prior: options.Prior = None,
    coding: options.Coding = None,
    categorical: options.Categorical = None,
    outside_option: options.OutsideOption = False,
    no_constant: options.NoConstant = False,
    min_size: options.MinSize = None,
    eps: Eps = None,
    criterion: Criterion = "D",
    draws: Draws = None,
    sets: Sets = None,
    blocks: Blocks = None,
    respondents: Respondents = None,
    seed: options.Seed = 0,
    oracle_name: oracle.Name = "exact",
    budget: oracle.Budget = None,
    solver: oracle.Solver = None,
    time_limit: oracle.TimeLimit = None,
    gap: oracle.Gap = None,
    out: options.Out = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Find which assortments to show, and how often.

    The design comes with a proof of its efficiency. With --sets it becomes a questionnaire.
    """
    from jaxmnl.frames.design import EPS, RESPONDENTS, design_table
    from jaxmnl.reports.design import design_document, design_file, design_summary, errors_summary
    from jaxmnl.reports.design_plot import plot_design
    from jaxmnl.tables.writing import write_table

    check_outputs([catalog, prior], out=out, plot=plot)
    if oracle_name == "milp":
        eps = EPS if eps is None else eps  # a finer proof would take it hours
        if gap is None and eps > 0:
            gap = min(eps / 2, 0.1)  # it has to be below eps times the dimension
    with progress("Designing") as update:
        result = design_table(
            catalog,
            size,
            id=id,
            features=features,
            prior=prior,
            coding=coding,
            categorical=categorical,
            outside_option=outside_option,
            constant=not no_constant,
            min_size=min_size,
            eps=eps,
            oracle=oracle.make_oracle(
                oracle_name, budget=budget, solver=solver, time_limit=time_limit, gap=gap
            ),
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
        errors = errors_summary(result) if sets or respondents else []
        show(*design_summary(result, list_sets=out is None), *errors)
    warn(result.warnings)
    note(f"Wrote {path}." for path in (out, plot) if path and exists)
    if not result.converged:
        exit_not_proved(result.message)
