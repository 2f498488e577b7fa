"""`jaxmnl catalog` for data frames: every combination of the attributes' levels."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxmnl.io import limits
from jaxmnl.io.inputs.factors import check_attributes
from jaxmnl.io.names import clean


def catalog_table(attributes: Mapping[str, Sequence[object]]) -> pd.DataFrame:
    """The full factorial of `{name: levels}`, with the last attribute changing fastest.

    The column `id` numbers the items from 1, so ids stay put when forbidden rows are deleted.

    Args:
        attributes: The levels of each attribute, by its name.
    """
    check_attributes(attributes)
    count = math.prod(map(len, attributes.values()))
    limits.check_limit("Items", count, limits.ITEMS, "Use fewer attributes or levels.")
    frame = pd.MultiIndex.from_product(list(map(list, attributes.values()))).to_frame(index=False)
    frame.columns = pd.Index([clean(name) for name in attributes])
    frame.insert(0, "id", np.arange(1, count + 1))
    return frame
