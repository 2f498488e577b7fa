"""Seeded problems that are awkward for an oracle. Those of one shape share a compiled program."""

import numpy as np

import jaxmnl

# N, d, K, min_size, outside option
SHAPES = {
    "outside": (9, 3, 4, None, True),
    "forced": (9, 3, 4, None, False),
    "K=1": (7, 2, 1, None, True),
    "K>N": (4, 2, 6, None, False),
    "d=1": (8, 1, 3, None, True),
    "min_size=K": (8, 3, 3, 3, False),
}
KINDS = ("plain", "duplicates", "ties", "spread", "units")


def awkward(shape, kind, seed):
    """A catalog, θ, and a positive definite matrix in the features' units."""
    count, dimension, size, min_size, outside = shape
    generator = np.random.default_rng([seed, KINDS.index(kind)])
    features = generator.normal(size=(count, dimension))
    theta, units = generator.normal(size=dimension), np.ones(dimension)
    root = generator.normal(size=(dimension, dimension + 2))
    if kind == "duplicates":
        features[dimension + 1 :] = features[generator.integers(2, size=count - dimension - 1)]
    elif kind == "ties":
        features = generator.integers(2, size=features.shape).astype(float)
        features[: dimension + 1] = np.eye(dimension + 1, dimension)
        theta, root = np.zeros(dimension), np.eye(dimension)
    elif kind == "spread":
        theta *= 10 / np.abs(features @ theta).max()
    elif kind == "units":
        units = np.logspace(-5, 6, dimension)
    catalog = jaxmnl.Catalog(features * units, size, outside_option=outside, min_size=min_size)
    return catalog, theta / units, root @ root.T * np.outer(units, units)
