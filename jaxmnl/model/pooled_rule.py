"""The rule of a catalog with pools. What it does not filter, it asks of each pool's own rule."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import is_concrete
from jaxmnl.model.assortment import PADDING, canonical, emptied
from jaxmnl.model.pools import Pools, to_catalog, to_pool
from jaxmnl.model.quotas import Quotas, whole_numbers
from jaxmnl.model.rule import Rule

ITEMS_AT_ONCE = 2**18  # in a batch of pools, each padded to the largest


class PooledRule(Rule):
    """An assortment also comes from one of the `pools`."""

    pools: Pools = dataclasses.field(kw_only=True)

    @property
    def fullest(self) -> int:
        return self.pools.fullest

    @property
    def num_fixed(self) -> int:
        return 0

    @property
    def may_force_items(self) -> bool:
        return True

    @property
    def count(self) -> int:
        return self.pools.num_assortments

    def in_pool(self, pool: jax.Array) -> tuple[Rule, jax.Array]:
        """One pool's own rule, and the items `[W]` that it is about. Their padding is excluded."""
        members, quotas = self.pools.members(pool), self.quotas
        rule = Rule(len(members), self.min_size, self.max_size)
        if quotas is None and self.pools.even:
            return rule, members
        if quotas is None:
            groups, least, most = members < 0, jnp.zeros(2, int), jnp.array([len(members), 0])
        else:  # the last group holds the items that are never in
            groups = jnp.where(
                members < 0, len(quotas.most) - 1, jnp.asarray(quotas.groups)[members]
            )
            least, most = quotas.least, quotas.most
        groups = groups.astype(jnp.int32)
        most = jnp.minimum(most, jnp.bincount(groups, length=len(most)))
        limits = (jnp.asarray(limit, jnp.int32) for limit in (least, most))
        return rule.replace(quotas=Quotas(groups, *limits)), members

    def each_pool(self, function: Callable[[jax.Array], Any]) -> Any:
        """The results `[P, ...]` of a function of a pool's number, in bounded memory."""
        return self._map(function, jnp.arange(self.pools.count))

    def _map(self, function: Callable[[Any], Any], rows: Any) -> Any:
        count, at_once = len(jax.tree.leaves(rows)[0]), max(ITEMS_AT_ONCE // self.pools.width, 1)
        return jax.lax.map(function, rows, batch_size=min(count, at_once))

    def together(self, items: Any, others: Any) -> Any:
        labels = self.pools.labels
        if not (isinstance(items, np.ndarray) and isinstance(others, np.ndarray)):
            labels = jnp.asarray(labels)
        ours, theirs = (labels[side.clip(max=self.num_items - 1)] for side in (items, others))
        return (ours == theirs) & (ours >= 0)

    def allows(self, assortment: Any) -> jax.Array:
        shared = self.together(assortment, assortment.max(-1, keepdims=True)) | (assortment < 0)
        return super().allows(assortment) & shared.all(-1)

    def showable(self) -> Any:
        return self.pools.labels >= 0

    def where_showable(self, values: jax.Array, other: ArrayLike) -> jax.Array:
        if len(self.pools.order) == self.num_items:
            return values
        return jnp.where(self.showable().reshape(-1, *[1] * (values.ndim - 1)), values, other)

    def means(self, values: jax.Array) -> jax.Array:
        return self.pools.means(values)

    def best(self, scores: jax.Array) -> jax.Array:
        def best_of_all(scores: jax.Array) -> jax.Array:
            def best_in(pool: jax.Array) -> tuple[jax.Array, jax.Array]:
                rule, members = self.in_pool(pool)
                places = rule.best(scores[members])
                total = jnp.sum(scores[members[places]], where=places >= 0)
                return to_catalog(members, places), total

            sets, totals = self.each_pool(best_in)
            return sets[jnp.argmax(totals)]

        return jnp.vectorize(best_of_all, signature="(n)->(k)")(scores)

    def first(self, item: ArrayLike = 0) -> jax.Array:
        def starting_at(item: jax.Array) -> jax.Array:
            rule, members = self.in_pool(self.pools.of_item(item))
            return to_catalog(members, rule.first(jnp.maximum(to_pool(members, item), 0)))

        return jnp.vectorize(starting_at, signature="()->(k)")(jnp.asarray(item))

    def holding_each(self) -> jax.Array:
        def holding_in(pool: jax.Array) -> tuple[jax.Array, jax.Array]:
            rule, members = self.in_pool(pool)
            rows = jnp.where(members >= 0, members, self.num_items)
            return rows, to_catalog(members, rule.holding_each())

        rows, sets = self.each_pool(holding_in)
        blank = jnp.full((self.num_items, self.max_size), PADDING, jnp.int32)
        return blank.at[rows].set(sets, mode="drop")

    def random(self, key: jax.Array, count: int) -> jax.Array:
        """`[count, K]`: each from a pool picked uniformly, and as full as it can be there."""

        def draw(key: jax.Array) -> jax.Array:
            pool_key, items_key = jax.random.split(key)
            rule, members = self.in_pool(jax.random.randint(pool_key, (), 0, self.pools.count))
            return to_catalog(members, rule.random(items_key, 1)[0])

        return canonical(self._map(draw, jax.random.split(key, count)))

    def moves(
        self, assortment: jax.Array, items: jax.Array | None = None, *, every_slot: bool = False
    ) -> jax.Array:
        items = jnp.arange(self.num_items) if items is None else items
        others = emptied(assortment)[..., None]
        enters = (self.together(others, items) | (others < 0)).all(1) & self.together(items, items)
        stays = jnp.pad(enters, ((0, 0), (0, 1)), constant_values=True)
        return super().moves(assortment, items, every_slot=every_slot) & stays

    def interchangeable(self, items: jax.Array, others: jax.Array) -> jax.Array:
        return super().interchangeable(items, others) & self.together(items, others)

    def room(self, fixed: jax.Array | None = None, among: jax.Array | None = None) -> NoReturn:
        _only_in_one_pool("room")

    def linking(self, order: jax.Array, *, alone: bool) -> NoReturn:
        _only_in_one_pool("linking")

    def constraints(self) -> NoReturn:
        _only_in_one_pool("constraints")


def _only_in_one_pool(method: str) -> NoReturn:
    raise ValueError(
        f"rule.{method} holds inside one pool, and this catalog has several; ask the catalog "
        "that in_pool gives."
    )


def find_pools(pools: ArrayLike, rule: Rule) -> Pools:
    """From each item's pool `[N]`, keep the pools and items that can be shown under `rule`."""
    if not is_concrete(pools, rule):
        raise ValueError(
            "pools, and the rules beside them, fix the shapes of arrays, and so cannot be traced; "
            "build the Catalog outside jit or vmap, and pass it in."
        )
    labels = whole_numbers("pools", pools, (rule.num_items,), "each item's pool, from 0")
    order = np.argsort(labels, kind="stable")
    pooled = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    quotas = rule.quotas

    @functools.cache
    def rule_for(groups: tuple[int, ...]) -> tuple[np.ndarray, int, int]:
        """For a pool with items of these groups: which may be shown, the count and the fullest."""
        own = Rule(len(groups), rule.min_size, rule.max_size)
        if quotas is not None:
            most = np.minimum(quotas.most, np.bincount(groups, minlength=len(quotas.most)))
            own = own.replace(quotas=quotas.replace(groups=np.array(groups), most=most))
        return own.showable(), own.count, own.fullest

    groups = np.zeros(rule.num_items, int) if quotas is None else np.asarray(quotas.groups)
    kept, total, fullest = [], 0, 0
    for members in pooled:
        showable, count, size = rule_for(tuple(groups[members].tolist()))
        if count:
            kept.append(members[showable])
            total, fullest = total + count, max(fullest, size)
    if not kept:
        others = "" if quotas is None else " that keep the other rules"
        raise NoPoolError(
            f"pools has no pool with {rule.min_size} items{others}, so nothing can be offered; "
            "give the items that may be shown together the same pool."
        )
    return Pools.of(kept, rule.num_items, total, fullest)


class NoPoolError(ValueError):
    """No pool holds an assortment."""
