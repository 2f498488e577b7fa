"""The log as arrays: what was shown, and what the customers took."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_array, is_concrete
from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, canonical, padded
from jaxmnl.model.catalog import Catalog
from jaxmnl.study.batches import Batches, Earnings
from jaxmnl.study.problem import finite

SHORTEST_PADDED = 256  # rows; a concrete log is padded to this, or to 4 times it, and so on
FEWEST_CELLS = 4096
LONG = 2**16  # rows, from which padding only doubles


class Log(Record):
    """The choices so far, added up by assortment. Rows of padding have no customers."""

    assortments: Any  # [m, k], each sorted; k is at least K
    counts: Any  # [m, k+1], the outside option's last
    batches: Batches | None = None  # the same customers, batch by batch

    @classmethod
    def empty(cls, rows: int, size: int) -> Self:
        return cls(jnp.full((rows, size), PADDING, jnp.int32), jnp.zeros((rows, size + 1)))

    @classmethod
    def merged(
        cls,
        assortments: Any,
        counts: Any,
        labels: Any = None,
        earned: Earnings | None = None,
        limits: Any = None,
    ) -> Self:
        """The log of rows that may be in any order and may repeat. NumPy stays in NumPy.

        With each row's batch in `labels [m]` and what it `earned`, the log has batches. Those and
        the `limits` are as in `Batches`.
        """
        xp: Any = np if is_concrete(assortments, counts, labels, earned) else jnp
        slots = xp.argsort(assortments.astype(np.uint32), axis=1)  # the padding is then largest
        assortments = xp.take_along_axis(assortments, slots, axis=1)
        counts = xp.hstack([xp.take_along_axis(counts, slots, axis=1), counts[:, -1:]])
        order = xp.lexsort((_packed(assortments) if xp is np else assortments).T[::-1])
        assortments, counts = assortments[order], counts[order]
        fresh = xp.diff(assortments, axis=0, prepend=PADDING - 1).any(axis=1)
        rows = xp.cumsum(fresh) - 1
        batches = None
        if labels is not None:
            labels, earned = jax.tree.map(lambda leaf: xp.asarray(leaf)[order], (labels, earned))
            batches = Batches.of(rows, labels, earned, limits)  # type: ignore[arg-type]
        if xp is np:
            totals = [np.bincount(rows, column, fresh.sum()) for column in counts.T]
            # NumPy's totals of nothing are integers, for which a look would compile again.
            return cls(assortments[fresh], np.column_stack(totals).astype(float), batches)
        distinct = jnp.full_like(assortments, PADDING).at[rows].set(assortments)
        return cls(distinct, jnp.zeros_like(counts).at[rows].add(counts), batches)

    @property
    def pooled(self) -> Self:
        """The log without its batches."""
        return self.replace(batches=None)

    @property
    def customers(self) -> jax.Array:
        """`[m]`"""
        return self.counts.sum(axis=1)

    def alternatives(self, catalog: Catalog) -> jax.Array:
        """`[m, k+1]`: each count's item, with N for the outside option and N + 1 for padding."""
        items = jnp.pad(self.assortments, ((0, 0), (0, 1)), constant_values=catalog.num_items)
        return jnp.where(catalog.available(self.assortments), items, catalog.num_items + 1)

    def of_each(self, assortments: jax.Array) -> "Log":
        """The rows for sorted `assortments [n, ≤k]`, with no customers for one never shown."""
        assortments = padded(assortments, self.assortments.shape[1])
        same = (assortments[:, None] == self.assortments).all(axis=-1)
        return Log(assortments, same.astype(float) @ self.counts)

    def rows_of(self, assortments: jax.Array) -> jax.Array:
        """The row `[n]` of each of sorted `assortments [n, k]`, or −1."""
        same = (assortments[:, None] == self.assortments).all(axis=-1)
        return jnp.where(same.any(axis=1), jnp.argmax(same, axis=1), -1)

    def adding(self, rows: jax.Array, counts: jax.Array, revenues: jax.Array) -> Self:
        """The log with one more batch: `counts [n, k+1]` for its `rows [n]`."""
        log = self.replace(counts=self.counts.at[rows].add(counts))
        if self.batches is None:
            return log
        earned = Earnings.of(revenues, self.assortments[rows], counts)
        return log.replace(batches=self.batches.adding(rows, earned))

    def widened(self, width: int) -> Self:
        """The log padded to `width` at least, and to a length that it will seldom outgrow."""
        rows, given = self.assortments.shape
        xp, length = (np, padded_length(rows)) if is_concrete(self) else (jnp, max(rows, 1))
        more = (0, length - rows), (0, max(width - given, 0))
        items, batches = xp.pad(self.counts[:, :-1], more), self.batches
        if batches is not None and xp is np:
            cells = max(padded_length(len(batches.rows)), FEWEST_CELLS)
            batches = batches.padded(cells, padded_length(batches.length))
        return self.replace(
            batches=batches,
            assortments=xp.pad(self.assortments, more, constant_values=PADDING),
            counts=xp.column_stack([items, xp.pad(self.counts[:, -1], more[0])]),
        )

    def entering(self, assortments: jax.Array) -> tuple[Self, jax.Array]:
        """The log with a row for each of `assortments [n, k]`, and those rows `[n]`.

        New rows take the place of padding. A row is m or more where there is none left.
        """
        table, assortments = self.assortments, canonical(assortments)
        both = jnp.vstack([table, assortments])
        # Sorting by a hash brings equal rows together, the first of them first.
        factors = np.random.default_rng(0).integers(2**63, size=both.shape[1])
        order = jnp.argsort(both.astype(int) @ factors)
        fresh = jnp.diff(both[order], axis=0, prepend=PADDING - 1).any(axis=1)
        starts = jax.lax.cummax(jnp.where(fresh, jnp.arange(len(both)), 0))
        first = jnp.zeros_like(order).at[order].set(order[starts])[len(table) :]
        new = first == jnp.arange(len(table), len(both))
        free_rows = jnp.sum(table[:, 0] >= 0) + jnp.cumsum(new) - 1
        rows = jnp.where(first < len(table), first, free_rows[first - len(table)])
        return self.replace(assortments=table.at[rows].set(assortments, mode="drop")), rows

    def sanitised(self, catalog: Catalog) -> tuple[jax.Array, Self]:
        """Whether a traced log is sound, and the log, which has no customers if it is not."""
        valid, counts = finite(self.counts)
        valid &= jnp.where(catalog.available(self.assortments), counts >= 0, counts == 0).all()
        valid &= well_formed(catalog, self.assortments)
        assortments = self.assortments.clip(PADDING, catalog.num_items - 1)
        log = self.replace(assortments=assortments, counts=jnp.where(valid, counts, 0))
        return valid, jax.lax.stop_gradient(log)


