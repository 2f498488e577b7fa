"""The variance of the chosen point, updated an item at a time."""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.oracles.interface import Query

# Weights are e^u with u centred and clipped to this, so that a weight times a distance is finite.
LARGEST_UTILITY = 600.0
LARGEST_SQUARE = 1e40  # of a point's length, for the same reason


class Moments(Record):
    """A group of alternatives, as far as adding to it is concerned."""

    weight: jax.Array  # [...], their total; 0 for an empty group
    mean: jax.Array  # [..., d]
    variance: jax.Array  # [...]

    def joined(self, points: jax.Array, weights: jax.Array) -> Self:
        """With `points [..., k, d]` added; one whose weight in `[..., k]` is 0 is left out."""
        weight = self.weight + weights.sum(-1)
        total = jnp.where(weight > 0, weight, 1)
        old, new = self.weight / total, weights / total[..., None]
        mean = old[..., None] * self.mean + jnp.sum(new[..., None] * points, axis=-2)
        within = old * (self.variance + jnp.sum((self.mean - mean) ** 2, axis=-1))
        between = jnp.sum(new[..., None] * (points - mean[..., None, :]) ** 2, axis=(-2, -1))
        return self.replace(weight=weight, mean=mean, variance=within + between)


class WeightedItems(Record):
    """A query's items, laid out for scoring them all at once."""

    points: jax.Array  # [n, d]
    squares: jax.Array  # [n], their squared lengths
    weights: jax.Array  # [n]
    indices: jax.Array  # [n], their places in the catalog

    def subset(self, slots: jax.Array) -> Self:
        return jax.tree.map(lambda leaf: leaf[slots], self)

    def distances(self, centres: jax.Array) -> jax.Array:
        """Squared distances `[..., n]` to `centres [..., d]`, rounded upwards."""
        rounding = 1 + 4 * (self.points.shape[-1] + 2) * jnp.finfo(self.points.dtype).eps
        lengths = self.squares + jnp.sum(centres**2, axis=-1, keepdims=True)
        return rounding * lengths - 2 * centres @ self.points.T

    def variances_after_adding(self, group: Moments) -> jax.Array:
        """`[..., n]`: the group's variance with each item added, rounded upwards."""
        weight = group.weight[..., None]
        inverse = 1 / (weight + self.weights)
        spread = self.weights * inverse * self.distances(group.mean)
        return weight * inverse * (group.variance[..., None] + spread)

    def add(self, group: Moments, slots: jax.Array) -> Moments:
        """The group with the items at `slots [..., k]` added; -1 adds nothing."""
        return group.joined(self.points[slots], jnp.where(slots >= 0, self.weights[slots], 0))


def lay_out(query: Query) -> tuple[WeightedItems, Moments, jax.Array]:
    """The items, the group that is in every assortment, and whether no weight was clipped."""
    catalog = query.catalog
    outside = jnp.zeros(1) if catalog.outside_option else query.utilities[:1]
    utilities = jnp.concatenate([query.utilities, outside])
    utilities -= (utilities.max() + utilities.min()) / 2
    weights = jnp.exp(jnp.clip(utilities, -LARGEST_UTILITY, LARGEST_UTILITY))
    points = catalog.features
    indices = jnp.arange(catalog.num_items, dtype=jnp.int32)
    items = WeightedItems(points, jnp.sum(points**2, axis=-1), weights[:-1], indices)
    outside_weight = weights[-1] if catalog.outside_option else jnp.zeros_like(weights[-1])
    base = Moments(outside_weight, jnp.zeros_like(points[0]), jnp.zeros(()))
    representable = (utilities.max() <= LARGEST_UTILITY) & (items.squares.max() < LARGEST_SQUARE)
    return items, base, representable
