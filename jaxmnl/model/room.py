"""What can still be added to some fixed items, and the best way to add it.

Padded with dummies for its empty slots, every permitted assortment has K members, and together
they are the bases of a matroid. So taking items greedily, in falling score, gives the largest sum.
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core import devices
from jaxmnl.core.record import Record, static
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.ranking import Rank, top_k


class Selection(Record):
    """Some of n scored candidates, in falling score."""

    slots: jax.Array  # [..., k], places among the candidates, padded with -1
    scores: jax.Array  # [..., k], 0 on padding; −inf somewhere if the candidates do not suffice

    @property
    def total(self) -> jax.Array:
        return self.scores.sum(-1)

    @property
    def totals_without_each(self) -> jax.Array:
        """`[..., k]`, summed afresh: subtracting a huge score would lose the small ones."""
        others = ~jnp.eye(self.scores.shape[-1], dtype=bool)
        return jnp.sum(jnp.where(others, self.scores[..., None, :], 0), axis=-1)


class Room(Record):
    """The limits on an addition from n candidates, where only its size is limited."""

    needed: jax.Array  # [...], the fewest items to add
    places: jax.Array  # [...], the most
    width: int = static()  # k, at least `places`

    def admits(self) -> jax.Array:
        """`[..., n]` or `[..., 1]`: whether a candidate may be one of those added."""
        return (self.places > 0)[..., None]

    def completed_by(self) -> jax.Array:
        """`[..., n]` or `[..., 1]`: whether a candidate may be the only one added."""
        return self.admits() & (self.needed <= 1)[..., None]

    def best(self, scores: jax.Array) -> Selection:
        """The permitted addition with the largest sum of `scores [..., n]`; −inf bars one."""
        top, slots = top_k(scores, self.width)
        ranks = jnp.arange(self.width)
        taken = (ranks < self.needed[..., None]) | ((ranks < self.places[..., None]) & (top > 0))
        return Selection(jnp.where(taken, slots, PADDING), jnp.where(taken, top, 0))

    def best_beside(self, best: Selection) -> jax.Array:
        """`[..., n]` or `[..., 1]`: the largest sum of the others, if a candidate must be added.

        By the exchange theorem, that is the `best` addition with one item or one dummy displaced.
        """
        return self._after_displacing(best, best.slots >= 0)[..., None]

    def _after_displacing(self, best: Selection, removable: jax.Array) -> jax.Array:
        """`[...]`: the sum that is left once a dummy, or one of `removable [..., k]`, makes way."""
        has_dummy = jnp.sum(best.slots >= 0, axis=-1) < self.places
        whole = jnp.where(has_dummy, best.total, -jnp.inf)
        return jnp.maximum(whole, _largest(best.totals_without_each, removable))


class GroupRoom(Room):
    """The same with quotas on groups."""

    groups: jax.Array  # [n], the candidates'
    owed: jax.Array  # [..., G], the fewest to add from each group
    vacant: jax.Array  # [..., G], the most; negative if the fixed items are too many already

    def admits(self) -> jax.Array:
        spare = (self.places > self.owed.sum(-1))[..., None]
        return ((self.owed > 0) | (spare & (self.vacant > 0)))[..., self.groups]

    def completed_by(self) -> jax.Array:
        pays_all = self.owed.sum(-1, keepdims=True) == self.owed.clip(max=1)
        within = (self.vacant >= 0).all(-1, keepdims=True)
        return super().completed_by() & (pays_all & within)[..., self.groups]

    def best(self, scores: jax.Array) -> Selection:
        found = self._take_in_turn(scores) if devices.on_cpu() else self._take_by_sorting(scores)
        left = self._after(found.slots)
        short = (left.needed > 0) | (left.owed > 0).any(-1)
        return found.replace(scores=jnp.where(short[..., None], -jnp.inf, found.scores))

    def best_beside(self, best: Selection) -> jax.Array:
        # A candidate displaces an item of its own group. If that group has room, it may also
        # displace a dummy, or an item that its own group can spare.
        members = self._members(best.slots)
        counts = members.sum(-1)
        spared = (members & (counts > self.owed)[..., None]).any(-2)
        own = _largest(best.totals_without_each[..., None, :], members)
        other = jnp.where(
            counts < self.vacant, self._after_displacing(best, spared)[..., None], -jnp.inf
        )
        return jnp.maximum(own, other)[..., self.groups]

    def _members(self, slots: jax.Array) -> jax.Array:
        """`[..., G, k]`: whether each of `slots [..., k]` holds a candidate of each group."""
        held = jnp.where(slots >= 0, self.groups[slots], PADDING)
        return held[..., None, :] == jnp.arange(self.owed.shape[-1])[:, None]

    def _after(self, slots: jax.Array) -> Self:
        """The room that is left once the candidates at `slots [..., k]` are added."""
        counts = self._members(slots).sum(-1, dtype=jnp.int32)
        added = counts.sum(-1, dtype=jnp.int32)
        return self.replace(
            needed=self.needed - added,
            places=self.places - added,
            owed=jnp.maximum(self.owed - counts, 0),
            vacant=self.vacant - counts,
        )

    def _floors(self) -> jax.Array:
        """`[..., G]`: the score that an item of each group must exceed to be taken next."""
        promised = self.owed.sum(-1, keepdims=True)
        floors = jnp.where(self.needed[..., None] > promised, -jnp.inf, 0)
        has_room = (self.places[..., None] > promised) & (self.vacant > 0)
        return jnp.where(self.owed > 0, -jnp.inf, jnp.where(has_room, floors, jnp.inf))

    def _take_in_turn(self, scores: jax.Array) -> Selection:
        """The greedy rule, an item at a time. One that is passed over never becomes eligible."""
        Carry = tuple[GroupRoom, Rank]

        def take(carry: Carry, _: None) -> tuple[Carry, Selection]:
            left, last = carry
            rank = last.following(scores, scores > left._floors()[..., self.groups])
            exists = rank.score > -jnp.inf
            slot = jnp.where(exists, rank.index(scores.shape[-1]), PADDING)
            found = Selection(slot, jnp.where(exists, rank.score, 0))
            return (left._after(slot[..., None]), rank), found

        # Adding nothing gives every field the shape of the batch.
        start = self._after(jnp.full((*scores.shape[:-1], 1), PADDING))
        found = jax.lax.scan(take, (start, Rank.above(scores)), length=self.width)[1]
        return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), found)

    def _take_by_sorting(self, scores: jax.Array) -> Selection:
        """The same in a few wide steps: what each group owes, and then the best of the rest."""
        scores = jnp.where(jnp.isnan(scores), -jnp.inf, scores)
        order = jnp.lexsort((-scores, jnp.broadcast_to(self.groups, scores.shape)))
        sizes = jnp.bincount(self.groups, length=self.owed.shape[-1])
        rank_in_group = jnp.argsort(order) - (jnp.cumsum(sizes) - sizes)[self.groups]
        owed = rank_in_group < self.owed[..., self.groups]
        optional = ~owed & (rank_in_group < self.vacant[..., self.groups])

        promised = self.owed.sum(-1)
        rest = Room(self.needed - promised, self.places - promised, self.width)
        slots = rest.best(jnp.where(optional, scores, -jnp.inf)).slots
        added = optional & (slots[..., None] == jnp.arange(scores.shape[-1])).any(-2)
        top, slots = top_k(jnp.where(owed | added, scores, -jnp.inf), self.width)
        exists = top > -jnp.inf
        return Selection(jnp.where(exists, slots, PADDING), jnp.where(exists, top, 0))


def _largest(values: jax.Array, where: jax.Array) -> jax.Array:
    return jnp.max(jnp.where(where, values, -jnp.inf), axis=-1)
