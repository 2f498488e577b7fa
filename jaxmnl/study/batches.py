"""The log batch by batch. Within a batch, customers are given their assortments at random.

Between batches anything may change. A *cell* is one assortment's customers in one batch. What they
earned is all that a race or a lift needs: a count, a sum and a sum of squares.
"""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.checks import is_concrete
from jaxmnl.core.record import Record, static

UNBATCHED = 0  # the number for rows with no batch, which only steer; batches count from 1
MAIN_SHARE = 0.02  # an assortment with this share of a batch is one of its main ones


class Earnings(Record):
    """What groups of customers earned, in the user's currency."""

    customers: Any  # [...]
    totals: Any  # [...]
    squares: Any  # [...], the sum of each customer's revenue squared

    @classmethod
    def of(cls, revenues: Any, assortments: Any, counts: Any) -> Self:
        """`[m]`, for customers who each took one item of `assortments [m, k]`, or nothing."""
        xp: Any = np if is_concrete(revenues, assortments, counts) else jnp
        prices = xp.asarray(revenues)[assortments]  # padding has no customers
        earned = counts[:, :-1] * prices
        return cls(counts.sum(axis=1), earned.sum(axis=1), (earned * prices).sum(axis=1))

    def in_unit(self, unit: jax.Array) -> Self:
        return type(self)(self.customers, self.totals / unit, self.squares / unit**2)


class Batches(Record):
    """The cells, in the order of their batches, and the busiest of each batch first."""

    rows: Any  # [c], each one's row of the log
    numbers: Any  # [c], its batch
    earned: Earnings  # [c], 0 for padding
    length: int = static()  # B, which is above every batch's number
    # The least and the most that a visit can earn, where that is not one item's revenue.
    limits: Any = None  # [2]

    @classmethod
    def of(cls, rows: Any, labels: Any, earned: Earnings, limits: Any = None) -> Self:
        """From groups of customers `[m]`, in the order of their `rows`. NumPy stays in NumPy.

        The `labels` of their batches rise with time, and are negative for no batch.
        """
        concrete = is_concrete(rows, labels, earned)
        xp: Any = np if concrete else jnp
        labels = xp.maximum(labels, -1)
        order = xp.argsort(labels.astype(int), stable=True)
        rows, labels = rows[order], labels[order]
        later = xp.diff(labels, prepend=-1) > 0
        numbers = xp.cumsum(later)
        cells = xp.cumsum(later | (xp.diff(rows, prepend=-1) != 0)) - 1
        count = int(cells.max(initial=-1)) + 1 if concrete else len(rows)
        length = int(numbers.max(initial=0)) + 1 if concrete else len(rows) + 1

        def total(values: Any) -> Any:
            if concrete:
                return np.bincount(cells, values[order], count).astype(float)
            return jax.ops.segment_sum(values[order], cells, count)

        first = xp.searchsorted(cells, xp.arange(count)).clip(max=max(len(rows) - 1, 0))
        merged = (rows[first], numbers[first], jax.tree.map(total, earned))
        busiest = xp.lexsort((-merged[2].customers, merged[1]))
        rows, numbers, earned = jax.tree.map(lambda leaf: leaf[busiest], merged)
        return cls(rows, numbers, earned, length, limits)

    @classmethod
    def empty(cls, length: int, width: int) -> Self:
        """With room for `length` − 1 batches, each of `width` assortments."""
        numbers = jnp.repeat(jnp.arange(1, length), width)
        return cls(
            jnp.zeros_like(numbers), numbers, Earnings(*jnp.zeros((3, len(numbers)))), length
        )

    def adding(self, rows: jax.Array, earned: Earnings) -> Self:
        """One more batch, in a table from `empty`. Its `rows [width]` may repeat."""
        first = jnp.argmax(rows[:, None] == rows, axis=1)
        earned = jax.tree.map(lambda leaf: jnp.zeros_like(leaf).at[first].add(leaf), earned)
        busiest = jnp.argsort(-earned.customers)
        places = self.last * len(rows) + jnp.arange(len(rows))
        rows, earned = jax.tree.map(
            lambda whole, part: whole.at[places].set(part[busiest], mode="drop"),
            (self.rows, self.earned),
            (rows, earned),
        )
        return self.replace(rows=rows, earned=earned)

    def padded(self, cells: int, length: int) -> Self:
        """In NumPy, with so many `cells` and room for so many batches."""
        more = (0, cells - len(self.rows))
        rows, earned = jax.tree.map(lambda leaf: np.pad(leaf, more), (self.rows, self.earned))
        numbers = np.pad(self.numbers, more, constant_values=length - 1)
        return type(self)(rows, numbers, earned, length, self.limits)

    @property
    def last(self) -> jax.Array:
        """The number of the last batch that has customers, or 0."""
        return jnp.max(self.numbers, where=self.earned.customers > 0, initial=0)

    @property
    def overall(self) -> Earnings:
        """`[B]`: all the customers of each batch."""
        return jax.tree.map(
            lambda leaf: jax.ops.segment_sum(leaf, self.numbers, self.length, True), self.earned
        )

    @property
    def main(self) -> jax.Array:
        """`[c]`: whether each cell is one of its batch's main assortments."""
        customers = self.earned.customers
        large = customers >= MAIN_SHARE * self.overall.customers[self.numbers]
        return large & (customers > 0) & (self.numbers != UNBATCHED)

    def busiest(self, count: int) -> tuple[jax.Array, jax.Array]:
        """The first cells `[B, count]` of each batch, and whether it has so many."""
        numbers = jnp.arange(self.length)
        cells = jnp.searchsorted(self.numbers, numbers)[:, None] + jnp.arange(count)
        inside = cells < len(self.numbers)
        cells = jnp.where(inside, cells, 0)
        return cells, inside & (self.numbers[cells] == numbers[:, None])

    def table(self, rows: jax.Array, num_rows: int) -> Earnings:
        """`[B, n]`: the cells of distinct `rows [n]`, or −1, of a log of `num_rows`."""
        count = len(rows)
        places = jnp.where(rows >= 0, rows, num_rows)
        columns = jnp.full(num_rows, count).at[places].set(jnp.arange(count), mode="drop")
        blank = jnp.zeros((self.length, count))
        return jax.tree.map(
            lambda leaf: blank.at[self.numbers, columns[self.rows]].add(leaf, mode="drop"),
            self.earned,
        )
