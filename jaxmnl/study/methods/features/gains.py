"""A bound, over the whole ellipsoid, on what each move can gain (step 5 of the proof).

Let a move put item j in place of item i. At the estimate their weights, over the leader's total,
are P and Q, and s = r − R − ε is an item's surplus. At another θ of the ellipsoid the gain is

    factor · [P·E·(s_j − Δ) − Q·(s_i − Δ)].

Three things there vary with θ: the change Δ in the leader's revenue, the change E in the odds of j
to i, and the change `factor` in the share of i. With θ = centre + axes·ξ, E = exp((z_j − z_i)·ξ).
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.study.methods.features.confidence import ROUNDING
from jaxmnl.study.methods.features.moves import Moves, revenue_change


class GainBounds(Record):
    """The parts of the bound that do not depend on ε. Those for each move are `[K, N+1]`."""

    moves: Moves
    change: jax.Array  # [2], the range of Δ
    remainder: jax.Array  # [2], the range of Δ less its linear part ∇R·ξ
    reach: jax.Array  # ‖z_j − z_i‖, so that log E lies within ± this
    alignment: jax.Array  # (z_j − z_i)·∇R
    least_weight: jax.Array  # the least P·E
    most_weight: jax.Array  # the largest P·E
    chord_slope: jax.Array  # of P·E against log E, between those two
    most_factor: jax.Array  # [K, 1]

    @classmethod
    def of(cls, moves: Moves) -> Self:
        offer, entering, leaving = moves.offer, moves.entering, moves.leaving
        change, remainder = revenue_change(offer)
        steps = entering.point - leaving.point
        reach = jnp.linalg.norm(steps, axis=-1).at[:, -1].set(0)  # a drop brings no item in
        drift = jnp.linalg.norm(leaving.point - offer.mean_point, axis=-1)
        return cls(
            moves=moves,
            change=change,
            remainder=remainder,
            reach=reach,
            alignment=jnp.sum(steps * offer.revenue_gradient, axis=-1),
            least_weight=entering.weight * jnp.exp(-reach),
            most_weight=entering.weight * jnp.exp(reach),
            chord_slope=entering.weight * jnp.where(reach > 0, jnp.sinh(reach) / reach, 1),
            most_factor=jnp.minimum(jnp.exp(drift), 1 / leaving.weight),  # a share is at most 1
        )

    def at(self, epsilon: jax.Array, rounding: jax.Array) -> jax.Array:
        """`[K, N+1]`: at least each move's gain, and at least 0."""
        surplus_in = self.moves.entering.excess - epsilon + rounding
        surplus_out = self.moves.leaving.excess - epsilon - rounding
        bracket = jnp.fmin(
            self._separately(surplus_in, surplus_out), self._jointly(surplus_in, surplus_out)
        )
        gain = jnp.where(jnp.isnan(bracket), jnp.inf, self.most_factor * bracket)
        return jnp.where(bracket <= 0, 0, gain)

    def _separately(self, surplus_in: jax.Array, surplus_out: jax.Array) -> jax.Array:
        """The bracket is linear in E and in Δ, so over their ranges it is largest at a corner."""

        def largest_at(change: jax.Array) -> jax.Array:
            weight = jnp.where(surplus_in > change, self.most_weight, self.least_weight)
            return weight * (surplus_in - change) - self.moves.leaving.weight * (
                surplus_out - change
            )

        return jnp.maximum(largest_at(self.change[0]), largest_at(self.change[1]))

    def _jointly(self, surplus_in: jax.Array, surplus_out: jax.Array) -> jax.Array:
        """E and Δ share one ξ, and cannot both be at their worst. This bound allows for that."""
        weight_out, gradient = self.moves.leaving.weight, self.moves.offer.revenue_gradient

        # 1. McCormick's envelope. At a corner (W, D) where P·E and Δ are both largest, or both
        # least, (P·E − W)·(Δ − D) ≥ 0. That removes their product, and leaves
        #     bracket ≤ on_weight·P·E + on_change·Δ + constant.
        corner_weight = jnp.where(surplus_in > 0, self.most_weight, self.least_weight)
        corner_change = jnp.where(surplus_in > 0, self.change[1], self.change[0])
        on_weight, on_change = surplus_in - corner_change, weight_out - corner_weight
        constant = corner_weight * corner_change - weight_out * surplus_out

        # 2. P·E is convex in log E = (z_j − z_i)·ξ. It lies below its chord, and above its tangent
        # at the lower end. Take whichever bounds on_weight·P·E from above.
        chord_middle = (self.most_weight + self.least_weight) / 2
        tangent_middle = self.least_weight * (1 + self.reach)
        constant += on_weight * jnp.where(on_weight > 0, chord_middle, tangent_middle)
        on_step = on_weight * jnp.where(on_weight > 0, self.chord_slope, self.least_weight)

        # 3. Δ is ∇R·ξ and a remainder, which is taken at its worse end.
        constant += on_change * jnp.where(on_change > 0, self.remainder[1], self.remainder[0])

        # 4. What is left is (on_step·(z_j − z_i) + on_change·∇R)·ξ, at most that vector's length.
        squares = (on_step * self.reach) ** 2 + on_change**2 * (gradient @ gradient)
        cross = 2 * on_step * on_change * self.alignment
        return constant + jnp.sqrt((1 + ROUNDING) * squares + cross)
