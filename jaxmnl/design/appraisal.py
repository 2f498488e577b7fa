"""What a whole number of choice sets is worth: its D-error, efficiency and standard errors."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import is_concrete, require_float64
from jaxmnl.core.record import Record, static
from jaxmnl.design.criteria import Criterion, filled, inverse, log_det
from jaxmnl.design.d_error import d_errors, has_full_rank
from jaxmnl.design.fingerprint import fingerprint
from jaxmnl.design.gradients import following_optimum, held_at_first_order
from jaxmnl.design.optimal import optimal_design
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.result import Design
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import identifiable_subspace, require_variation

EPS_RANGE = (1e-3, 0.1)  # of a proof for another catalog or θ
MOST_AT_ONCE = 2**25  # numbers, past which the information is summed for one draw at a time


class Appraisal(Record):
    """Choice sets that cannot identify θ have efficiency 0, and inf for the rest."""

    d_error: jax.Array  # []
    efficiency: jax.Array  # [], proved, against the best weights on any assortments at this θ
    covariance: jax.Array  # [d, d], of the estimate from one answer to each set; mean over draws


class _Benchmark(Record):
    """The part of a `Design` that sets are measured against."""

    assortments: jax.Array  # [m, K]
    weights: jax.Array  # [m]
    objective: jax.Array  # []
    efficiency: jax.Array  # []
    criterion: Criterion = static()


def d_error(catalog: Catalog, theta: ArrayLike, assortments: ArrayLike) -> jax.Array:
    """det(Σ I(S))^(−1/d) over `assortments [n, K]`, as in R's idefix: a sum, not a mean.

    For `theta [draws, d]` it is the mean of the draws' D-errors, the Bayesian D-error. Directions
    that no assortment of the catalog could identify are left out, and d is the rank of the rest.
    It is inf if these sets miss one of the rest. It is differentiable in θ and in the features.

    Args:
        catalog: the items, and the rule for assortments.
        theta: `[d]`, or `[draws, d]` for a Bayesian design.
        assortments: `[n, K]`, item numbers, padded with −1. A set that is shown twice has two rows.
    """
    return _d_error(catalog, *_checked("d_error", catalog, theta, assortments))


def appraise(
    catalog: Catalog, theta: ArrayLike, design: Design, assortments: ArrayLike
) -> Appraisal:
    """Judge `assortments [n, K]` at any `theta`, in the criterion of `design`.

    The efficiency is against the best design for this catalog and θ. If `design` was made for just
    these, its own proof serves. Otherwise, as when asking what a wrong prior or a rule would cost,
    a design is found and proved here, about as finely. With draws and the D criterion, the
    efficiency bounds the mean D-error.

    Args:
        catalog: the items, and the rule for assortments.
        theta: `[d]`, or `[draws, d]` for a Bayesian design.
        design: what `optimal_design` gave. It sets the criterion.
        assortments: `[n, K]`, item numbers, padded with −1. A set that is shown twice has two rows.
    """
    theta, sets = _checked("appraise", catalog, theta, assortments)
    stale = design.fingerprint is None or _is_stale(catalog, theta, design.fingerprint)
    if is_concrete(stale) and not stale:
        return appraise_at_own_theta(catalog, theta, design, sets)
    problem = (catalog, theta)
    if not is_concrete(problem):
        problem = jax.lax.stop_gradient(problem)
    xp = np if is_concrete(design.efficiency) else jnp
    eps = xp.clip(1 / xp.maximum(xp.asarray(design.efficiency), 0.5) - 1, *EPS_RANGE)
    fresh = optimal_design(*problem, eps=eps, criterion=design.criterion, active=stale)
    if is_concrete(stale):
        return appraise_at_own_theta(catalog, theta, fresh, sets)
    return _appraise(catalog, theta, sets, len(sets), _either(stale, fresh, design))


def appraise_at_own_theta(
    catalog: Catalog, theta: ArrayLike, design: Design, sets: np.ndarray | jax.Array
) -> Appraisal:
    """`appraise`, unchecked, for a caller who knows that `design` is for this catalog and θ."""
    padded = _padded(sets, (padded_count(len(sets)), sets.shape[1]), PADDING)
    benchmark = _Benchmark(
        design.assortments, design.weights, design.objective, design.efficiency, design.criterion
    )
    return _appraise(catalog, theta, padded, len(sets), benchmark)


def padded_count(num_sets: int) -> int:
    """Sets are padded to 64, 256, 1,024, ... rows, so that another number seldom compiles again."""
    return 64 * 4 ** math.ceil(((num_sets - 1) // 64).bit_length() / 2)


def total_information(
    problem: DesignProblem, assortments: jax.Array, weights: jax.Array
) -> jax.Array:
    """`problem.information`, in bounded memory however many sets and draws there are."""
    if len(problem.utilities) * assortments.size * problem.catalog.num_features <= MOST_AT_ONCE:
        return problem.information(assortments, weights)

    def at_one_draw(utilities: jax.Array) -> jax.Array:
        return problem.replace(utilities=utilities[None]).information(assortments, weights)[0]

    return jax.lax.map(at_one_draw, problem.utilities)


def log_d_error(logdets: jax.Array, rank: jax.Array) -> jax.Array:
    """From each draw's log det `[draws, ...]`, the log of the mean D-error."""
    if len(logdets) == 1:
        return -logdets[0] / rank
    return jax.nn.logsumexp(-logdets / rank, axis=0) - math.log(len(logdets))


