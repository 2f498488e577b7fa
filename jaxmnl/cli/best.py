"""`jaxmnl best`."""

from jaxmnl.cli import flags
from jaxmnl.cli.output import print_json
from jaxmnl.frames.options.best import BestOptions
from jaxmnl.reports.terminal import note, progress, show, warn


def command(options: BestOptions, *, json: flags.Json = False) -> None:
    """Name the assortment that earns most under a fitted prior.

    It lists the closest rivals too. It needs no study, and takes the prior as exactly right.

    \b
    Example:
      jaxmnl best coffee.csv --revenue margin --size 3 --prior coffee-prior.csv
    """
    from jaxmnl.frames.best import best_table
    from jaxmnl.reports.best import best_document, best_summary

    with progress("Searching"):
        result = best_table(**vars(options))
    note(result.notes)
    if json:
        print_json(best_document(result))
    else:
        show(*best_summary(result))
    warn(result.warnings)
