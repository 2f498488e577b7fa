"""Alternatives as levels of attributes, and their features.

A profile is an array `[A]` that holds the index of a level for each attribute. The methods here
take NumPy arrays or traced ones, and answer in kind, so that work on the host compiles nothing.
"""

import math
from typing import Any

import numpy as np

from jaxmnl.core.record import Record, static

Array = Any  # NumPy's or JAX's


class Profiles(Record):
    """Every combination of levels. Each feature is a product of up to T factors.

    Factor t of feature j is `factors[t, j, level]`, at the level of attribute `sources[t, j]`. A
    main effect has one factor and an interaction has more; the rest are all 1, with source -1. Only
    the first `counts` levels are searched: a status quo may have levels of its own after them.
    """

    counts: Array  # [A]
    factors: Array  # [T, d, L], where L is the most levels of an attribute
    sources: Array  # [T, d]
    outside_option: bool = static()

    @property
    def count(self) -> int:
        return math.prod(self.counts.tolist())

    def features(self, levels: Array) -> Array:
        """`[..., d]`, for profiles `[..., A]`."""
        columns = np.arange(self.factors.shape[1])
        return math.prod(
            values[columns, levels[..., sources]]
            for values, sources in zip(self.factors, self.sources, strict=True)
        )

    def alternatives(self, levels: Array) -> Array:
        """The features `[..., J, d]` of sets `[..., k, A]`, then those of any outside option."""
        features = self.features(levels)
        if not self.outside_option:
            return features
        xp = features.__array_namespace__()
        return xp.concatenate([features, xp.zeros_like(features[..., :1, :])], axis=-2)

    def every(self) -> np.ndarray:
        """All profiles `[count, A]`, with the last attribute changing fastest."""
        numbers = np.arange(self.count)[:, None]
        return (numbers // place_values(self.counts) % self.counts).astype(np.int32)


def place_values(counts: np.ndarray) -> np.ndarray:
    """`[A]`, whose product with a profile is its place among `Profiles.every`."""
    return np.append(np.cumprod(counts[:0:-1], dtype=np.int64)[::-1], 1)


def profile_keys(levels: Array) -> Array:
    """A hash `[...]` of each profile `[..., A]`. A collision can only bar a permitted move."""
    salts = np.random.default_rng(0).integers(2**32, size=levels.shape[-1], dtype=np.uint32) | 1
    keys = (levels.astype(np.uint32) * salts).sum(-1, dtype=np.uint32)
    for multiplier in (0x85EBCA6B, 0xC2B2AE35):  # those of MurmurHash3's last step
        keys = (keys ^ (keys >> 15)) * np.uint32(multiplier)
    return keys


def set_keys(levels: Array) -> Array:
    """A hash `[...]` of each set `[..., K, A]`, whatever the order of its alternatives."""
    return profile_keys(levels).sum(-1, dtype=np.uint32)
