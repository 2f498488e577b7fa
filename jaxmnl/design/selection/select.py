"""`select_sets`: checks the arguments, chooses the sets, and reports what was proved."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import (
    as_float64,
    check_array,
    check_count,
    check_number,
    is_concrete,
    require_float64,
)
from jaxmnl.core.record import Record
from jaxmnl.core.status import Code, Status
from jaxmnl.design.selection.bounds import bound_by_listing, bound_by_oracle
from jaxmnl.design.selection.climbing import choose_by_climbing
from jaxmnl.design.selection.listed import Listing, choose_listed, is_listable
from jaxmnl.design.selection.problem import SelectionProblem, log_det_of
from jaxmnl.model.assortment import PADDING, canonical
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import require_variation
from jaxmnl.oracles.informative import ASYMMETRY

ROUNDING_STEPS = 16  # the bound allows for so many units in the last place, at each operation


class SelectionCode(Code):
    SELECTED = 0, "The sets are chosen, and the bound is proved."
    TOO_FEW_ASSORTMENTS = (
        1,
        "The rules permit too few assortments for so many sets. Ask for fewer, or raise "
        "{max_repeats}.",
    )
    INVALID_INPUT = (
        2,
        "features and theta must be finite, the rules such that some assortment keeps them, and "
        "the information in hand symmetric and, with the ridge, positive definite. If it is only "
        "singular, raise {ridge}.",
    )


class Selection(Record):
    """The next sets to ask. M is known + ridge·I + Σ I(S), with one answer to each set."""

    assortments: jax.Array  # [num_sets, K], in the order of their choice; all padding on failure
    logdet: jax.Array  # [], log det M
    bound: jax.Array  # [], proved to be at least the `logdet` of any permitted sets
    baseline: jax.Array  # [], log det M without the new sets
    status: Status

    @property
    def share(self) -> jax.Array:
        """The share of the best possible gain over the `baseline` that is proved to be reached."""
        return (self.logdet - self.baseline) / (self.bound - self.baseline)


def select_sets(
    catalog: Catalog,
    theta: ArrayLike,
    num_sets: int,
    *,
    known: ArrayLike | None = None,
    ridge: ArrayLike = 1.0,
    max_repeats: int | None = 1,
) -> Selection:
    """Choose the sets whose answers will tell most about θ, beyond what is known already.

    Each next set is chosen greedily, to raise log det(known + ridge·I + Σ I(S)). There may be far
    fewer sets than features.

    Args:
        catalog: the items and the rule for what may be offered, often with `pools`.
        theta: `[d]`, the best guess so far; 0 before any answers.
        num_sets: how many sets to return.
        known: `[d, d]`, the information in hand, such as `design_information` of the sets that
            were answered, with the numbers of their answers as weights. By default none.
        ridge: the precision of a normal prior on each coefficient, as in `fit`. It depends on the
            features' units. It may be 0 if `known` is positive definite.
        max_repeats: how often one set may occur among these; None is no limit.

    Returns:
        `.assortments [num_sets, K]`, their `.logdet`, a proved `.bound` on that of any others,
        the `.baseline` before them, the proved `.share` of the best gain, and `.status`. Only
        `logdet` and `baseline` carry gradients.
    """
    require_float64("select_sets")
    theta, num_sets = catalog.check_theta(theta), check_count("num_sets", num_sets)
    ridge = check_number("ridge", ridge, allow_low=True)
    shape = (catalog.num_features,) * 2
    known = np.zeros(shape) if known is None else known
    known = check_array("known", known, shape, "a row and a column per feature")
    most_copies = num_sets
    if max_repeats is not None:
        most_copies = min(check_count("max_repeats", max_repeats), num_sets)
    if catalog.rule.fullest == 1 and not catalog.outside_option:
        raise ValueError(
            "catalog permits only single items, which are no choice; loosen its rules."
        )
    require_variation(catalog)
    if num_sets > most_copies * catalog.num_assortments:
        raise ValueError(
            f"num_sets is {num_sets:,}, and there are only {catalog.num_assortments:,} "
            f"assortments with max_repeats={max_repeats}; ask for fewer, or raise max_repeats."
        )
    selection = _select(catalog, theta, known, ridge, num_sets, most_copies)
    if is_concrete(selection) and selection.status.name != "selected":
        raise ValueError(selection.status.message)
    return selection


@functools.partial(programs.jit, static_argnums=(4, 5))
def _select(
    catalog: Catalog,
    theta: jax.Array,
    known: jax.Array,
    ridge: jax.Array,
    num_sets: int,
    most_copies: int,
) -> Selection:
    catalog, theta, known, ridge = as_float64((catalog, theta, known, ridge))
    rule, features = catalog.rule, catalog.features
    features = features if catalog.outside_option else features - rule.means(features)
    features = rule.where_showable(features, 0)
    in_hand = known + ridge * jnp.eye(len(known))
    factor = jnp.linalg.cholesky(in_hand)
    problem = SelectionProblem(catalog.with_features(features), features @ theta)
    problem = problem.whitened_by(factor)

    scale = jnp.sqrt(jnp.diag(in_hand))
    longest = jnp.sum(problem.points**2, axis=1).max()
    valid = jnp.isfinite(longest + problem.utilities.sum()) & rule.satisfiable() & (ridge >= 0)
    valid &= (jnp.abs(known - known.T) <= ASYMMETRY * scale * scale[:, None]).all()
    chosen, most_gain = _choose(jax.lax.stop_gradient(problem), valid, num_sets, most_copies)

    status = Status.first(
        (~valid, SelectionCode.INVALID_INPUT),
        ((chosen < 0).all(axis=1).any(), SelectionCode.TOO_FEW_ASSORTMENTS),
        otherwise=SelectionCode.SELECTED,
    )
    exists, baseline = status == SelectionCode.SELECTED, log_det_of(factor)
    logdet = baseline + log_det_of(problem.factor_after(chosen))
    # Whitening spreads rounding by the condition of what is in hand, and by the longest point.
    condition = jnp.sum(solve_triangular(factor, jnp.diag(scale), lower=True) ** 2)
    rounding = len(known) * (condition + jnp.sqrt(num_sets * longest)) + jnp.abs(baseline)
    bound = baseline + most_gain + ROUNDING_STEPS * jnp.finfo(float).eps * (rounding + most_gain)
    return Selection(
        assortments=jnp.where(exists, catalog.pad(canonical(chosen)), PADDING),
        logdet=jnp.where(exists, logdet, -jnp.inf),
        bound=jax.lax.stop_gradient(jnp.where(exists & ~jnp.isnan(bound), bound, jnp.inf)),
        baseline=baseline,
        status=status,
    )


def _choose(
    problem: SelectionProblem, valid: jax.Array, num_sets: int, most_copies: int
) -> tuple[jax.Array, jax.Array]:
    """The sets `[num_sets, k]`, and a bound on the gain of any."""
    # The search needs finite numbers even in a lane whose result is thrown away.
    problem = problem.with_points(jnp.where(valid, problem.points, 0))
    problem = problem.replace(utilities=jnp.where(valid, problem.utilities, 0))
    if is_listable(problem.catalog.rule):
        listing = Listing.of(problem, most_copies)
        chosen = choose_listed(problem, listing, num_sets)
        return chosen, bound_by_listing(problem, listing, chosen, most_copies)
    chosen = choose_by_climbing(problem, num_sets, most_copies)
    return chosen, bound_by_oracle(problem, chosen)