def _packed(assortments: np.ndarray) -> np.ndarray:
    """Fewer columns that sort the rows of `[m, k]` in the same order, and several times as fast."""
    bits = int(assortments.max(initial=0) + 1).bit_length()
    per_key = 62 // bits
    parts = np.split(assortments + 1, range(per_key, assortments.shape[1], per_key), axis=1)
    return np.column_stack([part @ (1 << bits * np.arange(part.shape[1])[::-1]) for part in parts])


def padded_length(rows: int) -> int:
    length = SHORTEST_PADDED
    while length < rows:
        length *= 4 if length < LONG else 2
    return length


def well_formed(catalog: Catalog, assortments: jax.Array) -> jax.Array:
    """Whether all of `[m, k]` hold distinct, known items."""
    ordered = jnp.sort(assortments, axis=-1)
    known = ((ordered >= PADDING) & (ordered < catalog.num_items)).all()
    return known & ((jnp.diff(ordered, axis=-1) > 0) | (ordered[:, 1:] < 0)).all()


def add_up(alternatives: jax.Array, values: jax.Array, catalog: Catalog) -> jax.Array:
    """`[N+1]`: the total of `values` for each item and the outside option, by `alternatives`."""
    values = jnp.broadcast_to(values, alternatives.shape)
    return jnp.zeros(catalog.num_items + 1).at[alternatives].add(values, mode="drop")


def members(assortment: jax.Array, num_items: int) -> jax.Array:
    """`[N]`: whether `assortment [K]` holds each item."""
    return (jnp.arange(num_items)[:, None] == assortment).any(axis=1)


def check_log(catalog: Catalog, assortments: ArrayLike, counts: ArrayLike) -> Log:
    """The rows as they were given, having been checked."""
    sets = catalog.check_assortments("assortments", assortments, (None, None))
    shape = (np.shape(sets)[0], np.shape(sets)[1] + 1)
    counts = check_array("counts", counts, shape, "one count per slot, then the outside option's")
    if is_concrete(sets, counts):
        offered = np.column_stack([sets >= 0, np.full(len(sets), catalog.outside_option)])
        for wrong, fault in [
            (counts < 0, "is negative; give numbers of customers"),
            (~offered & (counts != 0), "is for an alternative that was not offered; make it 0"),
        ]:
            if wrong.any():
                raise ValueError(f"counts{np.argwhere(wrong)[0].tolist()} {fault}.")
    return Log(sets, counts.astype(float))
