"""The options of `jaxmnl select` and `select_table`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option
from jaxmnl.frames.options import shared
from jaxmnl.io.options import AnswerOptions, FeatureOptions, RuleOptions

if TYPE_CHECKING:
    from jaxmnl.io.formats.reading import Source


class SelectOptions(FeatureOptions, RuleOptions, AnswerOptions):
    catalog: shared.CatalogFile
    size: shared.Size
    sets: Annotated[int, Option("N", "How many sets to choose.")]
    _: KW_ONLY
    pool: shared.Pool = None
    log: Annotated[
        "Source | Sequence[Source] | None",
        Option("ANSWERS", "The answers so far; repeat for each file.", kind=list[Path]),
    ] = None
    ridge: Annotated[
        float, Option("R", "The penalty of the fit: 1 over the variance expected of a coefficient.")
    ] = 1.0
    max_repeats: Annotated[
        int | None, Option("R", "How often one set may occur among the new ones.")
    ] = 1
    prior: shared.Prior = None
    outside_option: shared.OutsideOption = False
    seed: shared.Seed = 0
    progress: shared.Progress = None
