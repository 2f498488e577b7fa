"""From weights on assortments to a whole number of choice sets."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import (
    check_array,
    check_count,
    check_key,
    check_number,
    is_concrete,
    require_float64,
)
from jaxmnl.design.apportion import apportion
from jaxmnl.design.criteria import Criterion
from jaxmnl.design.exchange import Workload, exchange, plan_search
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.repeats import thin_repeats
from jaxmnl.design.result import Design
from jaxmnl.model.assortment import PADDING, canonical
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import identifiable_subspace


def round_design(
    key: jax.Array,
    catalog: Catalog,
    theta: ArrayLike,
    design: Design,
    num_sets: int,
    *,
    max_repeats: int | None = None,
    effort: float = 1.0,
) -> jax.Array:
    """Turn `design` into exactly `num_sets` choice sets: round it, then improve by exchange.

    Args:
        key: a JAX random key, for the exchange.
        catalog: the items and the rule for what may be offered; `min_size` fixes the sets' size.
        theta: `[d]`, or `[draws, d]` to minimise the Bayesian D-error.
        design: from `optimal_design`. The exchange keeps to its criterion.
        num_sets: how many sets to return.
        max_repeats: how often one set may occur, by default without limit. It is raised as far
            as needed where the catalog has too few assortments.
        effort: scales the work of the exchange.

    Returns:
        Assortments `[num_sets, K]`. Under `jit`, a design that does not exist gives all padding,
        and too few sets give a `d_error` of inf.
    """
    require_float64("round_design")
    check_key(key)
    theta = catalog.check_theta(theta, draws=True)
    num_sets = check_count("num_sets", num_sets)
    support = _check_design(catalog, design, num_sets)
    if max_repeats is not None:
        unavoidable = -(-num_sets // catalog.num_assortments)
        max_repeats = max(check_count("max_repeats", max_repeats), unavoidable)
    if not is_concrete(effort):
        raise ValueError("effort cannot be traced; give a Python number.")
    draws = len(theta) if theta.ndim == 2 else 1
    workload = plan_search(
        catalog, draws, design.criterion, num_sets, check_number("effort", effort)
    )
    sets = _round(
        key, catalog, theta, support, design.weights, design.criterion, workload, max_repeats
    )
    # Slicing a concrete JAX array would compile a program for each number of sets.
    return jax.device_put(np.asarray(sets)[:num_sets]) if is_concrete(sets) else sets[:num_sets]


def least_sets(catalog: Catalog, dimension: int) -> int:
    """No fewer sets can identify `dimension` parameters: k alternatives tell of k − 1.

    Items that are in every set tell of the same differences each time, so they count once.
    """
    once = max(catalog.rule.num_fixed + catalog.outside_option - 1, 0)
    each = catalog.rule.fullest + catalog.outside_option - 1 - once
    return max(-(-(dimension - once) // max(each, 1)), 1)


def _check_design(catalog: Catalog, design: Design, num_sets: int) -> jax.Array:
    """Return the design's assortments, having checked that they suit the catalog and the count."""
    if not isinstance(design, Design):
        raise ValueError(f"design is a {type(design).__name__}; give what optimal_design returns.")
    support = catalog.check_assortments(
        "design.assortments", design.assortments, (None, catalog.max_size)
    )
    check_array("design.weights", design.weights, support.shape[:1], "one per assortment")
    if not is_concrete(design):
        return support
    used = support[np.asarray(design.weights) > 0]
    if not len(used):
        raise ValueError(f"design holds no assortments. {design.status.message}")
    if is_concrete(catalog) and not (kept := catalog.rule.allows(used)).all():
        raise ValueError(
            f"design has the assortment {used[kept.argmin()].tolist()}, which breaks the catalog's "
            "min_size or another of its rules; give a design that was made for this catalog."
        )
    dimension = int(design.dimension)
    if num_sets < (least := least_sets(catalog, dimension)):
        raise ValueError(
            f"num_sets is {num_sets}, too few to estimate {dimension} parameters from sets of "
            f"{catalog.rule.fullest}; give at least {least}, or offer larger sets."
        )
    return support


@functools.partial(programs.jit, static_argnums=5)
def _round(
    key: jax.Array,
    catalog: Catalog,
    theta: jax.Array,
    support: jax.Array,
    weights: jax.Array,
    criterion: Criterion,
    workload: Workload,
    max_repeats: int | None,
) -> jax.Array:
    catalog, theta, weights = jax.lax.stop_gradient((catalog, theta, weights))
    problem = DesignProblem.of(catalog, theta, identifiable_subspace(catalog), criterion)
    candidates_key, thinning_key, exchange_key = jax.random.split(key, 3)

    support = support[:, : catalog.largest_size]
    sets = jnp.repeat(
        support, apportion(weights, workload.num_sets), 0, total_repeat_length=workload.rows
    )
    exists = weights.sum() > 0
    # The search needs permitted sets even in a lane whose result is thrown away.
    sets = jnp.where(exists, sets, catalog.rule.first()[: catalog.largest_size])
    sets = jnp.where(jnp.arange(workload.rows)[:, None] < workload.num_sets, sets, PADDING)
    if max_repeats is not None:
        sets = thin_repeats(thinning_key, catalog, sets, max_repeats)
    candidates = _candidates(candidates_key, catalog, support, weights, workload.candidates)
    sets = exchange(
        exchange_key, problem, sets, support, weights, candidates, workload, max_repeats
    )
    return jnp.where(exists, catalog.pad(canonical(sets)), PADDING)


def _candidates(
    key: jax.Array, catalog: Catalog, support: jax.Array, weights: jax.Array, count: int
) -> jax.Array:
    """`count` items for the exchange: those the design shows most, then others at random."""
    if count == catalog.num_items:
        return jnp.arange(count, dtype=jnp.int32)
    shown = jnp.zeros(catalog.num_items)
    shown = shown.at[support].add(jnp.where(support >= 0, weights[:, None], 0))
    priority = jnp.where(shown > 0, shown, -jax.random.uniform(key, shown.shape))
    priority = jnp.where(catalog.rule.showable(), priority, -2)
    return jax.lax.top_k(priority.astype(jnp.float32), count)[1]
