"""The options of `jaxmnl evaluate` and `evaluate_table`."""

from dataclasses import KW_ONLY
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option
from jaxmnl.frames.options import shared
from jaxmnl.io.options import FeatureOptions
from jaxmnl.questionnaire.options import SetOptions

if TYPE_CHECKING:
    from jaxmnl.io.formats.reading import Source


class EvaluateOptions(FeatureOptions, SetOptions):
    sets: Annotated[
        "Source",
        Option("SETS", "A row for each alternative, or for each task.", kind=Path, argument=True),
    ]
    _: KW_ONLY
    prior: shared.Prior = None
    draws: shared.Draws = None
    outside_option: shared.OutsideOption = False
    respondents: shared.Respondents = None
    seed: shared.Seed = 0
    progress: shared.Progress = None
