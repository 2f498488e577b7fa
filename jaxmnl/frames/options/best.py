"""The options of `jaxmnl best` and `best_table`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option
from jaxmnl.frames.options import shared
from jaxmnl.io.options import FeatureOptions, RuleOptions

if TYPE_CHECKING:
    from jaxmnl.io.formats.reading import Source


class BestOptions(FeatureOptions, RuleOptions):
    catalog: shared.CatalogFile
    revenue: shared.Revenue
    size: shared.Size
    prior: Annotated["Source", Option("FILE", "How customers choose, as fit wrote it.", kind=Path)]
