"""A tight bound on the D-error, where every set can be scored once.

Near-optimal weights on a pool of sets give a metric G. One pass over all sets then finds the
largest tr(G·I(S)), which is all that `dual_bound` needs. The pass adds every profile to
each smaller set as one matrix product, in float32, with a margin for its rounding.
"""

import math
from collections.abc import Iterator

import numpy as np

from jaxmnl.design.d_error import d_errors
from jaxmnl.model.information import covariance
from jaxmnl.questionnaire.bounds.duality import dual_bound
from jaxmnl.questionnaire.information import set_coordinates, set_shares
from jaxmnl.questionnaire.profiles import set_keys
from jaxmnl.questionnaire.search.space import DesignSpace

# Work is counted in scores of one set at one draw, with up to `SCORE_RANK` parameters.
MOST_SCORES = 2.5e9  # at effort 1
LEAST_EFFORT = 0.1  # a shorter search still gets this much for its bound
SCORE_RANK = 20
SCORES_PER_BASE_NUMBER = 3  # to sum the terms of a smaller set
SCORES_PER_MATRIX_ENTRY = 1560  # to weigh the pool
MOST_NUMBERS = 3e7  # held at once, as profiles × draws × parameters
SECONDS_PER_SCORE = 2e-9
MOST_HELD = 2e8  # numbers, as smaller sets × their size, or as the pool's information matrices
MOST_CHECKS = 3e8  # levels in all sets, up to which requirements between alternatives are kept
WIDEST_UTILITIES = 35  # past this range, products of weights vanish in float32
TILE = 2**18  # scores that are held at once
MOST_BASES = 2048  # smaller sets in one tile

ROUNDS = 7  # of the pool's growth
STARTING_SETS = 256  # the most of the questionnaire's own that begin in the pool
POOL = 512  # about the most sets that it comes to hold
PROBES, RANDOM_PROBES = 128, 32  # sets to improve in each round, and those not from the pool
PROBE_EXCHANGES = 3  # the most profiles that are replaced in each
LIGHT = 0.1  # the share of the mean weight below which a set leaves the pool
STEPS, LAST_STEPS = 20, 60  # of the multiplicative algorithm, in each round and at the end
STEP_POWER = 1.8  # above the textbook's 1, for longer steps


def enumeration_bound(
    space: DesignSpace, theta: np.ndarray, sets: np.ndarray, effort: float
) -> float:
    """No n sets have a mean D-error below this over n. It is 0 if there are too many to list.

    `sets [n, K, A]` are good ones, from which to start.
    """
    profiles = _profiles(space, len(theta), effort)
    if profiles is None:
        return 0.0
    scorer, generator = _Scorer(space, theta, profiles), np.random.default_rng(0)
    if scorer.weights.min() < np.exp(-WIDEST_UTILITIES):
        return 0.0
    own = generator.permutation(sets)[:STARTING_SETS]
    pool = np.concatenate([own, space.sample[: 2 * space.rank]])
    weights = np.ones(len(pool))
    for _ in range(ROUNDS):
        weights, metrics = _weigh(space, theta, pool, weights, STEPS)
        if metrics is None:
            return 0.0
        scorer.use(metrics)
        fresh = _better_sets(generator, scorer, pool, weights)
        kept = weights > LIGHT * weights.mean()
        pool = np.concatenate([pool[kept], fresh])
        weights = np.append(weights[kept], np.full(len(fresh), weights.mean() / 2))
    metrics = _weigh(space, theta, pool, weights, LAST_STEPS)[1]
    if metrics is None:
        return 0.0
    scorer.use(metrics)
    return dual_bound(metrics, scorer.ceiling(), space.subspace)


