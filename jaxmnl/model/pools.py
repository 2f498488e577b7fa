"""Pools: an assortment comes from one, such as the answers to one prompt.

Inside a pool the rule is an ordinary one, on a short catalog of its own. `Rule.in_pool` gives it.
"""

import collections
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record, static
from jaxmnl.model.assortment import PADDING

NO_POOL = -1


class Pools(Record):
    """P pools, numbered from the smallest. They hold just the items that some assortment holds."""

    labels: jax.Array  # [N], each item's pool, or NO_POOL
    order: jax.Array  # [n], the items of pool 0, then those of pool 1, and so on
    ends: jax.Array  # [P], where in `order` each pool ends
    sizes: tuple[tuple[int, int], ...] = static()  # each size, rising, and how many pools have it
    num_assortments: int = static()
    fullest: int = static()  # the size of the largest assortment

    @classmethod
    def of(cls, members: list[np.ndarray], num_items: int, count: int, fullest: int) -> Self:
        """From each pool's items, of which `count` assortments can be made in all."""
        members = sorted(members, key=len)
        sizes = [len(items) for items in members]
        order: Any = np.concatenate(members)
        labels: Any = np.full(num_items, NO_POOL)
        labels[order] = np.repeat(np.arange(len(members)), sizes)
        ends: Any = np.cumsum(sizes)
        return cls(labels, order, ends, tuple(collections.Counter(sizes).items()), count, fullest)

    @property
    def count(self) -> int:
        return sum(copies for _, copies in self.sizes)

    @property
    def width(self) -> int:
        """W, the size of the largest pool."""
        return self.sizes[-1][0]

    @property
    def even(self) -> bool:
        return len(self.sizes) == 1

    def of_item(self, item: jax.Array) -> jax.Array:
        """The pool of each of `item [...]`; the first for one that is in none."""
        return jnp.maximum(jnp.asarray(self.labels)[item], 0)

    def members(self, pool: jax.Array) -> jax.Array:
        """The items `[W]` of one pool, padded with -1."""
        ends = jnp.asarray(self.ends)
        places = jnp.where(pool > 0, ends[pool - 1], 0) + jnp.arange(self.width)
        return jnp.where(places < ends[pool], jnp.asarray(self.order)[places], PADDING)

    def lasts(self, items: Any) -> Any:
        """The last item in the pool of each of `items [...]`, from which to measure the others."""
        return self.order[self.ends - 1][self.labels[items]]

    def tables(self) -> list[jax.Array]:
        """For each size, the items `[pools, size]` of the pools that have it."""
        ends = np.cumsum([size * copies for size, copies in self.sizes])
        parts = jnp.split(jnp.asarray(self.order), ends[:-1])
        return [part.reshape(-1, size) for part, (size, _) in zip(parts, self.sizes, strict=True)]

    def means(self, values: jax.Array) -> jax.Array:
        """`[N, d]`: the mean of `values [N, d]` over each item's pool; itself if it is in none."""
        labels, sizes = jnp.asarray(self.labels), jnp.diff(self.ends, prepend=0)
        # Measured from one of its own, a value that a whole pool shares has an exact mean.
        firsts = values[jnp.asarray(self.order)[self.ends - sizes]]
        offsets = jax.ops.segment_sum(values - firsts[labels], labels, self.count)
        return jnp.where(labels[:, None] >= 0, (firsts + offsets / sizes[:, None])[labels], values)


def to_catalog(members: jax.Array, places: jax.Array) -> jax.Array:
    """The items at `places [...]` among a pool's `members [W]`. Padding stays padding."""
    return jnp.where(places >= 0, members.at[places].get(mode="fill", fill_value=PADDING), PADDING)


def to_pool(members: jax.Array, items: jax.Array) -> jax.Array:
    """The places of `items [...]` among a pool's `members [W]`; padding for any other."""
    found = (items[..., None] == members) & (members >= 0)
    return jnp.where(found.any(-1), found.argmax(-1), PADDING).astype(jnp.int32)
