"""The options of `jaxmnl questionnaire` and `questionnaire_table`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option
from jaxmnl.frames.options import shared
from jaxmnl.io.options import FeatureOptions
from jaxmnl.questionnaire.options import SurveyOptions

if TYPE_CHECKING:
    from jaxmnl.io.formats.reading import Source
    from jaxmnl.questionnaire.tables.candidates import Attributes

ATTRIBUTE = Option(
    "NAME=LEVEL,LEVEL",
    "An attribute and its levels; repeat for each. Put a level with a comma in double quotes.",
    kind=list[str],
)


class QuestionnaireOptions(SurveyOptions, FeatureOptions):
    catalog: Annotated[
        "Source | None",
        Option(
            "[CATALOG]", "One row per item, or a bare list for MaxDiff.", kind=Path, argument=True
        ),
    ] = None
    size: Annotated[
        int | None,
        Option("K", "The alternatives in each set, beside any status quo.", required=True),
    ] = None
    _: KW_ONLY
    sets: Annotated[int, Option("N", "The choice sets, in all blocks together.")]
    attribute: Annotated["Attributes | Sequence[str] | None", ATTRIBUTE] = None
    attributes: Annotated[
        "Attributes | Source | None",
        Option("FILE", "A column or a row for each attribute, with its levels.", kind=Path),
    ] = None
    attributes_in: Annotated[
        str | None, Option("NAME", "columns or rows of that table, if its titles do not tell.")
    ] = None
    blocks: shared.Blocks = None
    prior: shared.Prior = None
    draws: shared.Draws = None
    outside_option: shared.OutsideOption = False
    layout: Annotated[
        str, Option("NAME", "long (a row for each alternative) or wide (for each task).")
    ] = "long"
    respondents: shared.Respondents = None
    effort: Annotated[float, Option("X", "Search X times as long.")] = 1.0
    seed: shared.Seed = 0
    progress: shared.Progress = None
