"""The changes to a set that the search tries. They are drawn once, on the host, as one table."""

from collections.abc import Mapping

import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.questionnaire.profiles import Array

# A move changes one level, swaps an attribute between two alternatives, changes two levels, or
# draws an attribute's column or a whole profile afresh. Long moves pay where there are few levels.
SHORT_MOVES = {"change": 0.4, "swap": 0.5, "two": 0.04, "column": 0.06}
LONG_MOVES = {"change": 0.2, "swap": 0.2, "two": 0.3, "column": 0.15, "profile": 0.15}
# To keep an overlap, one holds an attribute at one level, and may free another in trade.
HOLDING = {"hold": 0.3, "trade": 1.0}
ATTRIBUTES_ROTATED = 2.5  # by one of `rotations`, on average


class LevelMoves(Record):
    """A move gives each alternative the level of alternative `source`, advanced by `shift`.

    Levels wrap round. Source K is a profile of zeros, so that its shift is the new level itself.
    """

    source: Array  # [..., K, A]
    shift: Array  # [..., K, A]

    def apply(self, sets: Array, counts: Array) -> Array:
        """What the moves make of `sets [..., K, A]`, against which they are broadcast."""
        xp, levels = sets.__array_namespace__(), self.shift
        for place in range(sets.shape[-2]):
            levels = levels + xp.where(self.source == place, sets[..., place, None, :], 0)
        return xp.where(levels < counts, levels, levels - counts)


def unchanged(shape: tuple[int, int], size: int, num_attributes: int) -> LevelMoves:
    """A table of moves that change nothing. The first of each row is always left so."""
    source = np.broadcast_to(np.arange(size)[:, None], (*shape, size, num_attributes))
    return LevelMoves(source.astype(np.int32), np.zeros(source.shape, np.int32))


def replacements(
    generator: np.random.Generator, shape: tuple[int, int], size: int, listed: np.ndarray
) -> LevelMoves:
    """Moves that each put one of the profiles `listed [N, A]` in the place of an alternative."""
    table = unchanged(shape, size, listed.shape[1])
    rows, columns = np.nonzero(np.broadcast_to(np.arange(shape[1]), shape))
    places = generator.integers(size, size=len(rows))
    table.source[rows, columns, places] = size
    table.shift[rows, columns, places] = listed[generator.integers(len(listed), size=len(rows))]
    return table


def rotations(
    generator: np.random.Generator, shape: tuple[int, int], size: int, counts: np.ndarray
) -> LevelMoves:
    """Moves that advance an attribute or two alike in all alternatives, which keeps their steps."""
    table = unchanged(shape, size, len(counts))
    steps = generator.integers(counts, size=(*shape, len(counts)))
    steps *= generator.random(steps.shape) < ATTRIBUTES_ROTATED / len(counts)
    table.shift[:, 1:] = steps[:, 1:, None]
    return table


def level_moves(
    generator: np.random.Generator,
    shape: tuple[int, int],
    size: int,
    counts: np.ndarray,
    mix: Mapping[str, float],
) -> LevelMoves:
    """Moves of each kind, in the proportions of the `mix`."""
    table = unchanged(shape, size, len(counts))
    source, shift = (part.reshape(-1, size, len(counts)) for part in (table.source, table.shift))
    moves = np.flatnonzero(np.arange(len(shift)) % shape[1])
    if size == 1:
        mix = {**mix, "swap": 0.0}
    odds = np.array(list(mix.values()))
    kinds = generator.choice(list(mix), len(moves), p=odds / odds.sum())

    def attributes(rows: np.ndarray) -> np.ndarray:
        return generator.choice(len(counts), len(rows), p=(counts - 1) / (counts - 1).sum())

    for kind in mix:
        rows = moves[kinds == kind]
        places, which = generator.integers(size, size=len(rows)), attributes(rows)
        for _ in range({"change": 1, "two": 2}.get(kind, 0)):
            where, what = generator.integers(size, size=len(rows)), attributes(rows)
            shift[rows, where, what] = generator.integers(1, counts[what])
        if kind == "swap" and len(rows):
            others = (places + generator.integers(1, size, len(rows))) % size
            source[rows, places, which], source[rows, others, which] = others, places
        if kind in ("column", "trade"):
            what = attributes(rows)
            shift[rows, :, what] = generator.integers(counts[what, None], size=(len(rows), size))
        if kind == "profile":
            shift[rows, places] = generator.integers(counts, size=(len(rows), len(counts)))
        if kind in ("hold", "trade"):
            source[rows, :, which] = size
            shift[rows, :, which] = generator.integers(counts[which])[:, None]
    return table


def with_whole_sets(
    generator: np.random.Generator, table: LevelMoves, sets: np.ndarray, share: float
) -> LevelMoves:
    """The table, with a `share` of each row given to moves that put in one of `sets [m, K, A]`."""
    source, shift = table.source.copy(), table.shift.copy()
    first = int(source.shape[1] * (1 - share))
    source[:, first:] = sets.shape[1]
    shift[:, first:] = sets[generator.integers(len(sets), size=shift[:, first:].shape[:2])]
    return LevelMoves(source, shift)
