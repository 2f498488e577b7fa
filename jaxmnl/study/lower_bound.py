"""The fewest customers with whom any δ-correct method can, on average, find the best assortment.

For small gaps it is 2·log(1/(2.4δ))·min over designs of max over rivals of ‖∇gap‖²/gap², with the
norm in M⁻¹ (Kaufmann, Cappé and Garivier 2016, to second order). Our planner plays no part here.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import as_float64, is_concrete, require_float64
from jaxmnl.design.optimal import optimal_design
from jaxmnl.model.assortment import moved
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.information import fisher_information
from jaxmnl.model.revenue import best_for, revenue_of
from jaxmnl.model.subspace import identifiable_subspace
from jaxmnl.oracles.informative import most_informative
from jaxmnl.study.problem import SLACK, check_problem

SHARPNESS = 60  # of the smooth maximum
ROUNDS = 60  # each adds an assortment to the design
CLOSE = 1.03  # the search ends when the bracket's ends are within this factor
RIDGE = 1e-6  # on the gradient, as a share of its trace
NEW_WEIGHT = 0.05  # at which an added assortment starts
LEAST_START_WEIGHT = 1e-3  # for the first design, which keeps the information invertible


def customers_lower_bound(
    catalog: Catalog, revenues: ArrayLike, theta: ArrayLike, *, delta: ArrayLike = 0.05
) -> tuple[float, float]:
    """A bracket around the lower bound on the mean customers of any δ-correct study.

    It is the form for small gaps, under the logit model in the features and with no tolerance. It
    runs on the host, and so not under `jit` or `vmap`.

    Args:
        catalog: the items, and the rule for what may be offered.
        revenues: `[N]`, in any currency and of any sign.
        theta: `[d]`, the customers' true parameter.
        delta: the chance of a wrong answer that is allowed.

    Returns:
        `(low, high)`: a value by duality, and the value of a design. They are within 3% of each
        other unless the search ran out of rounds. Both are inf if the best assortment is tied.
    """
    require_float64("customers_lower_bound")
    problem, theta = check_problem(catalog, revenues, delta), catalog.check_theta(theta)
    if not is_concrete(problem, theta, jax.device_put(0)):
        raise ValueError(
            "customers_lower_bound runs on the host; call it outside jit and vmap, in a loop."
        )
    subspace = jax.device_get(identifiable_subspace(catalog))
    used = subspace.mask
    catalog = catalog.with_features(np.asarray(subspace.coordinates(catalog))[:, used])
    whitened = np.asarray(theta @ subspace.loadings)[used]
    gaps, gradients, exists = jax.device_get(_gaps(catalog, problem.revenues, whitened))
    gaps, gradients = gaps[exists], gradients[exists]
    scale = 2 * np.log(1 / (2.4 * problem.delta))
    if scale <= 0 or not gradients.any():
        return 0.0, 0.0
    if gaps.min() <= SLACK * np.abs(problem.revenues).max():
        return np.inf, np.inf
    targets = (gradients / gaps[:, None])[gradients.any(axis=1)]
    low, high = _minimax_variance(catalog, whitened, targets)
    return float(scale * low), float(scale * high)


@programs.jit
def _gaps(catalog: Catalog, revenues: jax.Array, theta: jax.Array) -> tuple[jax.Array, ...]:
    """The best assortment's lead over each neighbour `[r]`, its gradient, and which exist."""
    catalog, revenues, theta = as_float64((catalog, revenues, theta))
    best = best_for(catalog, catalog.features @ theta, revenues)
    exists = catalog.rule.moves(best).ravel()
    moves = jnp.divmod(jnp.arange(len(exists)), catalog.num_items + 1)
    rivals = jnp.where(exists[:, None], moved(best, *moves, catalog.num_items), best)

    def gaps(theta: jax.Array) -> jax.Array:
        earned = revenue_of(catalog, catalog.features @ theta, revenues, jnp.vstack([best, rivals]))
        return earned[0] - earned[1:]

    return gaps(theta), jax.jacfwd(gaps)(theta), exists


_information = programs.jit(fisher_information)


def _minimax_variance(
    catalog: Catalog, theta: np.ndarray, targets: np.ndarray
) -> tuple[float, float]:
    """A bracket around the least, over designs, of the largest ‖target‖² in M⁻¹."""
    informations, weights = np.asarray(optimal_design(catalog, theta).information)[None], np.ones(1)
    low, high = 0.0, np.inf
    for _ in range(ROUNDS):
        variances, shares, gradient = _sensitivity(targets, np.tensordot(weights, informations, 1))
        # Raising the gradient raises every sensitivity, and so keeps the bound.
        gradient += RIDGE * np.trace(gradient) * np.eye(len(theta))
        inverse = np.linalg.inv(gradient)
        found = most_informative(catalog, theta, (inverse + inverse.T) / 2)
        # By Cauchy–Schwarz, no design has a weighted mean of variances below mean/bound.
        mean = 1 / (shares @ (1 / variances))
        low, high = max(low, mean / float(found.bound)), min(high, variances.max())
        if high < CLOSE * low:
            break
        added = np.asarray(_information(catalog, theta, found.assortment))
        informations = np.concatenate([informations, added[None]])
        start = np.append((1 - NEW_WEIGHT) * weights, NEW_WEIGHT)
        weights = _best_weights(targets, informations, start)
    return low, high


def _sensitivity(targets: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, ...]:
    """The variances, their shares of the smooth maximum, and minus the gradient of its log."""
    from scipy.special import softmax

    solved = np.linalg.solve(information, targets.T).T
    variances = np.sum(solved * targets, axis=1)
    shares = softmax(SHARPNESS * np.log(variances))
    return variances, shares, (solved.T * shares / variances) @ solved


def _best_weights(targets: np.ndarray, informations: np.ndarray, start: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize
    from scipy.special import logsumexp

    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        variances, _, gradient = _sensitivity(targets, np.tensordot(weights, informations, 1))
        # The added total makes the minimum over positive weights add up to 1.
        value = logsumexp(SHARPNESS * np.log(variances)) / SHARPNESS + weights.sum()
        return value, 1 - np.tensordot(informations, gradient, 2)

    bounds = [(LEAST_START_WEIGHT, None)] + [(0, None)] * (len(start) - 1)
    options = {"ftol": 1e-12, "maxiter": 200}
    weights = minimize(objective, start, jac=True, method="SLSQP", bounds=bounds, options=options).x
    return weights / weights.sum()
