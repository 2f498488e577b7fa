"""Customers who each take their highest-ranked item on offer, and so follow no logit model."""

import itertools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.rule import Rule

UNRANKED = 2**30  # the place of an item that a customer would never take
LISTING_WORK = 5e8  # assortments × (rankings + 100), up to which they are all tried
CLIMBS = 5


class Rankings(Record):
    """A population of R kinds of customer."""

    places: Any  # [N, R], each item's place in each ranking, from 0
    weights: Any  # [R], which add up to 1

    def shares(self, assortment: jax.Array) -> jax.Array:
        """The true shares `[K+1]` of the slots of `assortment [K]`, and then of taking nothing."""
        places = jnp.where(assortment[:, None] >= 0, jnp.asarray(self.places)[assortment], UNRANKED)
        places = jnp.vstack([places, jnp.full(len(self.weights), UNRANKED - 1)])
        return jnp.sum(jnp.where(places == places.min(axis=0), self.weights, 0), axis=1)

    def revenues(self, revenues: np.ndarray, assortments: np.ndarray) -> np.ndarray:
        """What each of `assortments [m, K]` truly earns, in NumPy."""
        places, weights = np.asarray(self.places), np.asarray(self.weights)
        earned = []
        for chunk in np.array_split(assortments, 1 + len(assortments) * len(weights) // 10**5):
            first = np.full((len(chunk), len(weights)), UNRANKED, np.int32)
            paid = np.zeros(first.shape)
            for items in chunk.T:
                better = (items[:, None] >= 0) & (places[items] < first)
                first = np.where(better, places[items], first)
                paid = np.where(better, revenues[items, None], paid)
            earned.append(paid @ weights)
        return np.concatenate(earned)


def contenders(
    rankings: Rankings, rule: Rule, revenues: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Distinct permitted assortments `[m, K]` among which to seek the best, and if those are all.

    Where there are too many, they are what a local search meets from the best of `starts [n, K]`.
    """
    items = np.flatnonzero(rule.showable())
    count = sum(math.comb(len(items), size) for size in rule.sizes)
    if count * (len(rankings.weights) + 100) <= LISTING_WORK and count <= 10**6:
        subsets = (s for size in rule.sizes for s in itertools.combinations(items, size))
        listed = np.array([[*s, *[PADDING] * (rule.max_size - len(s))] for s in subsets])
        return listed[rule.allows(listed)], True
    starts = np.unique(starts, axis=0)
    met = [starts]
    for here in starts[np.argsort(-rankings.revenues(revenues, starts))[:CLIMBS]]:
        while True:
            near = np.tile(here, (rule.max_size, len(items) + 1, 1))
            for slot, rows in enumerate(near):
                rows[:, slot] = np.append(items, PADDING)
            near = np.vstack([here, near[rule.allows(near)]])
            earned = rankings.revenues(revenues, near)
            if earned.max() <= earned[0] + 1e-12 * np.abs(revenues).max():
                break
            here = near[earned.argmax()]
        met.append(near)
    ordered = np.sort(np.vstack(met).astype(np.int32).astype(np.uint32), axis=1).astype(np.int32)
    return np.unique(ordered, axis=0), False
