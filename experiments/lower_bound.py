"""The fewest customers with whom any δ-correct method can, on average, find the best assortment.

For small gaps it is 2·log(1/(2.4δ))·min over designs of max over rivals of ‖∇gap‖²/gap², with the
norm in M⁻¹. The method's own planner plays no part here.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

import jaxmnl

SHARPNESS = 60  # of the smooth maximum
ROUNDS = 60


def lower_bound(
    catalog: jaxmnl.Catalog, revenues: np.ndarray, theta: np.ndarray, delta: float
) -> tuple[float, float]:
    """A bracket around the bound: a value by duality, and the value of a design."""
    features = np.asarray(catalog.features)
    targets = _targets(catalog, revenues, theta)
    columns = np.array([_information(features, theta, [item]) for item in range(len(features))])
    columns, weights = columns.mean(0, keepdims=True), np.ones(1)
    low, high = 0.0, np.inf
    for _ in range(ROUNDS):
        variances, shares, gradient = _sensitivity(targets, np.tensordot(weights, columns, 1))
        # Raising the gradient raises every sensitivity, and so keeps the bound.
        gradient += 1e-6 * np.trace(gradient) * np.eye(len(theta))
        inverse = np.linalg.inv(gradient)
        found = jaxmnl.most_informative(catalog, theta, (inverse + inverse.T) / 2)
        # By Cauchy–Schwarz, no design has a weighted mean of variances below this.
        mean = 1 / (shares @ (1 / variances))
        low, high = max(low, mean / float(found.bound)), min(high, variances.max())
        if high < 1.03 * low:
            break
        items = [item for item in np.asarray(found.assortment) if item >= 0]
        columns = np.concatenate([columns, [_information(features, theta, items)]])
        weights = _best_weights(targets, columns, np.append(0.95 * weights, 0.05))
    scale = 2 * np.log(1 / (2.4 * delta))
    return scale * low, scale * high


def _shares(features: np.ndarray, theta: np.ndarray, items: list[int]) -> np.ndarray:
    return softmax(np.append(features[items] @ theta, 0))[:-1]


def _information(features: np.ndarray, theta: np.ndarray, items: list[int]) -> np.ndarray:
    shares = _shares(features, theta, items)
    return features[items].T @ (np.diag(shares) - np.outer(shares, shares)) @ features[items]


def _targets(catalog: jaxmnl.Catalog, revenues: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """∇gap/gap `[rivals, d]` for every assortment one move from the best."""
    features = np.asarray(catalog.features)

    def revenue_and_gradient(items: list[int]) -> np.ndarray:
        shares = _shares(features, theta, items)
        revenue = shares @ revenues[items]
        return np.append(revenue, shares * (revenues[items] - revenue) @ features[items])

    best = [i for i in np.asarray(jaxmnl.best_assortment(catalog, theta, revenues)) if i >= 0]
    kept = [best, *([i for i in best if i != leaving] for leaving in best)]
    entering = [[], *([item] for item in range(len(features)) if item not in best)]
    rivals = [rest + new for rest in kept for new in entering][1:]
    allowed = [rival for rival in rivals if catalog.min_size <= len(rival) <= catalog.max_size]
    gaps = revenue_and_gradient(best) - np.array([revenue_and_gradient(s) for s in allowed])
    return gaps[:, 1:] / gaps[:, :1]


def _sensitivity(targets: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, ...]:
    """The variances, their shares of the smooth maximum, and minus the gradient of its log."""
    solved = np.linalg.solve(information, targets.T).T
    variances = np.sum(solved * targets, axis=1)
    shares = softmax(SHARPNESS * np.log(variances))
    return variances, shares, (solved.T * shares / variances) @ solved


def _best_weights(targets: np.ndarray, columns: np.ndarray, start: np.ndarray) -> np.ndarray:
    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        variances, _, gradient = _sensitivity(targets, np.tensordot(weights, columns, 1))
        # The added total makes the minimum over positive weights add up to 1.
        value = logsumexp(SHARPNESS * np.log(variances)) / SHARPNESS + weights.sum()
        return value, 1 - np.tensordot(columns, gradient, 2)

    # The first column has full rank, and keeps the information invertible.
    bounds = [(1e-3, None)] + [(0, None)] * (len(start) - 1)
    options = {"ftol": 1e-12, "maxiter": 200}
    weights = minimize(objective, start, jac=True, method="SLSQP", bounds=bounds, options=options).x
    return weights / weights.sum()
