"""The options of `jaxmnl simulate` and `simulate_table`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option
from jaxmnl.frames.options import shared
from jaxmnl.io.options import FeatureOptions, RuleOptions

if TYPE_CHECKING:
    from jaxmnl.io.formats.reading import Source
    from jaxmnl.oracles.interface import Oracle


class SimulateOptions(FeatureOptions, RuleOptions):
    catalog: shared.CatalogFile
    revenue: shared.Revenue
    size: shared.Size
    prior: Annotated[
        "Source | None", Option("FILE", "The estimates of logit customers.", kind=Path)
    ] = None
    _: KW_ONLY
    rankings: Annotated[
        "Source | None",
        Option("FILE", "Or customers' rankings: columns ranking and people.", kind=Path),
    ] = None
    assume: Annotated[
        str | None,
        Option(
            "NAME", "As in identify. By default auto; with --prior on still traffic, features too."
        ),
    ] = None
    traffic: Annotated[
        str | Sequence[float] | None,
        Option("S,S,...", "For each batch in turn, the share of visitors who would buy at all."),
    ] = None
    batch_size: Annotated[
        int | None, Option("N", "Customers in a batch. By default it is a twentieth of the log.")
    ] = None
    method: Annotated[str, Option("NAME", "adaptive, random or paper.")] = "adaptive"
    runs: Annotated[int, Option("N", "The number of studies.")] = 100
    delta: shared.Delta = 0.05
    tolerance: shared.Tolerance = 0.0
    max_samples: Annotated[float, Option("N", "The customers after whom a study gives up.")] = 1e13
    vary: Annotated[
        bool, Option(None, "Draw each study's customers from the prior's std_error.")
    ] = False
    scale: Annotated[
        float | None, Option("S", "For paper: 1 is the theory, and 10 its experiments.")
    ] = None
    oracle: Annotated[
        "str | Oracle | None", Option("NAME", "For paper: exact, milp, lifted or enumerate.")
    ] = None
    seed: shared.Seed = 0
    progress: shared.Progress = None
