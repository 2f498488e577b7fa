"""The items, and the rule for what may be offered."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_array, check_count, is_concrete
from jaxmnl.core.spelling import arg
from jaxmnl.model.assortment import PADDING, padded
from jaxmnl.model.pooled_rule import PooledRule, find_pools
from jaxmnl.model.pools import Pools
from jaxmnl.model.quotas import Limits, Quotas, Wording
from jaxmnl.model.rule import Rule


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Catalog:
    """N items with d features, of which an assortment offers `min_size` to `max_size`.

    A catalog is a pytree, whose only leaf is `features` unless it has groups, fixed items or pools.

    Args:
        features: `[N, d]`, a row for each item.
        max_size: K, the most items in one assortment.
        outside_option: whether a customer may choose nothing. That option has features 0 and
            revenue 0, is in every assortment, and is not counted in its size.
        min_size: the fewest items in one assortment; by default 1 with an outside option, and 2
            without.
        groups: `[N]`, each item's group, numbered from 0.
        group_sizes: `(least, most)`, each a number or one for each group. An assortment holds so
            many items of each group.
        include: the items that are in every assortment. They count toward its size and their
            groups.
        exclude: the items that are in no assortment.
        pools: `[N]`, each item's pool, numbered from 0. An assortment comes from one pool, such as
            the answers to one prompt. A pool that is too small for any is never shown.
    """

    features: jax.Array  # [N, d]
    quotas: Quotas | None  # held as floats, so that `jax.grad` can take a catalog whole
    pools: Pools | None  # likewise
    max_size: int
    outside_option: bool
    min_size: int

    def __init__(
        self,
        features: ArrayLike,
        max_size: int,
        *,
        outside_option: bool,
        min_size: int | None = None,
        groups: ArrayLike | None = None,
        group_sizes: tuple[ArrayLike, ArrayLike] | None = None,
        include: ArrayLike | Sequence[int] | None = None,
        exclude: ArrayLike | Sequence[int] | None = None,
        pools: ArrayLike | None = None,
    ) -> None:
        array = check_array(
            "features", features, (None, None), "one row per item and one column per feature"
        )
        if not isinstance(outside_option, bool | np.bool_):
            raise ValueError(f"outside_option is {outside_option!r}; give True or False.")
        smallest_choice = 1 if outside_option else 2
        max_size = check_count("max_size", max_size)
        min_size = smallest_choice if min_size is None else check_count("min_size", min_size)
        if max_size < smallest_choice:
            raise ValueError(
                "max_size is 1, and one item alone is no choice; raise max_size to 2 or more, "
                "or set outside_option=True."
            )
        if min_size > max_size:
            raise ValueError(f"min_size is {min_size}; give at most max_size, which is {max_size}.")
        if array.shape[0] < max(min_size, smallest_choice):
            raise ValueError(
                f"features has too few items ({array.shape[0]}) to offer "
                f"{max(min_size, smallest_choice)} together; add items or lower min_size."
            )
        if array.shape[1] == 0:
            raise ValueError("features has no columns; give at least one feature.")
        if not jnp.issubdtype(array.dtype, jnp.floating):
            array = array.astype(float)
        quotas = None
        if any(given is not None for given in (groups, group_sizes, include, exclude)):
            limits = Limits.of(len(array), groups, group_sizes, include, exclude)
            limits.refuse_clashes(min_size, max_size, Wording())
            quotas = limits.quotas()
        pooled = None
        if pools is not None:
            if include is not None and np.size(include):
                raise ValueError(
                    "include and pools clash: an item is in one pool, and so cannot be in every "
                    "assortment. Give each pool a copy of it, in a group whose size is (1, 1)."
                )
            pooled = find_pools(pools, Rule(len(array), min_size, max_size, quotas))
        leaves = (array, *jax.tree.map(lambda leaf: leaf.astype(float), (quotas, pooled)))
        leaves = jax.tree.map(lambda a: jax.device_put(a) if is_concrete(a) else a, leaves)
        self._fill(leaves, (max_size, bool(outside_option), min_size))

    def _fill(self, arrays: tuple, settings: tuple[int, bool, int]) -> None:
        for field, value in zip(dataclasses.fields(self), (*arrays, *settings), strict=True):
            object.__setattr__(self, field.name, value)

    def tree_flatten(self) -> tuple[tuple, tuple[int, bool, int]]:
        arrays = (self.features, self.quotas, self.pools)
        return arrays, (self.max_size, self.outside_option, self.min_size)

    @classmethod
    def tree_unflatten(cls, settings: tuple[int, bool, int], arrays: tuple) -> Self:
        # JAX rebuilds pytrees around batched and placeholder leaves, which the checks would refuse.
        catalog = object.__new__(cls)
        catalog._fill(arrays, settings)
        return catalog

    def with_features(self, features: ArrayLike) -> Self:
        """The same rule over other features, which are not checked."""
        return self.tree_unflatten(self.tree_flatten()[1], (features, self.quotas, self.pools))

    def with_items(self, features: np.ndarray, quotas: Quotas) -> Self:
        """The same sizes and outside option, for other items and quotas, unchecked; no pools."""
        leaves = (features, jax.tree.map(lambda leaf: np.asarray(leaf, float), quotas), None)
        return self.tree_unflatten(self.tree_flatten()[1], jax.device_put(leaves))

    def in_pool(self, pool: jax.Array) -> tuple[Self, jax.Array]:
        """One pool as a catalog without pools, and which items `[W]` it holds, padded with -1."""
        rule, members = cast(PooledRule, self.rule).in_pool(pool)
        arrays = (self.gather(self.features, members)[:-1], rule.quotas, None)
        return self.tree_unflatten(self.tree_flatten()[1], arrays), members

    def refuse_pools(self, function: str) -> None:
        """For a `function` that looks for the one best assortment, which pools do not have."""
        if self.pools is not None:
            raise ValueError(
                f"{function} seeks the one assortment to show to everybody, and each pool is a "
                f"question of its own; leave out {arg('pools', flag='pool')}, or give a catalog "
                "of one pool's items."
            )

    @property
    def rule(self) -> Rule:
        """What may be shown."""
        quotas, pools = jax.tree.map(_whole_numbers, (self.quotas, self.pools))
        settings = (self.num_items, self.min_size, self.max_size, quotas)
        return Rule(*settings) if pools is None else PooledRule(*settings, pools=pools)

    @property
    def num_items(self) -> int:
        return self.features.shape[-2]

    @property
    def num_features(self) -> int:
        return self.features.shape[-1]

    @property
    def largest_size(self) -> int:
        """The most items in one assortment: `max_size`, unless there are fewer items."""
        return min(self.max_size, self.num_items)

    @property
    def num_assortments(self) -> int:
        """How many are permitted; only an upper bound while the limits on groups are traced."""
        return self.rule.count

    def pad(self, items: jax.Array) -> jax.Array:
        """Widen `[..., k]` to an assortment's `[..., K]`."""
        return padded(items, self.max_size)

    def available(self, assortment: jax.Array) -> jax.Array:
        """Which alternatives exist: `[..., K]` to `[..., K+1]`, the outside option last."""
        outside = jnp.full((*assortment.shape[:-1], 1), self.outside_option)
        return jnp.concatenate([assortment >= 0, outside], axis=-1)

    def gather(self, values: ArrayLike, assortment: jax.Array) -> jax.Array:
        """Per-item `values [N, ...]` in the order of `available`; 0 for padding and outside."""
        values = jnp.asarray(values)
        outside = jnp.full((*assortment.shape[:-1], 1), PADDING, assortment.dtype)
        slots = jnp.concatenate([assortment, outside], axis=-1)
        # An index past the end gives NaN, where JAX's default would read the last item instead.
        rows = jnp.take(values, jnp.maximum(slots, 0), axis=0, mode="fill")
        return jnp.where((slots >= 0).reshape(slots.shape + (1,) * (values.ndim - 1)), rows, 0)

    def allows(self, assortment: jax.Array) -> jax.Array:
        """Whether each of `[..., K]` holds distinct items of the catalog, and keeps the rule."""
        return self.rule.allows(jnp.asarray(assortment))

    def check_theta(self, theta: ArrayLike, *, draws: bool = False) -> jax.Array:
        """Return θ as `[d]`, or also as `[draws, d]` where `draws` permits it."""
        many = draws and np.ndim(theta) == 2
        shape = (None, self.num_features) if many else (self.num_features,)
        checked = check_array("theta", theta, shape, "one number per feature")
        if checked.size == 0:
            raise ValueError("theta has no draws; give at least one row.")
        return checked

    def check_revenues(self, revenues: ArrayLike) -> jax.Array:
        """Return the revenues as `[N]`."""
        return check_array("revenues", revenues, (self.num_items,), "one number per item")

    def check_assortments(
        self, name: str, assortments: ArrayLike, shape: tuple[Any, ...] = (..., None)
    ) -> jax.Array:
        """Return assortments of any width, having checked that they hold distinct, known items."""
        meaning = f"item indices from 0 to {self.num_items - 1}, padded with -1"
        array = check_array(name, assortments, shape, meaning)
        if not jnp.issubdtype(array.dtype, jnp.integer):
            raise ValueError(f"{name} must hold integers, not {array.dtype}; give {meaning}.")
        if is_concrete(array):
            unknown = (array < PADDING) | (array >= self.num_items)
            if unknown.any():
                raise ValueError(f"{name} holds the index {array[unknown][0]}; give {meaning}.")
            ordered = np.sort(array, axis=-1)
            repeated = (np.diff(ordered, axis=-1) == 0) & (ordered[..., 1:] >= 0)
            if repeated.any():
                raise ValueError(
                    f"{name} offers item {ordered[..., 1:][repeated][0]} twice in one assortment; "
                    "list each item once and pad with -1."
                )
        return array.astype(np.int32)


def _whole_numbers(array: jax.Array) -> Any:
    # Casting a concrete JAX array would compile a program, or trace it under a caller's `jit`.
    return (np.asarray(array) if is_concrete(array) else array).astype(np.int32)
