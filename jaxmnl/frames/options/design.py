"""The options of `jaxmnl design` and `design_table`."""

from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option
from jaxmnl.frames.options import shared
from jaxmnl.io.options import FeatureOptions, RuleOptions

if TYPE_CHECKING:
    from jaxmnl.design.criteria import Criterion
    from jaxmnl.oracles.interface import Oracle


class DesignOptions(FeatureOptions, RuleOptions):
    catalog: shared.CatalogFile
    size: shared.Size
    _: KW_ONLY
    pool: shared.Pool = None
    prior: shared.Prior = None
    outside_option: shared.OutsideOption = False
    eps: Annotated[
        float | None,
        Option(
            "E",
            "Prove an efficiency of 1/(1+E). By default 0.1; 0.01 for sets from a small catalog.",
        ),
    ] = None
    criterion: Annotated["Criterion", Option("NAME", "What to optimise: D, A or I.")] = "D"
    draws: shared.Draws = None
    sets: Annotated[int | None, Option("N", "Make a questionnaire of N choice sets.")] = None
    blocks: shared.Blocks = None
    respondents: shared.Respondents = None
    seed: shared.Seed = 0
    oracle: Annotated[
        "str | Oracle", Option("NAME", "What finds assortments: exact, milp, lifted or enumerate.")
    ] = "exact"
    progress: shared.Progress = None
