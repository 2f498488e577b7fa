"""Proved bounds, over an ellipsoid of θ, on a leader's revenue and on what it loses to the best.

The catalogs here hold the points z = axesᵀ·a, so that the utilities are the estimate's plus z·ξ
for some ξ in the unit ball. A NaN, which only an overflow makes, always counts as no bound.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxmnl.identification.confidence import ROUNDING, bend
from jaxmnl.identification.moves import Moves, Offer
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares
from jaxmnl.model.ranking import top_k

BISECTIONS = 14  # of log ε over 15 decades, which leaves 0.2% of slack
SIDES = (-1.0, 1.0)


def revenue_change(offer: Offer) -> tuple[jax.Array, jax.Array]:
    """The range `[2]` of the change Δ in revenue, and that of Δ less its linear part.

    With c the centred points and φ(x) = eˣ − 1 − x ≥ 0, exactly,
    Δ = (gradient·ξ + Σ p·(r − R)·φ(c·ξ)) / (1 + Σ p·φ(c·ξ)).
    """
    sides = jnp.array(SIDES)
    excess = offer.revenues - offer.revenue
    reach = jnp.linalg.norm(offer.points - offer.mean_point, axis=-1)
    curved = jnp.where(offer.available, offer.shares * bend(reach) * reach**2 / 2, 0)
    second_order = jnp.maximum(sides[:, None] * excess, 0) @ curved
    linear = jnp.linalg.norm(offer.revenue_gradient)
    remainder = second_order + linear * (1 - 1 / (1 + curved.sum()))

    # Over a box of utilities, the extreme raises just those on one side of some revenue.
    raised = sides[:, None, None] * (excess - excess[:, None]) >= 0
    widths = jnp.linalg.norm(offer.points, axis=-1)
    corners = shares(offer.utilities + jnp.where(raised, widths, -widths), offer.available)
    boxed = jnp.max(sides[:, None] * (corners @ excess), axis=1)
    return sides * jnp.fmin(linear + second_order, boxed), sides * remainder


def _gain_bounds(moves: Moves, rounding: jax.Array) -> Callable[[jax.Array], jax.Array]:
    """A function of ε that bounds each move's gain `[K, N+1]` wherever that is positive.

    A gain is factor·[P·E·(s_j − Δ) − Q·(s_i − Δ)]. P and Q are the weights that enter and leave,
    s = r − R − ε, E = exp((z_j − z_i)·ξ), and factor is the change in the leaver's share.
    """
    offer, entering, leaving = moves.offer, moves.entering, moves.leaving
    change, remainder = revenue_change(offer)
    gradient = offer.revenue_gradient
    steps = entering.point - leaving.point
    reach = jnp.linalg.norm(steps, axis=-1).at[:, -1].set(0)
    alignment = jnp.sum(steps * gradient, axis=-1)
    high, low = entering.weight * jnp.exp(reach), entering.weight * jnp.exp(-reach)
    chord_slope = entering.weight * jnp.where(reach > 0, jnp.sinh(reach) / reach, 1)
    drift = jnp.linalg.norm(leaving.point - offer.mean_point, axis=-1)
    factor = jnp.minimum(jnp.exp(drift), 1 / leaving.weight)

    def bounds(allowance: jax.Array) -> jax.Array:
        won, lost = entering.excess - allowance + rounding, leaving.excess - allowance - rounding

        def corner(shift: jax.Array) -> jax.Array:
            best_case = jnp.where(won > shift, high, low) * (won - shift)
            return best_case - leaving.weight * (lost - shift)

        separate = jnp.maximum(corner(change[0]), corner(change[1]))

        # E and Δ cannot both be at their worst. McCormick's envelope of E·Δ, and then a chord or a
        # tangent of E, give a bound that is linear in ξ, whose maximum is a norm.
        edge, shift = jnp.where(won > 0, high, low), jnp.where(won > 0, change[1], change[0])
        rest, coupling = won - shift, leaving.weight - edge
        level = rest * jnp.where(rest > 0, (high + low) / 2, low * (1 + reach))
        slope = rest * jnp.where(rest > 0, chord_slope, low)
        squares = (slope * reach) ** 2 + coupling**2 * (gradient @ gradient)
        norm = jnp.sqrt((1 + ROUNDING) * squares + 2 * slope * coupling * alignment)
        slack = coupling * jnp.where(coupling > 0, remainder[1], remainder[0])
        joint = level + edge * shift - leaving.weight * lost + norm + slack

        bound = jnp.fmin(separate, joint)
        return jnp.where(bound <= 0, 0, jnp.where(jnp.isnan(bound), jnp.inf, factor * bound))

    return bounds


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
) -> tuple[jax.Array, jax.Array]:
    """The most that any assortment can earn above `leader`, and the range `[2]` of its revenue.

    The search for the least provable loss tries `tolerance` itself, so that it is never missed.
    """
    moves = Moves.of(catalog, utilities, revenues, leader)
    rounding = 10 * ROUNDING * jnp.abs(revenues).max()
    interval = moves.offer.revenue + revenue_change(moves.offer)[0] + rounding * jnp.array(SIDES)
    gains = _gain_bounds(moves, rounding)
    allowed = catalog.rule.moves(leader, every_slot=True)  # several items may be added at once

    def attempt(step: jax.Array, bracket: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        failed, proved = bracket
        middle = jnp.sqrt(failed) * jnp.sqrt(proved)
        loss = jnp.where(step == 0, 0, jnp.where(step == 1, tolerance, middle))
        holds = matching_bound(jnp.where(allowed, gains(loss), 0)) <= loss
        return (
            jnp.where(holds, failed, jnp.maximum(failed, loss)),
            jnp.where(holds, jnp.minimum(proved, loss), proved),
        )

    ceiling = jnp.max(revenues, initial=0 if catalog.outside_option else -jnp.inf)
    trivial = ceiling + rounding - interval[0]
    return jax.lax.fori_loop(0, bisections + 2, attempt, (rounding / 1e3, trivial))[1], interval
