"""The sets among which a questionnaire is chosen, and a sample of them to start from."""

import dataclasses
import functools

import numpy as np

from jaxmnl.model.subspace import Subspace
from jaxmnl.questionnaire.information import subspace_of_sets
from jaxmnl.questionnaire.profiles import Profiles
from jaxmnl.questionnaire.requirements import Requirements
from jaxmnl.questionnaire.search.moves import (
    HOLDING,
    LONG_MOVES,
    SHORT_MOVES,
    LevelMoves,
    level_moves,
    replacements,
)

SAMPLE = 2048  # sets, and the most listed profiles that the search draws on
REPAIRS = 150  # rounds of moves, in which a set of the sample may come to keep the requirements
TRIES = 12  # moves in each
REPAIR_ROWS = 1024  # in the table of those moves
# Noise of more than one violation lets a set get worse now and then, and so out of a dead end.
REPAIR_NOISE = 1.3


@dataclasses.dataclass(frozen=True)
class DesignSpace:
    """Sets that keep the `requirements`, of any profiles or else of those `listed [N, A]`."""

    profiles: Profiles
    requirements: Requirements
    listed: np.ndarray | None = None

    def alternatives(self, sets: np.ndarray) -> np.ndarray:
        """The features `[..., J, d]` of all that is on offer in sets `[..., K, A]`."""
        return self.profiles.alternatives(self.requirements.shown(sets))

    @functools.cached_property
    def shortlist(self) -> np.ndarray | None:
        """The listed profiles to search. Of too many, half are the most unusual, half random."""
        if self.listed is None or len(self.listed) <= SAMPLE:
            return self.listed
        features = self.profiles.features(self.listed)
        points = (features - features.mean(0)) @ subspace_of_sets(features[None]).basis
        leverages = np.sum(np.linalg.qr(points)[0] ** 2, axis=1)
        order = np.argsort(-leverages)
        rest = np.random.default_rng(0).choice(order[SAMPLE // 2 :], SAMPLE // 2, replace=False)
        return self.listed[np.append(order[: SAMPLE // 2], rest)]

    def moves(
        self, generator: np.random.Generator, shape: tuple[int, int], long: bool
    ) -> LevelMoves:
        """A table of moves, in each row of which the first changes nothing."""
        size = self.requirements.size
        if self.shortlist is not None:
            return replacements(generator, shape, size, self.shortlist)
        mix = LONG_MOVES if long else SHORT_MOVES
        if self.requirements.overlap is not None:
            mix = mix | HOLDING
        return level_moves(generator, shape, size, self.profiles.counts, mix)

    @functools.cached_property
    def sample(self) -> np.ndarray:
        """Random sets `[m, K, A]`, each mended by moves until it keeps the requirements.

        A set that cannot be mended is left out, so requirements that conflict leave none.
        """
        generator, counts = np.random.default_rng(0), self.profiles.counts
        shape = (SAMPLE, self.requirements.size)
        if self.shortlist is None:
            sets = generator.integers(counts, size=(*shape, len(counts)), dtype=np.int32)
        else:
            everyone = np.resize(np.arange(len(self.shortlist)), shape)
            sets = self.shortlist[generator.permutation(everyone.ravel()).reshape(shape)]
        violations = self.requirements.violations(sets)
        table = self.moves(generator, (REPAIR_ROWS, TRIES), long=True)
        for _ in range(REPAIRS):
            # Working on a few at a time finishes some, however hard that is.
            rows = np.flatnonzero(violations)[: SAMPLE // 4]
            if not len(rows):
                break
            windows = generator.integers(len(table.shift), size=len(rows))
            moves = LevelMoves(table.source[windows], table.shift[windows])
            options = moves.apply(sets[rows, None], counts)
            left = self.requirements.violations(options)
            noisy = left + REPAIR_NOISE * generator.random(left.shape)
            best = np.arange(len(rows)), noisy.argmin(axis=1)
            sets[rows], violations[rows] = options[best], left[best]
        return sets[violations == 0]

    @functools.cached_property
    def subspace(self) -> Subspace:
        """What the permitted sets can identify, as far as the sample shows."""
        return subspace_of_sets(self.alternatives(self.sample))

    @property
    def rank(self) -> int:
        return int(self.subspace.rank)
