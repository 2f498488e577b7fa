"""The choices as they were read, in the long form that other estimation packages take."""

from typing import Any

import numpy as np
import pandas as pd

from jaxmnl.io.inputs.choices import CodedChoices
from jaxmnl.io.layouts.kinds import BEST_WORST, COUNTS
from jaxmnl.io.layouts.roles import CHOSEN, ITEM, NONE, SET


def tidy_frame(data: CodedChoices) -> pd.DataFrame:
    """A row for each alternative of each choice, with each respondent's choices together."""
    sets = data.set_index
    positions = np.arange(len(sets)) - np.searchsorted(sets, sets) + 1
    order = np.arange(len(sets))
    keys: dict[str, Any] = {}
    if data.respondents is not None:
        keys["respondent"] = pd.factorize(data.respondents)[0][sets] + 1
        keys["respondent_id"] = data.respondents.to_numpy()[sets]
        order = np.argsort(keys["respondent"], kind="stable")
    if data.kind != COUNTS:
        keys["task"] = data.tasks[sets] + 1
    if data.kind == BEST_WORST:
        keys["pick"] = np.where(np.bincount(sets, data.signs < 0)[sets] > 0, "worst", "best")
    # Packages such as xlogit need this number, and the respondent's, to rise down the file.
    keys[SET] = np.empty(len(sets), int)
    keys[SET][order] = pd.factorize(sets[order])[0] + 1
    keys["alt"] = positions
    unnamed = np.where(data.signs == 0, NONE, positions.astype(str))
    keys[ITEM] = unnamed if data.items is None else data.items
    keys[CHOSEN] = data.counts if (data.counts % 1).any() else data.counts.astype(np.int64)
    if data.weights is not None:
        keys["survey_weight"] = data.weights[sets]
    titles = [f"{name} (feature)" if name in keys else name for name in data.names]
    features = pd.DataFrame(data.features + 0.0, columns=titles)  # the sum turns −0 into 0
    return pd.concat([pd.DataFrame(keys), features], axis=1).iloc[order].reset_index(drop=True)
