"""Estimation in plain NumPy and SciPy, one set at a time. It shares no code with the product."""

import numpy as np
from scipy.optimize import linprog
from scipy.special import log_softmax


def simulate(seed, sets=60, size=4, dimension=3, customers=1):
    """Features `[sets, size, dimension]`, and counts drawn from the model."""
    generator = np.random.default_rng(seed)
    features = generator.normal(size=(sets, size, dimension))
    utilities = features @ np.linspace(-0.8, 0.6, dimension)
    counts = generator.multinomial(customers, np.exp(log_softmax(utilities, axis=1)))
    return features, counts.astype(float)


def newton(features, counts, ridge=0.0, clusters=None):
    """The fit to lists of each set's features `[k, d]` and counts `[k]`."""
    dimension = features[0].shape[1]
    theta = np.zeros(dimension)
    for _ in range(12):
        hessian, meat = ridge * np.eye(dimension), np.zeros((dimension, dimension))
        log_likelihood, scores = 0.0, []
        for rows, chosen in zip(features, counts, strict=True):
            logs = log_softmax(rows @ theta)
            centred = rows - np.exp(logs) @ rows
            log_likelihood += chosen @ logs
            hessian += chosen.sum() * (centred.T * np.exp(logs)) @ centred
            meat += (centred.T * chosen) @ centred
            scores.append(chosen @ centred)
        theta = theta + np.linalg.solve(hessian, np.sum(scores, axis=0) - ridge * theta)
    covariance = np.linalg.inv(hessian)
    found = {
        "theta": theta,
        "covariance": covariance,
        "robust_covariance": covariance @ meat @ covariance,
        "log_likelihood": log_likelihood,
        "null_log_likelihood": -sum(chosen.sum() * np.log(len(chosen)) for chosen in counts),
    }
    if clusters is not None:
        totals = np.array([np.array(scores)[clusters == one].sum(0) for one in np.unique(clusters)])
        found["clustered_covariance"] = covariance @ totals.T @ totals @ covariance
    return found


def verdict(features, counts):
    """The status that a fit should have, from a linear program and a rank."""
    leads = np.concatenate([features[s, j] - features[s] for s, j in np.argwhere(counts > 0)])
    margin = linprog(-leads.sum(axis=0), -leads, np.zeros(len(leads)), bounds=(-1, 1)).fun
    if margin < -1e-6:
        return "separated"
    return "converged" if np.linalg.matrix_rank(leads) == leads.shape[1] else "collinear"
