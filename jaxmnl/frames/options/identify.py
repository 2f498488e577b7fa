"""The options of `jaxmnl identify` and `identify_table`."""

from collections.abc import Sequence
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
    log: Annotated[
        "Source | Sequence[Source] | None",
        Option(
            "CHOICES", "The choices so far: a file or a folder. Repeat for more.", kind=list[Path]
        ),
    ] = None
    batch: Annotated[
        str | None,
        Option("COL", "The log's column of batches, such as a date, if it is not batch."),
    ] = None
    visit_bound: Annotated[
        float | None,
        Option(
            "AMOUNT",
            "With --answers units, the most that a visit counts for. By default it is 5 times the "
            "largest revenue.",
        ),
    ] = None
    prior: shared.Prior = None
    assume: Annotated[
        str,
        Option(
            "NAME",
            "auto stops only on a race with no model. features and items accept that model, and "
            "nothing tries none.",
        ),
    ] = "auto"
    current: Annotated[
        Names, Option("ID,ID", "Today's assortment, to measure the leader against.")
    ] = None
    delta: shared.Delta = 0.05
    tolerance: shared.Tolerance = 0.0
    next: Annotated[int | None, Option("N", "Plan the sets for N more customers.")] = None
    grouped: Annotated[
        bool, Option(None, "Write each order of an assortment once, with its number of customers.")
    ] = False
    seed: shared.Seed = 0