def _better_sets(
    generator: np.random.Generator, scorer: "_Scorer", pool: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Permitted sets that the pool lacks, by greedy exchange from its own and from random ones."""
    size = pool.shape[1]
    probes = generator.integers(len(scorer.profiles), size=(PROBES, size))
    probes[RANDOM_PROBES:] = scorer.find(generator.choice(pool, PROBES - RANDOM_PROBES, p=weights))
    probes = generator.permuted(probes, axis=1)
    for _ in range(min(size, PROBE_EXCHANGES)):
        probes = np.column_stack([probes[:, 1:], scorer.scores(probes[:, 1:]).argmax(axis=1)])
    fresh = scorer.profiles[probes]
    fresh = fresh[np.unique(set_keys(fresh), return_index=True)[1]]
    return fresh[~np.isin(set_keys(fresh), set_keys(pool)) & scorer.permits(fresh)]


def enumeration_seconds(space: DesignSpace, draws: int, effort: float) -> float:
    """Roughly how long `enumeration_bound` takes."""
    profiles = _profiles(space, draws, effort)
    return 0.0 if profiles is None else _work(space, len(profiles), draws) * SECONDS_PER_SCORE


def _profiles(space: DesignSpace, draws: int, effort: float) -> np.ndarray | None:
    """All that may be shown `[N, A]`, unless the sets of them are too many."""
    rank, size, distinct = space.rank, space.requirements.size, space.requirements.distinct
    count = space.profiles.count if space.listed is None else len(space.listed)
    if count * max(draws * rank, PROBES) > MOST_NUMBERS or POOL * draws * rank**2 > MOST_HELD:
        return None
    profiles = space.profiles.every() if space.listed is None else space.listed
    profiles = profiles[space.requirements.profile_violations(profiles) == 0]
    if _count_sets(len(profiles), size - 1, distinct) * size > MOST_HELD:
        return None
    affordable = _work(space, len(profiles), draws) <= MOST_SCORES * max(effort, LEAST_EFFORT)
    return profiles if affordable else None


def _work(space: DesignSpace, count: int, draws: int) -> int:
    """In scores, for `count` profiles."""
    rank, size, distinct = space.rank, space.requirements.size, space.requirements.distinct
    return draws * (
        _count_sets(count, size, distinct) * max(rank, SCORE_RANK) // SCORE_RANK
        + _count_sets(count, size - 1, distinct) * size * rank * SCORES_PER_BASE_NUMBER
        + rank**2 * SCORES_PER_MATRIX_ENTRY
    )


def _weigh(
    space: DesignSpace, theta: np.ndarray, pool: np.ndarray, weights: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Better weights for the pool, by the multiplicative algorithm, and their metrics.

    A draw's metric is M⁻¹ times its D-error, so that the bound is tight for the mean D-error.
    """
    features = space.alternatives(pool)
    points, shares = set_coordinates(features, space.subspace), set_shares(features, theta)
    each = np.asarray(covariance(points, shares)).swapaxes(0, 1).reshape(len(pool), -1)  # type: ignore[arg-type]
    for _ in range(steps):
        matrices = (weights @ each).reshape(len(theta), space.rank, -1)
        errors = d_errors(matrices, space.subspace)
        if not np.isfinite(errors).all():
            return weights, None
        metrics = np.linalg.inv(matrices) * (errors / errors.mean())[:, None, None]
        weights = weights * np.maximum(each @ metrics.ravel(), 0) ** STEP_POWER
        weights /= weights.sum()
    return weights, (metrics + metrics.mT) / 2


class _Scorer:
    """The mean over draws of tr(G·I(S)), for a smaller set with each of the profiles added.

    With weights w = exp(utility) and points x in the metric, let W = Σw, Q = Σw‖x‖² and m = Σwx
    over a set. The score is (WQ − ‖m‖²)/W², whose numerator is linear in the added profile's terms.
    """

    def __init__(self, space: DesignSpace, theta: np.ndarray, profiles: np.ndarray) -> None:
        self.space, self.profiles, requirements = space, profiles, space.requirements
        features = space.alternatives(profiles)  # the fixed ones and the outside option come last
        features = features - features.mean(0)
        utilities = theta @ features.T
        self.weights = np.exp(utilities - utilities.max(axis=1, keepdims=True))
        self.points = features @ space.subspace.basis
        num_sets = _count_sets(len(profiles), requirements.size, requirements.distinct)
        levels = num_sets * space.sample[0].size
        self.checks = requirements.ties_alternatives and levels <= MOST_CHECKS

    def find(self, sets: np.ndarray) -> np.ndarray:
        """The indices `[..., K]` of the profiles of `sets`. They only guide the search."""
        keys, wanted = set_keys(self.profiles[:, None]), set_keys(sets[..., None, :])
        order = np.argsort(keys)
        return order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]

    def permits(self, sets: np.ndarray) -> np.ndarray:
        """Whether each set is among those that the bound is about."""
        requirements = self.space.requirements
        if not self.checks:
            requirements = requirements.replace(overlap=None, labels=None, part_worths=None)
        return requirements.violations(sets) == 0

    def use(self, metrics: np.ndarray) -> None:
        points, count = self.points @ np.linalg.cholesky(metrics), len(self.profiles)
        lengths = np.einsum("rnd,rnd->rn", points, points)
        self.moments = np.dstack([np.ones_like(lengths), lengths, points]) * self.weights[..., None]
        self.always = self.moments[:, None, count:].sum(axis=2)
        self.added = np.ones((len(metrics), points.shape[2] + 3, count), np.float32)
        self.added[:, 1:] = self.moments[:, :count].mT
        # The terms of a numerator, over its denominator, add up to at most twice the longest point.
        roundings = self.added.shape[1] + len(metrics) + 10
        self.margin = roundings * float(np.finfo(np.float32).eps) * 2 * lengths.max(axis=1).mean()

    def _raw(self, bases: np.ndarray, first: int) -> np.ndarray:
        sums = np.broadcast_to(self.always, (len(self.always), len(bases), self.always.shape[2]))
        for members in bases.T:
            sums = sums + self.moments[:, members]
        total, squares, mean = sums[..., 0], sums[..., 1], sums[..., 2:]
        own = total * squares - np.einsum("rbd,rbd->rb", mean, mean)
        terms = np.concatenate([np.dstack([own, squares, total]), -2 * mean], 2, dtype=np.float32)
        scores = None
        for left, right in zip(terms, self.added[:, :, first:], strict=True):
            numerators, totals = left @ right, left[:, 2:3] + right[1]
            numerators /= np.square(totals, out=totals)
            scores = numerators if scores is None else np.add(scores, numerators, out=scores)
        assert scores is not None
        return scores if len(terms) == 1 else scores / len(terms)

    def _completed(self, bases: np.ndarray, added: np.ndarray) -> np.ndarray:
        return self.profiles[np.column_stack([bases, added])]

    def scores(self, bases: np.ndarray) -> np.ndarray:
        """`[B, N]` for `bases [B, K−1]`; negative where the set is not permitted."""
        parts = np.array_split(bases, min(len(bases), len(bases) * len(self.profiles) // TILE + 1))
        scores = np.concatenate([self._raw(part, 0) for part in parts])
        if self.space.requirements.distinct:
            np.put_along_axis(scores, bases, -1, axis=1)
        for base, row in zip(bases if self.checks else (), scores, strict=False):
            everyone = np.arange(len(row))
            row[~self.permits(self._completed(np.tile(base, (len(row), 1)), everyone))] = -1
        return scores

    def ceiling(self) -> float:
        """No permitted set has a higher score."""
        best, requirements = 0.0, self.space.requirements
        for bases in _tiles(len(self.profiles), requirements.size - 1, requirements.distinct):
            # Each set is scored once, as its last profile added to the others.
            firsts = _first_to_add(bases, requirements.distinct)
            first = firsts[0]
            scores = self._raw(bases, first)
            near = scores[:, : firsts[-1] - first]
            near[first + np.arange(near.shape[1]) < firsts[:, None]] = 0
            if self.checks:
                rows, columns = np.nonzero(scores > best)
                scores = scores[rows, columns]
                scores = scores[self.permits(self._completed(bases[rows], first + columns))]
            best = max(best, float(scores.max(initial=0)))
        return best + self.margin


def _count_sets(count: int, size: int, distinct: bool) -> int:
    """How many sets of `size` there are, from `count` profiles."""
    return math.comb(count if distinct else count + size - 1, size)


def _first_to_add(bases: np.ndarray, distinct: bool) -> np.ndarray:
    """The lowest profile that keeps each of `bases [..., K−1]` in rising order."""
    return bases.max(axis=-1, initial=-1) + 1 if distinct else bases.max(axis=-1, initial=0)


def _tiles(count: int, size: int, distinct: bool) -> Iterator[np.ndarray]:
    """The sets of `size` to which one more of `count` can be added, by their last, in batches."""
    # Taking 0, 1, 2, ... from the members of a subset of more gives each set with repeats once.
    members = count if distinct else count + size
    bases = np.zeros((1, 0), np.int32)
    for width in range(size):
        lasts = np.arange(width, members - size + width, dtype=np.int32)
        lengths = [math.comb(last, width) for last in lasts]
        earlier = np.concatenate([bases[:length] for length in lengths])
        bases = np.column_stack([earlier, np.repeat(lasts, lengths)])
    if not distinct:
        bases -= np.arange(size, dtype=np.int32)
    start = 0
    while start < len(bases):
        step = min(TILE // (count - int(_first_to_add(bases[start], distinct))) + 1, MOST_BASES)
        yield bases[start : start + step]
        start += step
