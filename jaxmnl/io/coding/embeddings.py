"""The names of the features that are coordinates of an embedding."""

import re
from collections.abc import Iterable

import numpy as np

_NAME = re.compile(r"embedding\[(\d{1,9})\]")


def embedding_names(width: int) -> list[str]:
    """A name for each column of the array, which counts from 0 as NumPy does."""
    return [f"embedding[{index}]" for index in range(width)]


def coordinate_of(name: str) -> int | None:
    """The column of the array that a feature is, if it is one."""
    found = _NAME.fullmatch(name)
    return int(found[1]) if found else None


def is_embedded(names: Iterable[str]) -> np.ndarray:
    """Which features are coordinates of an embedding. A summary need not list them."""
    return np.array([coordinate_of(name) is not None for name in names], bool)
