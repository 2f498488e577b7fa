"""The options of `jaxmnl fit` and `fit_table`."""

from dataclasses import KW_ONLY
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option
from jaxmnl.frames.options import shared
from jaxmnl.io.options import AnswerOptions, FeatureOptions

if TYPE_CHECKING:
    from jaxmnl.io.formats.reading import Source
    from jaxmnl.io.formats.writing import PathLike


class FitOptions(FeatureOptions, AnswerOptions):
    choices: Annotated[
        "Source", Option("CHOICES", "The answers, in long or wide form.", kind=Path, argument=True)
    ]
    _: KW_ONLY
    catalog: Annotated[
        "Source | None", Option("FILE", "Join the items' attributes from this table.", kind=Path)
    ] = None
    cluster: Annotated[
        str | None,
        Option(
            "COL", "Cluster the errors by this column. By default, by any column of respondents."
        ),
    ] = None
    no_cluster: Annotated[
        bool, Option(None, "Take each task as independent, whoever answered it.")
    ] = False
    outside_option: shared.OutsideOption = False
    ridge: Annotated[float, Option("R", "Add the penalty R/2 times the squared coefficients.")] = (
        0.0
    )
    weights: Annotated[str | None, Option("COL", "Survey weights, with sandwich errors.")] = None
    wtp: Annotated[str | None, Option("COL", "Give willingness to pay in this price column.")] = (
        None
    )
    tidy: Annotated[
        "PathLike | None",
        Option(
            "FILE",
            "Write the choices as they were read: long form, with coded features.",
            kind=Path,
        ),
    ] = None

    @property
    def inputs(self) -> list[object]:
        """What is read, and so may not be written."""
        return [self.choices, self.catalog, self.questionnaire, self.embeddings]
