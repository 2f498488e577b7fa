"""What the lower rungs work on: the problem in a unit of its own, and the log as arrays."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.checks import is_concrete
from jaxmnl.core.record import Record
from jaxmnl.identification.problem import Brief, finite
from jaxmnl.model.assortment import PADDING, padded
from jaxmnl.model.catalog import Catalog

SLACK = 1e-12  # added to every bound for rounding, where the largest revenue is below 1


class Market(Record):
    """A `Brief` whose features only steer, so that they need not identify anything."""

    catalog: Catalog  # each feature has a root mean square of 1
    scales: jax.Array  # [d], by which the features were divided
    revenues: jax.Array  # [N], divided by `unit`
    unit: jax.Array  # [], a power of 2, so that the currency changes no digit
    delta: jax.Array  # []
    tolerance: jax.Array  # [], divided by `unit`
    tolerance_share: jax.Array  # []
    prior: jax.Array  # [d], for the scaled features
    valid: jax.Array  # [], if false, harmless numbers stand in for the inputs

    @classmethod
    def of(cls, brief: Brief) -> Self:
        valid, brief = finite(brief)
        valid &= (brief.delta > 0) & (brief.delta < 1) & brief.catalog.rule.satisfiable()
        valid &= (brief.tolerance >= 0) & (brief.tolerance_share >= 0)
        unit = jnp.ldexp(1.0, jnp.frexp(jnp.abs(brief.revenues).max())[1])
        scales = jnp.sqrt(jnp.mean(brief.catalog.features**2, axis=0))
        scales = jnp.where(scales > 0, scales, 1)
        return cls(
            catalog=brief.catalog.with_features(brief.catalog.features / scales),
            scales=scales,
            revenues=brief.revenues / unit,
            unit=unit,
            delta=jnp.where(valid, brief.delta, 0.5),
            tolerance=brief.tolerance / unit,
            tolerance_share=brief.tolerance_share,
            prior=brief.prior * scales,
            valid=valid,
        )

    def tolerance_at(self, revenue: jax.Array) -> jax.Array:
        """The loss that is allowed if the best assortment earns at least `revenue`."""
        return self.tolerance + self.tolerance_share * jnp.maximum(revenue, 0)


class Tally(Record):
    """A log, added up by assortment. Rows of padding have no customers."""

    assortments: Any  # [m, k], each sorted; k is at least K
    counts: Any  # [m, k+1], the outside option's last

    @classmethod
    def merged(cls, assortments: Any, counts: Any) -> Self:
        """The tally of rows that may be in any order and may repeat. NumPy stays in NumPy."""
        xp: Any = np if is_concrete(assortments, counts) else jnp
        slots = xp.argsort(assortments.astype(np.uint32), axis=1)  # the padding is then largest
        assortments = xp.take_along_axis(assortments, slots, axis=1)
        counts = xp.hstack([xp.take_along_axis(counts, slots, axis=1), counts[:, -1:]])
        order = xp.lexsort(assortments.T[::-1])
        assortments, counts = assortments[order], counts[order]
        fresh = xp.diff(assortments, axis=0, prepend=PADDING - 1).any(axis=1)
        rows = xp.cumsum(fresh) - 1
        if xp is np:
            totals = [np.bincount(rows, column, fresh.sum()) for column in counts.T]
            return cls(assortments[fresh], np.column_stack(totals))
        distinct = jnp.full_like(assortments, PADDING).at[rows].set(assortments)
        return cls(distinct, jnp.zeros_like(counts).at[rows].add(counts))

    @property
    def customers(self) -> jax.Array:
        """`[m]`"""
        return self.counts.sum(axis=1)

    def alternatives(self, catalog: Catalog) -> jax.Array:
        """`[m, k+1]`: each count's item, with N for the outside option and N + 1 for padding."""
        items = jnp.pad(self.assortments, ((0, 0), (0, 1)), constant_values=catalog.num_items)
        return jnp.where(catalog.available(self.assortments), items, catalog.num_items + 1)

    def of_each(self, assortments: jax.Array) -> Self:
        """The rows for sorted `assortments [n, ≤k]`, with no customers for one never shown."""
        assortments = padded(assortments, self.assortments.shape[1])
        same = (assortments[:, None] == self.assortments).all(axis=-1)
        return type(self)(assortments, same.astype(float) @ self.counts)


def add_up(alternatives: jax.Array, values: jax.Array, catalog: Catalog) -> jax.Array:
    """`[N+1]`: the total of `values` for each item and the outside option, by `alternatives`."""
    values = jnp.broadcast_to(values, alternatives.shape)
    return jnp.zeros(catalog.num_items + 1).at[alternatives].add(values, mode="drop")


def members(assortment: jax.Array, num_items: int) -> jax.Array:
    """`[N]`: whether `assortment [K]` holds each item."""
    return (jnp.arange(num_items)[:, None] == assortment).any(axis=1)
