"""What each add, drop or swap would do to the leader's revenue, at the estimate.

Let R be the leader's revenue, and π a weight over the leader's total weight. Another assortment
earns more than R + ε exactly when the gains π_j(r_j − R − ε) − π_i(r_i − R − ε) of the moves that
lead to it, each putting item j in place of item i, add up to more than ε.
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares
from jaxmnl.study.methods.features.confidence import bend

SIDES = (-1.0, 1.0)


class Offer(Record):
    """An assortment's K slots and then the outside option."""

    available: jax.Array  # [K+1]
    utilities: jax.Array  # [K+1]
    shares: jax.Array  # [K+1]
    revenues: jax.Array  # [K+1]
    points: jax.Array  # [K+1, d]

    @classmethod
    def of(
        cls, catalog: Catalog, utilities: jax.Array, revenues: jax.Array, assortment: jax.Array
    ) -> Self:
        available, offered = catalog.available(assortment), catalog.gather(utilities, assortment)
        points, prices = (catalog.gather(a, assortment) for a in (catalog.features, revenues))
        return cls(available, offered, shares(offered, available), prices, points)

    @property
    def revenue(self) -> jax.Array:
        return self.shares @ self.revenues

    @property
    def mean_point(self) -> jax.Array:
        return self.shares @ self.points

    @property
    def revenue_gradient(self) -> jax.Array:
        return (self.shares * (self.revenues - self.revenue)) @ self.points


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


class Side(Record):
    """The items that may leave (`...` is `[K, 1]`), or enter (`[N+1]`, the last being nothing)."""

    weight: jax.Array  # [...], π; 0 for an empty slot and for nothing
    excess: jax.Array  # [...], r − R
    point: jax.Array  # [..., d]


class Moves(Record):
    """The moves `[K, N+1]` of `Rule.moves`, whether or not they are allowed."""

    offer: Offer
    leaving: Side
    entering: Side

    @classmethod
    def of(
        cls, catalog: Catalog, utilities: jax.Array, revenues: jax.Array, leader: jax.Array
    ) -> Self:
        offer = Offer.of(catalog, utilities, revenues, leader)
        total = jax.nn.logsumexp(offer.utilities, where=offer.available)
        held = jnp.where(offer.available[:, None], offer.points, offer.mean_point)
        leaving = Side(offer.shares, offer.revenues - offer.revenue, held)
        entering = Side(
            jnp.append(jnp.exp(utilities - total), 0),
            jnp.append(revenues - offer.revenue, 0),
            jnp.vstack([catalog.features, offer.mean_point]),
        )
        return cls(offer, jax.tree.map(lambda a: a[:-1, None], leaving), entering)

    def gaps(self, tolerance: jax.Array | float) -> jax.Array:
        """`[K, N+1]`: how far each move's gain is below what would cost more than `tolerance`."""
        lost = self.leaving.weight * (self.leaving.excess - tolerance)
        return tolerance + lost - self.entering.weight * (self.entering.excess - tolerance)

    def gradients(self, tolerance: jax.Array | float) -> jax.Array:
        """`[K, N+1, d]`: the derivative of each gain in θ, less a multiple of the gain itself."""
        entering, leaving = self.entering, self.leaving
        direct = (entering.weight * (entering.excess - tolerance))[:, None]
        through_revenue = (leaving.weight - entering.weight)[..., None]
        steps = entering.point - leaving.point
        return direct * steps + through_revenue * self.offer.revenue_gradient
