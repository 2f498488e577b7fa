"""What may be shown. Every oracle, start, exchange, sampler and bound asks a `Rule`."""

import collections
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import is_concrete
from jaxmnl.core.record import Record, static
from jaxmnl.model.assortment import PADDING, canonical, moved, padded
from jaxmnl.model.pools import Pools
from jaxmnl.model.quotas import Quotas
from jaxmnl.model.room import GroupRoom, Room
from jaxmnl.model.sampling import draw_from_groups, draw_uniformly


class Constraints(Record):
    """A 0/1 vector x of items is permitted exactly when low ≤ matrix·x ≤ high."""

    matrix: jax.Array  # [rows, N]
    low: jax.Array  # [rows]
    high: jax.Array  # [rows]


class Rule(Record):
    """An assortment holds `min_size` to `max_size` distinct items, and keeps any `quotas`.

    A rule with `pools` is a `PooledRule`.
    """

    num_items: int = static()
    min_size: int = static()
    max_size: int = static()  # K, the length of an assortment's array
    quotas: Quotas | None = None
    pools: Pools | None = None

    @property
    def largest_size(self) -> int:
        """No assortment holds more items. With quotas, perhaps none holds as many."""
        return min(self.max_size, self.num_items)

    @property
    def fullest(self) -> int:
        """The size of the largest assortment; only an upper bound while the quotas are traced."""
        if self.quotas is None or not is_concrete(self.quotas):
            return self.largest_size
        return min(self.largest_size, int(np.sum(self.quotas.most)))

    @property
    def num_fixed(self) -> int:
        """How many items the quotas put in every assortment; 0 while they are traced."""
        if self.quotas is None or not is_concrete(self.quotas):
            return 0
        members = np.bincount(self.quotas.groups, minlength=len(self.quotas.least))
        return int(np.sum(members[members == self.quotas.least]))

    @property
    def sizes(self) -> range:
        """Every size that an assortment may have is among these."""
        return range(self.min_size, self.largest_size + 1)

    @property
    def may_force_items(self) -> bool:
        """Whether an assortment may have to keep an item that it would do better without."""
        return self.min_size > 1 or self.quotas is not None

    @property
    def count(self) -> int:
        """The number of permitted assortments; only an upper bound while the quotas are traced."""
        if self.quotas is None or not is_concrete(self.quotas):
            return sum(math.comb(self.num_items, size) for size in self.sizes)
        groups, least, most = map(np.asarray, jax.tree.leaves(self.quotas))
        kinds = zip(np.bincount(groups, minlength=len(least)), least, most, strict=True)
        terms = self.largest_size + 1
        ways = np.array([1], object)  # to fill each number of places from the groups so far
        for (members, low, high), copies in collections.Counter(kinds).items():
            sizes = range(high + 1)[:terms]
            own = [math.comb(members, size) if size >= low else 0 for size in sizes]
            for _ in range(copies):
                ways = np.convolve(ways, np.array(own, object))[:terms]
        return int(ways[self.min_size :].sum())

    def allows(self, assortment: Any) -> jax.Array:
        """Whether each of `[..., k]` is permitted. Concrete NumPy arrays stay in NumPy."""
        offered = assortment >= 0
        size = offered.sum(-1)
        equal = (assortment[..., :, None] == assortment[..., None, :]) & offered[..., None]
        known = ((assortment >= PADDING) & (assortment < self.num_items)).all(-1)
        distinct = equal.sum((-2, -1)) == size
        allowed = known & distinct & (size >= self.min_size) & (size <= self.max_size)
        if self.quotas is None:
            return allowed
        counts = self.quotas.count(assortment)
        return allowed & ((counts >= self.quotas.least) & (counts <= self.quotas.most)).all(-1)

    def across_pools(self) -> "Rule":
        """The same sizes and quotas, with no pools."""
        return Rule(self.num_items, self.min_size, self.max_size, self.quotas)

    def together(self, items: Any, others: Any) -> Any:
        """Whether `items` and `others`, which are broadcast, share a pool, as all do by default."""
        return True

    def satisfiable(self) -> jax.Array:
        """Whether any assortment is permitted. Only traced quotas can have escaped refusal."""
        if self.quotas is None:
            return jnp.asarray(True)
        least, most = self.quotas.least, self.quotas.most
        within = (least <= most).all() & (least.sum() <= self.max_size)
        return within & (most.sum() >= self.min_size)

    def showable(self) -> Any:
        """`[N]`: whether some permitted assortment holds each item."""
        if self.quotas is None:
            return np.ones(self.num_items, bool)
        least, most = self.quotas.least, self.quotas.most
        return ((least > 0) | ((most > 0) & (least.sum() < self.max_size)))[self.quotas.groups]

    def where_showable(self, values: jax.Array, other: ArrayLike) -> jax.Array:
        """`values [N, ...]`, with `other` for the items that are never shown."""
        if self.quotas is None:  # a constant mask would cost a long catalog minutes to compile
            return values
        return jnp.where(self.showable().reshape(-1, *[1] * (values.ndim - 1)), values, other)

    def means(self, values: jax.Array) -> jax.Array:
        """The mean of `values [N, d]` over the showable items: `[d]`, or by pool `[N, d]`."""
        # Measured from one of its own, a constant column has an exact mean.
        first, count = values[self.showable().argmax()], jnp.maximum(self.showable().sum(), 1)
        return first + self.where_showable(values - first, 0).sum(axis=0) / count

    def room(self, fixed: jax.Array | None = None, among: jax.Array | None = None) -> Room:
        """What may be added to `fixed [..., k]`, from the items `among [n]` or from all.

        The fixed items are not barred from being added again: give them a score of −inf.
        """
        fixed = jnp.full(1, PADDING) if fixed is None else fixed
        size = jnp.sum(fixed >= 0, axis=-1, dtype=jnp.int32)
        room = Room(self.min_size - size, self.largest_size - size, self.largest_size)
        if self.quotas is None:
            return room
        counts, groups = self.quotas.count(fixed), jnp.asarray(self.quotas.groups)
        return GroupRoom(
            **vars(room),
            groups=groups if among is None else groups[among],
            owed=jnp.maximum(self.quotas.least - counts, 0),
            vacant=self.quotas.most - counts,
        )

    def best(self, scores: jax.Array) -> jax.Array:
        """The permitted assortment `[..., K]` with the largest sum of `scores [..., N]`."""
        return padded(self.room().best(scores).slots, self.max_size)

    def first(self, item: ArrayLike = 0) -> jax.Array:
        """A smallest permitted assortment `[..., K]`, of `item [...]` and those after it."""
        item = jnp.asarray(item)[..., None]
        if self.quotas is None:
            return padded((item + jnp.arange(self.min_size)) % self.num_items, self.max_size)
        return self.best(-1.0 - (jnp.arange(self.num_items) - item) % self.num_items)

    def holding_each(self) -> jax.Array:
        """`[N, K]`: each item and as many of those after it as fit; padding if never shown."""
        items = jnp.arange(self.num_items, dtype=jnp.int32)
        if self.quotas is None:
            ring = items[:, None] + jnp.arange(self.largest_size)
            return padded(ring % self.num_items, self.max_size)

        def holding(item: jax.Array) -> jax.Array:
            scores = jnp.where(items == item, -jnp.inf, (item - items) % self.num_items)
            return jnp.append(item, self.room(item[None]).best(scores).slots[:-1])

        sets = padded(jax.lax.map(holding, items), self.max_size)
        return jnp.where(self.showable()[:, None], sets, PADDING)

    def random(self, key: jax.Array, count: int) -> jax.Array:
        """`[count, K]`: permitted assortments, each filled at random as far as it can be."""
        if self.quotas is None:
            items = draw_uniformly(key, count, self.num_items, self.largest_size)
        else:
            items = draw_from_groups(key, count, self.quotas, self.largest_size)
        return canonical(padded(items, self.max_size))

    def moves(
        self, assortment: jax.Array, items: jax.Array | None = None, *, every_slot: bool = False
    ) -> jax.Array:
        """`[K, N+1]`: the adds, drops and swaps that lead to another permitted assortment.

        Given `items [n]`, it is `[K, n+1]`, for those items and then nothing. Only the first empty
        slot takes adds, so that each neighbour occurs once, unless `every_slot` is set.
        """
        items = jnp.arange(self.num_items) if items is None else items
        offered = assortment >= 0
        usable = offered | (jnp.cumsum(~offered) == 1) | every_slot
        enters = usable[:, None] & (items != assortment[:, None]).all(axis=0)
        drops = offered & (offered.sum() > self.min_size)
        if self.quotas is not None:
            counts, groups = self.quotas.count(assortment), jnp.asarray(self.quotas.groups)
            leaving, entering = groups[assortment], groups[items]
            may_leave = ~offered | (counts > self.quotas.least)[leaving]
            may_enter = (counts < self.quotas.most)[entering]
            same_group = offered[:, None] & (leaving[:, None] == entering)
            enters &= same_group | (may_leave[:, None] & may_enter)
            drops &= may_leave
        return jnp.concatenate([enters, drops[:, None]], axis=1)

    def linking(self, order: jax.Array, *, alone: bool) -> jax.Array:
        """Small permitted assortments `[m, k]` that link the showable items of `order [n]`.

        As far as they can, they hold neighbours in that order. They hold one item `alone` only if
        that is wanted. A row of padding stands for no assortment.
        """
        size = min(max(self.min_size, 2), self.largest_size)
        if self.quotas is None:
            runs = order[jnp.arange(len(order) - size + 1)[:, None] + jnp.arange(size)]
            singles = [padded(order[:, None], size)] if alone and self.min_size < size else []
            return jnp.concatenate([runs, *singles])
        # Runs may break the quotas. But every showable item is one move from any assortment, and
        # those neighbours are linked through it.
        rule = self if alone else self.replace(min_size=size)
        base = rule.first(order[len(order) // 2])
        moves = rule.moves(base, order)[:, :-1]
        neighbours = moved(base, jnp.argmax(moves, axis=0), order, self.num_items)
        places = jnp.arange(len(order))
        nearest = rule.room(among=order).best(-1.0 - jnp.abs(places - places[:, None])).slots
        runs = padded(jnp.where(nearest >= 0, order[nearest], PADDING), self.max_size)
        sets = jnp.concatenate([base[None], neighbours, runs])
        return jnp.where(self.allows(sets)[:, None], sets, PADDING)

    def interchangeable(self, items: jax.Array, others: jax.Array) -> jax.Array:
        """Whether the rule treats `items` and `others`, which are broadcast, exactly alike."""
        if self.quotas is None:
            return jnp.asarray(True)
        groups = jnp.asarray(self.quotas.groups)
        return groups[items] == groups[others]

    def constraints(self) -> Constraints:
        """The rule as linear inequalities: a row for the size, and one for each group."""
        matrix = jnp.ones((1, self.num_items))
        low, high = jnp.full(1, self.min_size), jnp.full(1, self.largest_size)
        if self.quotas is None:
            return Constraints(matrix, low, high)
        members = self.quotas.groups == jnp.arange(len(self.quotas.least))[:, None]
        return Constraints(
            jnp.vstack([matrix, members]),
            jnp.append(low, self.quotas.least),
            jnp.append(high, self.quotas.most),
        )
