"""The random problems of the paper's section 5."""

import numpy as np


def unit_ball(generator: np.random.Generator, count: int, dimension: int) -> np.ndarray:
    """Points `[count, dimension]`, uniform in the unit ball."""
    directions = generator.normal(size=(count, dimension))
    radii = generator.uniform(size=(count, 1)) ** (1 / dimension)
    return radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def paper_instance(
    seed: int, num_items: int, dimension: int = 5
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Features `[N, d]` and θ `[d]` from the unit ball, and revenues `[N]` uniform on [0, 1]."""
    generator = np.random.default_rng([seed, num_items, dimension])
    features = unit_ball(generator, num_items, dimension)
    return features, unit_ball(generator, 1, dimension)[0], generator.uniform(size=num_items)
