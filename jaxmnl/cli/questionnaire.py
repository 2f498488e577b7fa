"""`jaxmnl questionnaire`."""

from dataclasses import replace

from jaxmnl.cli import flags
from jaxmnl.cli.output import check_outputs, print_json
from jaxmnl.frames.options.questionnaire import QuestionnaireOptions
from jaxmnl.reports.terminal import note, progress, show, warn


def command(
    options: QuestionnaireOptions, *, out: flags.Out = None, json: flags.Json = False
) -> None:
    """Make the choice sets of a survey.

    It starts from attributes or a catalog. `jaxmnl fit` reads the file back with the answers.

    \b
    Example:
      jaxmnl questionnaire --attribute roast=light,medium,dark --attribute price=8,10,12 \\
        --size 2 --sets 12 --balance --out sets.csv
    """
    from jaxmnl.frames.questionnaire import questionnaire_table
    from jaxmnl.io.formats.writing import write_table
    from jaxmnl.reports.questionnaire import scorecard_document, scorecard_summary, sets_listing

    check_outputs([options.catalog, options.attributes, options.prior], out=out)
    with progress("Choosing sets") as update:
        result = questionnaire_table(**vars(replace(options, progress=update)))
    note(result.notes)
    if out:
        write_table(result.written, out)
    if json:
        print_json(scorecard_document(result))
    else:
        show(*([] if out else sets_listing(result)), *scorecard_summary(result))
    warn(result.warnings)
    note([f"Wrote {out}."] if out else [])
