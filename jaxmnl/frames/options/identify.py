"""The options of `jaxmnl identify` and `identify_table`."""

from dataclasses import KW_ONLY
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option
from jaxmnl.frames.options import shared
from jaxmnl.io.names import Names
from jaxmnl.io.options import AnswerOptions, FeatureOptions, RuleOptions

if TYPE_CHECKING:
    from jaxmnl.io.formats.reading import Source


class IdentifyOptions(FeatureOptions, RuleOptions, AnswerOptions):
    catalog: shared.CatalogFile
    revenue: shared.Revenue
    size: shared.Size
    _: KW_ONLY
    log: Annotated["Source | None", Option("CHOICES", "All the choices so far.", kind=Path)] = None
    prior: shared.Prior = None
    assume: Annotated[
        str, Option("NAME", "features, items, nothing, or auto: the first that the log allows.")
    ] = "auto"
    current: Annotated[
        Names, Option("ID,ID", "Today's assortment, to measure the leader against.")
    ] = None
    delta: shared.Delta = 0.05
    tolerance: shared.Tolerance = 0.0
    next: Annotated[int | None, Option("N", "Plan the sets for N more customers.")] = None
    grouped: Annotated[
        bool, Option(None, "Write each assortment once, with its number of customers.")
    ] = False
