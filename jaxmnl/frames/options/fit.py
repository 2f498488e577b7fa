"""The options of `jaxmnl fit` and `fit_table`."""

from dataclasses import KW_ONLY
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option
from jaxmnl.frames.options import shared
from jaxmnl.io.options import AnswerOptions, FeatureOptions

if TYPE_CHECKING:
    from jaxmnl.io.formats.reading import Source


class FitOptions(FeatureOptions, AnswerOptions):
    choices: Annotated[
        "Source", Option("CHOICES", "The answers, in long or wide form.", kind=Path, argument=True)
    ]
    _: KW_ONLY
    catalog: Annotated[
        "Source | None", Option("FILE", "Join the items' attributes from this table.", kind=Path)
    ] = None
    cluster: Annotated[
        str | None, Option("COL", "Cluster the robust errors, such as by respondent.")
    ] = None
    outside_option: shared.OutsideOption = False
    ridge: Annotated[float, Option("R", "Add the penalty R/2 times the squared coefficients.")] = (
        0.0
    )
    weights: Annotated[str | None, Option("COL", "Survey weights, with sandwich errors.")] = None
    wtp: Annotated[str | None, Option("COL", "Give willingness to pay in this price column.")] = (
        None
    )