def _checked(
    function: str, catalog: Catalog, theta: ArrayLike, assortments: ArrayLike
) -> tuple[jax.Array, jax.Array]:
    require_float64(function)
    require_variation(catalog)
    sets = catalog.check_assortments("assortments", assortments, (None, None))
    if sets.size == 0:
        raise ValueError("assortments is empty; give at least one set.")
    return catalog.check_theta(theta, draws=True), sets


@programs.jit
def _d_error(catalog: Catalog, theta: jax.Array, sets: jax.Array) -> jax.Array:
    return _measure(DesignProblem.of(catalog, theta, identifiable_subspace(catalog)), sets)[1]


@programs.jit
def _is_stale(catalog: Catalog, theta: jax.Array, recorded: jax.Array) -> jax.Array:
    return fingerprint(catalog, theta) != recorded


def _padded(array: np.ndarray | jax.Array, shape: tuple[int, ...], value: int) -> jax.Array:
    xp = np if is_concrete(array) else jnp
    widths = [(0, wanted - length) for wanted, length in zip(shape, array.shape, strict=True)]
    return xp.pad(xp.asarray(array), widths, constant_values=value)


def _either(condition: ArrayLike, first: Design, second: Design) -> _Benchmark:
    """The first where a traced `condition` holds, and else the second. Their shapes may differ."""
    shape = tuple(map(max, first.assortments.shape, second.assortments.shape))

    def padded(design: Design) -> _Benchmark:
        assortments = _padded(design.assortments, shape, PADDING)
        weights = _padded(design.weights, shape[:1], 0)
        return _Benchmark(
            assortments, weights, design.objective, design.efficiency, design.criterion
        )

    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), padded(first), padded(second))


@programs.jit
def _appraise(
    catalog: Catalog, theta: jax.Array, sets: jax.Array, count: jax.Array, design: _Benchmark
) -> Appraisal:
    subspace = identifiable_subspace(catalog)
    problem = DesignProblem.of(catalog, theta, subspace, design.criterion)
    information, error = _measure(problem, sets)
    inverses = jax.vmap(lambda matrix: inverse(filled(matrix, subspace.mask)))(information)
    covariance = subspace.basis @ inverses.mean(0) @ subspace.basis.T
    finite = jnp.isfinite(error)
    # The best design is that for this catalog and θ, so it moves with them.
    design = jax.lax.stop_gradient(design)
    weights = following_optimum(problem, design.assortments, design.weights)
    here = problem.objective(problem.information(design.assortments, held_at_first_order(weights)))
    objective = design.objective + (here - jax.lax.stop_gradient(here))
    if design.criterion == "D":
        # A mean of D-errors is no less than their geometric mean, which the design bounds.
        share = jnp.exp(-objective / subspace.rank) / (count * error)
    elif callable(design.criterion):
        best = problem.information(design.assortments, weights)
        share = _dominating_share(problem, information / count, best)
    else:
        share = jnp.exp(problem.objective(information / count) - objective)
    proved = finite & (share > 0) & (design.efficiency > 0)
    return Appraisal(
        d_error=error,
        efficiency=jnp.where(proved, jnp.minimum(share * design.efficiency, 1), 0),
        covariance=jnp.where(finite, covariance, jnp.inf),
    )


def _measure(problem: DesignProblem, sets: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The sets' information `[draws, d, d]`, or the identity if it is singular, and D-error."""
    subspace, ones = problem.subspace, jnp.ones(len(sets))
    information = total_information(problem, sets, ones)
    logdets = jax.vmap(log_det, (0, None))
    # Rounding can make a singular matrix look merely small, and so can extreme utilities. The
    # rank does not depend on θ, so it is read at θ = 0.
    even = jax.lax.stop_gradient(problem).replace(utilities=jnp.zeros_like(problem.utilities[:1]))
    regular = has_full_rank(total_information(even, sets, ones)[0], subspace)
    regular &= jnp.isfinite(logdets(jax.lax.stop_gradient(information), subspace.mask)).all()
    information = jnp.where(regular, information, jnp.eye(len(subspace.mask)))
    return information, d_errors(information, subspace, regular).mean()


def _dominating_share(problem: DesignProblem, information: jax.Array, best: jax.Array) -> jax.Array:
    """The largest s with s·`best` ⪯ `information`, which serves any increasing criterion."""
    factors = jnp.linalg.cholesky(filled(information, problem.mask))
    half = jax.scipy.linalg.solve_triangular(factors, best, lower=True)
    ratios = jax.scipy.linalg.solve_triangular(factors, half.mT, lower=True)
    return 1 / jnp.linalg.eigvalsh(ratios).max()
