"""`jaxmnl evaluate`."""

from dataclasses import replace

from jaxmnl.cli import flags
from jaxmnl.cli.output import print_json
from jaxmnl.frames.options.evaluate import EvaluateOptions
from jaxmnl.reports.terminal import note, progress, show, warn


def command(options: EvaluateOptions, *, json: flags.Json = False) -> None:
    """Score choice sets that were made anywhere.

    It gives their D-error, a proved efficiency, the standard errors to expect, balance, overlap,
    dominance and predicted shares, and names what they cannot identify.

    \b
    Example:
      jaxmnl evaluate sets.csv --prior prior.csv --respondents 300
    """
    from jaxmnl.frames.evaluate import evaluate_table
    from jaxmnl.reports.questionnaire import scorecard_document, scorecard_summary, shares_summary

    with progress("Scoring") as update:
        card = evaluate_table(**vars(replace(options, progress=update)))
    note(card.notes)
    if json:
        print_json(scorecard_document(card))
    else:
        show(*shares_summary(card), *scorecard_summary(card))
    warn(card.warnings)
