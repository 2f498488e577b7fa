"""A tight bound on the D-error, where every set can be scored once.

Near-optimal weights on a pool of sets give a metric G. One pass over all sets then finds the
largest tr(G·I(S)), which is all that `bound_from_metrics` needs. The pass adds every profile to
each smaller set as one matrix product, in float32, with a margin for its rounding.
"""

import math
from collections.abc import Iterator

import numpy as np

from jaxmnl.questionnaire.information import bound_from_metrics, d_errors, roots
from jaxmnl.questionnaire.profiles import set_keys
from jaxmnl.questionnaire.search.space import Space

MOST_SCORES = 2.5e9  # sets × draws, at effort 1 and up to 20 parameters
MOST_NUMBERS = 3e7  # held at once, as profiles × draws × parameters
MOST_CHECKS = 3e8  # levels in all sets, up to which requirements between alternatives are kept
WIDEST_UTILITIES = 35  # past this range, products of weights vanish in float32
TILE = 2**18  # scores that are held at once
ROUNDS, STEPS, PROBES = 7, 20, 128  # of the pool's growth; of its weights; sets to complete


def listed_bound(space: Space, theta: np.ndarray, sets: np.ndarray, effort: float) -> float:
    """No n sets have a mean D-error below this over n. It is 0 if there are too many to list.

    `sets [n, K, A]` are good ones, from which to start.
    """
    profiles = _profiles(space, len(theta), effort)
    if profiles is None:
        return 0.0
    scorer, generator = _Scorer(space, theta, profiles), np.random.default_rng(0)
    if scorer.weights.min() < np.exp(-WIDEST_UTILITIES):
        return 0.0
    pool = np.concatenate([generator.permutation(sets)[:256], space.sample[: 2 * space.span.rank]])
    weights, size = np.ones(len(pool)), space.requirements.size
    for _ in range(ROUNDS):
        weights, metrics = _weigh(space, theta, pool, weights, STEPS)
        if metrics is None:
            return 0.0
        scorer.use(metrics)
        probes = generator.integers(len(profiles), size=(PROBES, size))
        probes[PROBES // 4 :] = scorer.find(generator.choice(pool, PROBES - PROBES // 4, p=weights))
        probes = generator.permuted(probes, axis=1)
        for _ in range(min(size, 3)):
            probes = np.column_stack([probes[:, 1:], scorer.scores(probes[:, 1:]).argmax(axis=1)])
        fresh = profiles[probes]
        fresh = fresh[np.unique(set_keys(fresh), return_index=True)[1]]
        fresh = fresh[~np.isin(set_keys(fresh), set_keys(pool)) & scorer.permits(fresh)]
        kept = weights > 0.1 * weights.mean()
        pool = np.concatenate([pool[kept], fresh])
        weights = np.append(weights[kept], np.full(len(fresh), weights.mean() / 2))
    metrics = _weigh(space, theta, pool, weights, 3 * STEPS)[1]
    if metrics is None:
        return 0.0
    scorer.use(metrics)
    return bound_from_metrics(metrics, scorer.ceiling(), space.span)


def _profiles(space: Space, draws: int, effort: float) -> np.ndarray | None:
    """All that may be shown `[N, A]`, unless the sets of them are too many."""
    rank, size = space.span.rank, space.requirements.size
    count = space.profiles.count if space.listed is None else len(space.listed)
    if count * max(draws * rank, PROBES) > MOST_NUMBERS:
        return None
    profiles = space.profiles.every() if space.listed is None else space.listed
    profiles = profiles[space.requirements.bars(profiles) == 0]
    scores = math.comb(len(profiles), size) * max(rank, 20) // 20
    scores += math.comb(len(profiles), size - 1) * size * rank * 3 + 10**5 * rank**2 // 64
    return profiles if scores * draws <= MOST_SCORES * max(effort, 0.1) else None


def _weigh(
    space: Space, theta: np.ndarray, pool: np.ndarray, weights: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Better weights for the pool, by the multiplicative algorithm, and their metrics.

    A draw's metric is M⁻¹ times its D-error, so that the bound is tight for the mean D-error.
    """
    rows = roots(space.alternatives(pool), theta, space.span)
    each = (rows.mT @ rows).transpose(1, 0, 2, 3).reshape(len(pool), -1)
    for _ in range(steps):
        matrices = (weights @ each).reshape(len(theta), space.span.rank, -1)
        errors = d_errors(matrices, space.span)
        if not np.isfinite(errors).all():
            return weights, None
        metrics = np.linalg.inv(matrices) * (errors / errors.mean())[:, None, None]
        weights = weights * np.maximum(each @ metrics.ravel(), 0) ** 1.8
        weights /= weights.sum()
    return weights, (metrics + metrics.mT) / 2


class _Scorer:
    """The mean over draws of tr(G·I(S)), for a smaller set with each of the profiles added.

    With weights w = exp(utility) and points x in the metric, let W = Σw, Q = Σw‖x‖² and m = Σwx
    over a set. The score is (WQ − ‖m‖²)/W², whose numerator is linear in the added profile's terms.
    """

    def __init__(self, space: Space, theta: np.ndarray, profiles: np.ndarray) -> None:
        self.space, self.profiles, requirements = space, profiles, space.requirements
        features = space.alternatives(profiles)  # the fixed ones and the outside option come last
        features = features - features.mean(0)
        utilities = theta @ features.T
        self.weights = np.exp(utilities - utilities.max(axis=1, keepdims=True))
        self.points = features @ space.span.basis
        levels = math.comb(len(profiles), requirements.size) * space.sample[0].size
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
            requirements = requirements.replace(overlap=None, labels=None, worths=None)
        return requirements.breaches(sets) == 0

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
        np.put_along_axis(scores, bases, -1, axis=1)
        for base, row in zip(bases if self.checks else (), scores, strict=False):
            everyone = np.arange(len(row))
            row[~self.permits(self._completed(np.tile(base, (len(row), 1)), everyone))] = -1
        return scores

    def ceiling(self) -> float:
        """No permitted set has a higher score."""
        best, count = 0.0, len(self.profiles)
        for bases in _tiles(count, self.space.requirements.size - 1):
            # Each set is scored once, as its last profile added to the others.
            lasts = bases.max(axis=1, initial=-1)
            first = lasts[0] + 1
            scores = self._raw(bases, first)
            near = scores[:, : lasts[-1] + 1 - first]
            near[first + np.arange(near.shape[1]) <= lasts[:, None]] = 0
            if self.checks:
                rows, columns = np.nonzero(scores > best)
                scores = scores[rows, columns]
                scores = scores[self.permits(self._completed(bases[rows], first + columns))]
            best = max(best, float(scores.max(initial=0)))
        return best + self.margin


def _tiles(count: int, size: int) -> Iterator[np.ndarray]:
    """The subsets of `size` of all but the last of `count`, by their largest member, in batches."""
    subsets = np.zeros((1, 0), np.int32)
    for width in range(size):
        lasts = np.arange(width, count - size + width, dtype=np.int32)
        lengths = [math.comb(last, width) for last in lasts]
        earlier = np.concatenate([subsets[:length] for length in lengths])
        subsets = np.column_stack([earlier, np.repeat(lasts, lengths)])
    start = 0
    while start < len(subsets):
        step = min(TILE // (count - 1 - int(subsets[start].max(initial=-1))) + 1, 2048)
        yield subsets[start : start + step]
        start += step
