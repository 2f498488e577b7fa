"""The bound from pairs.

With D the squared distance of two points as a share of a level λ, an assortment's value exceeds λ
exactly when its surplus is positive:

    Σ w_i·w_j·(D_ij − 2) − Σ w_i²,   over its pairs and its alternatives.

Charge item i the share w_i²/(w_i² + w_j²) of each positive term. Its largest charges, over w_i²,
are its load. So among items that are still to be added, the terms of all pairs are bounded by a sum
with one term for each item, and the rule's greedy choice gives the largest such sum.

The products are in float32. Every distance is rounded upwards by more than all that can be lost.
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.oracles.interface import Query

# Roundings in a term, beside those of its product over d. Most come from a weight's exponent.
OTHER_ROUNDINGS = 256
FARTHEST = 1e15  # a squared length as a share of the level, past which float32 could overflow


class Pairs(Record):
    """A query's items, laid out for the bound at `level`, or at any higher one."""

    query: Query
    level: jax.Array  # []
    points: jax.Array  # [N, d], in float32: from the query's centre, in units of √level
    columns: jax.Array  # [d, N], the same, so that no product has to transpose them
    squares: jax.Array  # [N], their squared lengths
    loads: jax.Array  # [K, N], from each item's 0, 1, ... largest charges; the last is not used

    @classmethod
    def of(cls, query: Query, level: jax.Array, rows_at_once: int) -> Self:
        """It takes one pass over all pairs of items, for `rows_at_once` items at a time."""
        rule, count = query.catalog.rule, query.catalog.num_items
        points = ((query.catalog.features - query.centre) / jnp.sqrt(level)).astype(jnp.float32)
        loads = jnp.zeros((rule.largest_size, count), jnp.float32)
        pairs = cls(query, level, points, points.T, jnp.sum(points**2, axis=-1), loads)
        partners = rule.largest_size - 2  # of an item, beside the one that is always fixed
        if partners < 1:
            return pairs
        rows = jnp.arange(count + -count % rows_at_once, dtype=jnp.int32) % count
        largest = jax.lax.map(
            lambda rows: jax.lax.top_k(pairs._charges(rows), partners)[0],
            rows.reshape(-1, rows_at_once),
        )
        sums = jnp.cumsum(largest.reshape(-1, partners)[:count], axis=-1)
        return pairs.replace(loads=loads.at[1:-1].set(sums.T))

    @property
    def margin(self) -> float:
        """The share of a term that rounding may take, with room to spare."""
        roundings = self.points.shape[-1] + len(self.loads) + OTHER_ROUNDINGS
        return roundings * float(jnp.finfo(jnp.float32).eps)

    def _distances(self, centres: jax.Array) -> jax.Array:
        """`[n, N]`: at least the squared distances to `centres [n, d]`."""
        lengths = self.squares + jnp.sum(centres**2, axis=-1, keepdims=True)
        products = jnp.matmul(centres, self.columns, precision="highest")
        return (1 + self.margin) * ((1 + self.margin) * lengths - 2 * products)

    def _charges(self, items: jax.Array) -> jax.Array:
        """`[n, N]`: what each of `items [n]` is charged for each partner, over its own w²."""
        utilities, rule = self.query.utilities, self.query.catalog.rule
        odds = jnp.exp(-jnp.abs(utilities[items, None] - utilities).astype(jnp.float32))
        charges = jnp.maximum(self._distances(self.points[items]) - 2, 0) * odds / (1 + odds**2)
        return jnp.where(rule.room(items[:, None]).admits(), charges, 0)

    def surplus(
        self, fixed: jax.Array, free: jax.Array, level: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """A bound `[n]` on the surplus of `fixed [n, K]` with some of `free [n, N]`; their scores.

        No free item may be heavier than the fixed ones together. Weights are taken relative to
        that total, so utilities may have any range. An item that cannot be added scores −inf.
        """
        query, catalog = self.query, self.query.catalog
        points, probabilities = query.alternatives(fixed)
        mean = jnp.sum(probabilities[..., None] * points, axis=-2) - query.centre
        variance = query.value(fixed) * (1 + self.margin) / level
        total = jax.nn.logsumexp(
            catalog.gather(query.utilities, fixed), -1, where=catalog.available(fixed)
        )
        weights = jnp.exp((query.utilities - total[:, None]).astype(jnp.float32))

        lowered = (self.level / level).astype(jnp.float32)
        distances = lowered * self._distances((mean / jnp.sqrt(self.level)).astype(jnp.float32))
        with_fixed = variance[:, None].astype(jnp.float32) + distances - 2
        others = jnp.maximum(catalog.largest_size - jnp.sum(fixed >= 0, axis=-1) - 1, 0)
        with_free = lowered * self.loads[others] - 1
        room = catalog.rule.room(fixed)
        scores = weights * (with_fixed + weights * with_free)
        scores = jnp.where(free & room.admits(), scores, -jnp.inf)
        return variance - 1 + room.best(scores).scores.astype(float).sum(-1), scores
