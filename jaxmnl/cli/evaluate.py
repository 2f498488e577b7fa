"""`jaxmnl evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxmnl.cli import options
from jaxmnl.cli.design import Draws, Respondents
from jaxmnl.cli.output import print_json
from jaxmnl.io.options import FeatureOptions
from jaxmnl.questionnaire.options import SetOptions
from jaxmnl.reports.terminal import note, progress, show, warn

SetsFile = Annotated[
    Path, typer.Argument(metavar="SETS", help="A row for each alternative, or for each task.")
]


def command(
    sets: SetsFile,
    *,
    prior: options.Prior = None,
    draws: Draws = None,
    outside_option: options.OutsideOption = False,
    columns: FeatureOptions,
    set_options: SetOptions,
    respondents: Respondents = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Score choice sets that were made anywhere.

    It gives their D-error, a proved efficiency, the standard errors to expect, balance, overlap,
    dominance and predicted shares, and names what they cannot identify.

    \b
    Example:
      jaxmnl evaluate sets.csv --prior prior.csv --respondents 300
    """
    from jaxmnl.frames.evaluate import RESPONDENTS, evaluate_table
    from jaxmnl.reports.questionnaire import scorecard_document, scorecard_summary, shares_summary

    with progress("Scoring") as update:
        card = evaluate_table(
            sets,
            columns=columns,
            set_options=set_options,
            prior=prior,
            draws=draws,
            outside_option=outside_option,
            respondents=RESPONDENTS if respondents is None else respondents,
            seed=seed,
            progress=update,
        )
    note(card.notes)
    if json:
        print_json(scorecard_document(card))
    else:
        show(*shares_summary(card), *scorecard_summary(card))
    warn(card.warnings)
