"""The model by brute force in plain NumPy. It shares no code with the product."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist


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


def frank_wolfe(catalog, theta, matrix, eps):
    """Algorithm 1 from the information `matrix`: log det and g at each step."""
    steps = []
    while True:
        values = sensitivities(catalog, theta, np.linalg.inv(matrix))
        best = max(values, key=values.get)
        steps.append((np.linalg.slogdet(matrix)[1], values[best]))
        if values[best] <= (1 + eps) * len(matrix):
            return np.array(steps)
        change = information(catalog.features, theta, best, catalog.outside_option) - matrix
        low, high = 0.0, 1.0
        for _ in range(50):
            step = (low + high) / 2
            rising = np.trace(np.linalg.solve(matrix + step * change, change)) > 0
            low, high = (step, high) if rising else (low, step)
        matrix = matrix + step * change


def lifting(catalog, theta, sets, weights):
    """A design's lifted g and its ε_lift, from their definitions."""

    def lifted(assortment):
        rows, p = offer(catalog.features, theta, assortment, catalog.outside_option)
        rows = np.column_stack([rows, np.ones(len(rows))])
        return rows.T * p @ rows

    pairs = zip(np.asarray(sets), np.asarray(weights), strict=True)
    matrix = sum(w * lifted(s) for s, w in pairs if w > 0)
    g = max(np.trace(np.linalg.solve(matrix, lifted(s))) for s in _rule(catalog)[1])
    complement = matrix[:-1, :-1] - np.outer(matrix[-1, :-1], matrix[-1, :-1])
    true = design_information(catalog.features, theta, sets, weights, catalog.outside_option)
    return g, np.linalg.eigvals(np.linalg.solve(true, complement - true)).real.max()


def largest_sensitivity_of_pairs(catalog, theta, information):
    """For K = 2, in a long catalog: Σ p·p′·distance² over each two of a set's alternatives."""
    features, outside = np.asarray(catalog.features), float(catalog.outside_option)
    points = np.linalg.solve(np.linalg.cholesky(information), features.T).T
    weights = np.exp(features @ theta)
    to_outside = outside * weights * np.sum(points**2, axis=1)
    largest = np.max(to_outside / (1 + weights) ** 2)
    for item in range(1, len(points)):
        between = weights[item] * weights[:item] * cdist(points[[item]], points[:item])[0] ** 2
        totals = outside + weights[item] + weights[:item]
        largest = max(largest, np.max((between + to_outside[item] + to_outside[:item]) / totals**2))
    return largest
