"""The stopping rule (10): the pessimistic best against the optimistic alternative."""

import jax
import jax.numpy as jnp

from jaxmnl.model.catalog import Catalog
from jaxmnl.model.revenue import best_for, best_neighbour, revenue_of


def _rival(
    catalog: Catalog, utilities: jax.Array, revenues: jax.Array, leader: jax.Array, best: jax.Array
) -> jax.Array:
    """The most that an assortment other than `leader` earns, given the `best` one."""
    runner_up = best_neighbour(catalog, utilities, revenues, leader)[1]
    top = revenue_of(catalog, utilities, revenues, best)
    return jnp.where((best == leader).all(), runner_up, top)


def compare(
    catalog: Catalog,
    utilities: jax.Array,
    widths: jax.Array,
    revenues: jax.Array,
    tolerance: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Rule (10): the pessimistic best, and how far the optimistic alternative is above it."""
    if catalog.rule.may_force_items:
        return _compare_at_levels(catalog, utilities, widths, revenues, tolerance)
    # Where every sale loses money, to sell more is the pessimistic case.
    sides = jnp.where(revenues.max() > 0, 1, -1) * jnp.array([[-1], [1]])
    pessimistic, optimistic = utilities + sides * widths
    leader, best = jax.lax.map(lambda u: best_for(catalog, u, revenues), utilities + sides * widths)
    floor = revenue_of(catalog, pessimistic, revenues, leader)
    return leader, _rival(catalog, optimistic, revenues, leader, best) - floor


def _compare_at_levels(
    catalog: Catalog,
    utilities: jax.Array,
    widths: jax.Array,
    revenues: jax.Array,
    tolerance: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """`compare` where the rule can force in an item whose sales lower the revenue.

    Whether a revenue exceeds a level x is decided by each weight's end on the side of r − x. The
    levels lie around the middle of the estimated gap, and less than the tolerance apart.
    """
    leader = best_for(catalog, utilities, revenues)
    top = revenue_of(catalog, utilities, revenues, leader)
    second = best_neighbour(catalog, utilities, revenues, leader)[1]
    middle = jnp.where(jnp.isfinite(second), (top + second) / 2, revenues.min() - 2 * abs(top) - 1)
    low, high = middle - 0.499 * tolerance, middle + 0.499 * tolerance
    pessimistic = utilities - jnp.sign(revenues - low) * widths
    optimistic = utilities + jnp.sign(revenues - high) * widths
    ceiling = _rival(catalog, optimistic, revenues, leader, best_for(catalog, optimistic, revenues))
    apart = (revenue_of(catalog, pessimistic, revenues, leader) > low) & (ceiling < high)
    return leader, jnp.where(apart, jnp.where(tolerance > 0, high - low, -1), jnp.inf)
