"""Proved bounds, over an ellipsoid of θ, on a leader's revenue and on what it loses to the best.

The catalogs here hold the points z = axesᵀ·a, so that the utilities are the estimate's plus z·ξ
for some ξ in the unit ball. A NaN, which only an overflow makes, always counts as no bound.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.ranking import top_k
from jaxmnl.study.methods.features.confidence import ROUNDING
from jaxmnl.study.methods.features.gains import GainBounds
from jaxmnl.study.methods.features.moves import SIDES, Moves, Offer, revenue_change

BISECTIONS = 14  # of log ε over 15 decades, which leaves 0.2% of slack


class _Bracket(Record):
    attempts: jax.Array  # []
    failed: jax.Array  # [], the largest loss that could not be proved
    proved: jax.Array  # [], the least that could


def _rounding(revenues: jax.Array) -> jax.Array:
    return 10 * ROUNDING * jnp.abs(revenues).max()


def revenue_range(
    catalog: Catalog, utilities: jax.Array, revenues: jax.Array, assortment: jax.Array
) -> jax.Array:
    """`[2]`: the least and the most that `assortment [K]` can earn."""
    offer = Offer.of(catalog, utilities, revenues, assortment)
    return offer.revenue + revenue_change(offer)[0] + _rounding(revenues) * jnp.array(SIDES)


def matching_bound(gains: jax.Array) -> jax.Array:
    """A bound on the total of `gains [K, N+1]` ≥ 0 over moves of distinct slots and items.

    The last column, nothing, may be used by every slot. By duality any prices ≥ 0 on the items
    give a bound: their total, plus each slot's best gain net of the price.
    """
    best = gains[:, :-1].max(axis=0)
    levels = jnp.append(top_k(best, min(len(gains) + 1, len(best)))[0], 0)
    prices = jnp.maximum(jnp.append(best, 0) - levels[:, None], 0)
    net = jnp.max(gains - prices[:, None], axis=-1, initial=0)
    return jnp.nanmin(prices.sum(-1) + net.sum(-1))


def bound_loss(
    catalog: Catalog,
    utilities: jax.Array,
    revenues: jax.Array,
    leader: jax.Array,
    tolerance: jax.Array,
    bisections: int = BISECTIONS,
    thorough: ArrayLike = True,
) -> tuple[jax.Array, jax.Array]:
    """The most that any assortment can earn above `leader`, and the range `[2]` of its revenue.

    The search for the least provable loss tries `tolerance` itself, so that it is never missed.
    It tries that first, and nothing else without `bisections`, or if that fails and it need not be
    `thorough`.
    """
    gains = GainBounds.of(Moves.of(catalog, utilities, revenues, leader))
    interval, rounding = revenue_range(catalog, utilities, revenues, leader), _rounding(revenues)
    allowed = catalog.rule.moves(leader, every_slot=True)  # several items may be added at once

    def attempt(known: _Bracket) -> _Bracket:
        step, middle = known.attempts, jnp.sqrt(known.failed) * jnp.sqrt(known.proved)
        loss = jnp.where(step == 0, tolerance, jnp.where(step == 1, 0, middle))
        holds = matching_bound(jnp.where(allowed, gains.at(loss, rounding), 0)) <= loss
        return _Bracket(
            attempts=step + 1,
            failed=jnp.where(holds, known.failed, jnp.maximum(known.failed, loss)),
            proved=jnp.where(holds, jnp.minimum(known.proved, loss), known.proved),
        )

    # No assortment earns more than its dearest alternative.
    floor = 0 if catalog.outside_option else -jnp.inf
    ceiling = jnp.max(catalog.rule.where_showable(revenues, floor), initial=floor)
    start = _Bracket(jnp.zeros((), int), rounding / 1e3, ceiling + rounding - interval[0])

    def unfinished(known: _Bracket) -> jax.Array:
        wanted = (known.proved > 0) & ((known.proved <= tolerance) | thorough)
        return known.attempts < jnp.where(wanted & (bisections > 0), bisections + 2, 1)

    return jax.lax.while_loop(unfinished, attempt, start).proved, interval
