"""The model by brute force in plain NumPy. It shares no code with the product."""

import itertools

import numpy as np


def assortments(num_items, min_size, max_size):
    sizes = range(min_size, min(max_size, num_items) + 1)
    return [s for size in sizes for s in itertools.combinations(range(num_items), size)]


def items(assortment):
    return tuple(sorted(int(i) for i in np.asarray(assortment) if i >= 0))


def offer(features, theta, assortment, outside):
    """The alternatives' features and probabilities, the outside option last if there is one."""
    rows = np.asarray(features, float)[[int(i) for i in assortment if i >= 0]]
    if outside:
        rows = np.vstack([rows, np.zeros(rows.shape[1])])
    utilities = rows @ np.asarray(theta)
    weights = np.exp(utilities - utilities.max())
    return rows, weights / weights.sum()


def information(features, theta, assortment, outside):
    """Half the expected outer product of the difference between two independent choices."""
    rows, p = offer(features, theta, assortment, outside)
    differences = rows[:, None] - rows[None, :]
    return np.einsum("i,j,ija,ijb->ab", p, p, differences, differences) / 2


def design_information(features, theta, sets, weights, outside):
    pairs = zip(np.asarray(sets), np.asarray(weights), strict=True)
    return sum(w * information(features, theta, s, outside) for s, w in pairs if w > 0)


def revenue(features, theta, revenues, assortment, outside):
    offered = [int(i) for i in assortment if i >= 0]
    _, p = offer(features, theta, offered, outside)
    return float(p[: len(offered)] @ np.asarray(revenues)[offered])


def _rule(catalog):
    features = np.asarray(catalog.features)
    return features, assortments(len(features), catalog.min_size, catalog.max_size)


def revenue_ranking(catalog, theta, revenues):
    """Every (revenue, assortment), the best first."""
    features, sets = _rule(catalog)
    values = [revenue(features, theta, revenues, s, catalog.outside_option) for s in sets]
    return sorted(zip(values, sets, strict=True), key=lambda pair: -pair[0])


def sensitivities(catalog, theta, gradient):
    """tr(gradient · I(S)) of every assortment."""
    features, sets = _rule(catalog)
    outside = catalog.outside_option
    return {s: float(np.sum(gradient * information(features, theta, s, outside))) for s in sets}


def largest_sensitivity(catalog, theta, matrix):
    """The maximum of tr(matrix⁻¹ I(S))."""
    return max(sensitivities(catalog, theta, np.linalg.inv(matrix)).values())
