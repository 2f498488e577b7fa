"""How evenly a questionnaire shows the levels of each attribute."""

import dataclasses

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.names import listing, natural_order, quote

Rows = np.ndarray | slice
MOST_LEVELS = 12  # a number with more values than this is a measurement, unless all of them recur
MOST_RECURRING_LEVELS = 100


@dataclasses.dataclass(frozen=True)
class Factor:
    """An attribute that takes a few levels."""

    name: str
    levels: list[str]
    codes: np.ndarray  # [N], each item's index among the levels
    numeric: bool  # whether the model gives it one slope


def factors_of(items: Items, listed: Items | None = None) -> list[Factor]:
    """The attributes with few levels, which are spelled as they are in their first rows.

    `listed` holds the first rows of `items` as the user wrote them, and gives the levels' order.
    Without it, as in a file of shuffled sets, levels that are numbers stand in order of size.
    """
    factors = []
    for attribute in items.coding.attributes:
        values = attribute.values(items.table.column(attribute.name))
        _, firsts, codes, counts = np.unique(
            values, return_index=True, return_inverse=True, return_counts=True
        )
        numeric = attribute.base is None
        recur = counts.min() > 1 and len(counts) <= MOST_RECURRING_LEVELS
        if numeric and len(counts) > MOST_LEVELS and not recur:
            continue
        cells = (listed or items).table.column(attribute.name).take(firsts)
        levels = [text or "(blank)" for text in cells.text]
        order = np.argsort(firsts)
        if listed is None and numeric:
            order = np.arange(len(levels))
        elif listed is None and cells.is_number.all():
            order = np.array(sorted(order, key=lambda place: natural_order(levels[place])))
        places = np.argsort(order)
        factors.append(Factor(attribute.name, [levels[i] for i in order], places[codes], numeric))
    return factors


def descriptors(items: Items, factors: list[Factor], rows: np.ndarray) -> np.ndarray:
    """`[len(rows), any]`: a 0/1 column for each level, and the numbers that have no levels."""
    with_levels = {factor.name for factor in factors}
    numbers = [
        attribute.values(items.table.column(attribute.name))[rows]
        for attribute in items.coding.attributes
        if attribute.name not in with_levels
    ]
    indicators = [np.eye(len(factor.levels))[factor.codes[rows]] for factor in factors]
    return np.column_stack([np.ones(len(rows)), *indicators, *numbers])


def level_table(factors: list[Factor], sets: np.ndarray, blocks: np.ndarray) -> pd.DataFrame:
    """How often each level is shown in `sets [n, K]`: in all, and in each of several blocks."""
    rows, slots = np.nonzero(sets >= 0)
    num_blocks = blocks.max() + 1
    names = [f"block {block + 1}" for block in range(num_blocks)]
    records = []
    for factor in factors:
        counts = np.zeros((len(factor.levels), num_blocks), int)
        np.add.at(counts, (factor.codes[sets[rows, slots]], blocks[rows]), 1)
        for level, by_block in zip(factor.levels, counts, strict=True):
            records.append([factor.name, level, by_block.sum(), *by_block])
    table = pd.DataFrame(records, columns=["attribute", "level", "count", *names])
    return table if num_blocks > 1 else table.drop(columns=names)


def overlap_table(factors: list[Factor], sets: np.ndarray) -> pd.DataFrame:
    """For each attribute, the share of sets in which two items have the same level."""
    records = []
    for factor in factors:
        codes = np.sort(np.where(sets >= 0, factor.codes[sets], -1), axis=1)
        shared = (np.diff(codes, axis=1) == 0) & (codes[:, 1:] >= 0)
        records.append([factor.name, shared.any(axis=1).mean()])
    return pd.DataFrame(records, columns=["attribute", "overlap"])


def unused_levels(factors: list[Factor], sets: np.ndarray, rows: Rows = slice(None)) -> list[str]:
    """A warning for each number that is never shown at a level of the `rows` that may be shown."""
    warnings = []
    for factor in factors:
        unused = np.setdiff1d(factor.codes[rows], factor.codes[sets[sets >= 0]])
        if factor.numeric and len(unused):
            warnings.append(
                f"{quote(factor.name)} is never shown at "
                f"{listing(factor.levels[code] for code in unused)}: as a number it has one slope, "
                "which other levels measure better. To show and estimate every level, add "
                f"{arg('categorical', factor.name)}. To show them all and keep the slope, make a "
                f"questionnaire with {arg('balance', True)}."
            )
    return warnings
