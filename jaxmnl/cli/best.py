"""`jaxmnl best`."""

from pathlib import Path
from typing import Annotated

from jaxmnl.cli import options
from jaxmnl.cli.identify import Revenue
from jaxmnl.cli.output import print_json
from jaxmnl.io.options import FeatureOptions, RuleOptions
from jaxmnl.reports.terminal import note, progress, show, warn

Prior = Annotated[Path, options.option("--prior", "FILE", "How customers choose, as fit wrote it.")]


def command(
    catalog: options.CatalogFile,
    revenue: Revenue,
    size: options.Size,
    prior: Prior,
    *,
    columns: FeatureOptions,
    rules: RuleOptions,
    json: options.Json = False,
) -> None:
    """Name the assortment that earns most under a fitted prior.

    It lists the closest rivals too. It needs no study, and takes the prior as exactly right.

    \b
    Example:
      jaxmnl best coffee.csv --revenue margin --size 3 --prior coffee-prior.csv
    """
    from jaxmnl.frames.best import best_table
    from jaxmnl.reports.best import best_document, best_summary

    with progress("Searching"):
        result = best_table(catalog, revenue, size, prior, columns=columns, rules=rules)
    note(result.notes)
    if json:
        print_json(best_document(result))
    else:
        show(*best_summary(result))
    warn(result.warnings)
