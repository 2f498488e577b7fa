"""Limits on groups of items, and the refusal of limits that clash.

Items that are always in form a group that must be full, and items that are never in form a group
whose most is 0. So the solvers know of one kind of limit alone.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.checks import check_array, is_concrete
from jaxmnl.core.record import Record


class Quotas(Record):
    """Each item is in one of G groups, of which an assortment holds `least` to `most`."""

    groups: jax.Array  # [N], from 0
    least: jax.Array  # [G]
    most: jax.Array  # [G], never above the group's number of items

    def count(self, assortment: jax.Array) -> jax.Array:
        """`[..., G]`: the items of each group in `assortment [..., k]`."""
        groups = self.groups if isinstance(assortment, np.ndarray) else jnp.asarray(self.groups)
        held = groups[assortment.clip(max=len(groups) - 1)][..., None] == np.arange(len(self.least))
        return (held & (assortment >= 0)[..., None]).sum(-2, dtype=np.int32)

    def with_excluded(self, count: int) -> "Quotas":
        """With `count` more items in the last group, which holds those that are never in."""
        return self.replace(groups=np.append(self.groups, np.full(count, len(self.least) - 1)))


@dataclasses.dataclass(frozen=True)
class Wording:
    """What a refusal calls the rules, the groups and the items."""

    min_size: str = "min_size"
    max_size: str = "max_size"
    group_sizes: str = "group_sizes"
    include: str = "include"
    exclude: str = "exclude"
    group: Callable[[int], str] = "group {}".format
    item: Callable[[int], str] = "item {}".format


@dataclasses.dataclass(frozen=True)
class Limits:
    """The limits as the user states them. Each array may be traced."""

    groups: Any  # [N]
    least: Any  # [G]
    most: Any  # [G]
    included: Any  # [N], true or false
    excluded: Any  # [N], likewise

    @classmethod
    def of(
        cls, num_items: int, groups: Any, group_sizes: Any, include: Any, exclude: Any
    ) -> "Limits":
        """From `Catalog`'s arguments, each of which is checked on its own."""
        if (groups is None) != (group_sizes is None):
            raise ValueError(
                "groups and group_sizes go together: give each item's group, and (least, most)."
            )
        if groups is None:
            groups, group_sizes = np.zeros(num_items, int), (0, num_items)
        groups = whole_numbers(
            "groups", groups, (num_items,), "each item's group, from 0", num_items
        )
        least, most = _group_sizes(groups, group_sizes)
        marks = []
        for name, items in (("include", include), ("exclude", exclude)):
            items = [] if items is None else items
            meaning = f"a list of item indices from 0 to {num_items - 1}"
            items = whole_numbers(name, items, (None,), meaning, num_items)
            marks.append(_tally(items, num_items) > 0)
        return cls(groups, least, most, *marks)

    def quotas(self) -> Quotas:
        """With two more groups, for the items that are always in and those that are never in."""
        xp = np if is_concrete(vars(self)) else jnp
        count = len(self.least)
        groups = xp.where(self.included, count, xp.where(self.excluded, count + 1, self.groups))
        # An included item uses up a place in its own group, and an excluded one cannot have any.
        fixed = _tally(self.groups, count, self.included)
        # One that is both makes the last group's most negative, which no assortment can keep.
        always, both = self.included.sum(), (self.included & self.excluded).sum()
        least = xp.append(xp.maximum(self.least - fixed, 0), xp.stack([always, 0]))
        most = xp.append(self.most - fixed, xp.stack([always, -both]))
        return Quotas(groups, least, xp.minimum(most, _tally(groups, count + 2)))

    def refuse_clashes(self, min_size: int, max_size: int, words: Wording) -> None:
        """Raise an error that names two rules, if no assortment keeps them all."""
        if not is_concrete(vars(self)):
            return
        if clash := self._clash_within_groups(words) or self._clash_with_size(
            min_size, max_size, words
        ):
            first, second, reason = clash
            raise ValueError(f"{first} and {second} clash: {reason}. Loosen one of the two.")

    def _per_group(self, counted: Any) -> np.ndarray:
        return _tally(self.groups, len(self.least), counted)

    def _clash_within_groups(self, words: Wording) -> tuple[str, str, str] | None:
        for item in np.flatnonzero(self.included & self.excluded)[:1]:
            return words.include, words.exclude, f"both name {words.item(item)}"
        fixed, members = self._per_group(self.included), self._per_group(None)
        for group in np.flatnonzero(fixed > self.most)[:1]:
            reason = f"{fixed[group]} items of {words.group(group)} are always in"
            return words.include, words.group_sizes, f"{reason}, and its most is {self.most[group]}"
        left = self._per_group(~self.excluded)
        for group in np.flatnonzero(left < self.least)[:1]:
            other = "the catalog" if members[group] < self.least[group] else words.exclude
            reason = f"{words.group(group)} needs {self.least[group]} items and has {left[group]}"
            return words.group_sizes, other, reason
        return None

    def _clash_with_size(
        self, min_size: int, max_size: int, words: Wording
    ) -> tuple[str, str, str] | None:
        fewest = np.maximum(self.least, self._per_group(self.included)).sum()
        if fewest > max_size:
            rule = f"{words.include} with {words.group_sizes}"
            rule = words.include if self.included.sum() > max_size else rule
            rule = words.group_sizes if self.least.sum() > max_size else rule
            return rule, words.max_size, f"{fewest} items are needed, and {max_size} are allowed"
        most = np.minimum(self.most, self._per_group(~self.excluded)).sum()
        if most < min_size:
            alone = np.minimum(self.most, self._per_group(None)).sum() < min_size
            rule = words.group_sizes if alone else words.exclude
            return rule, words.min_size, f"{most} items are allowed, and {min_size} are needed"
        return None


def _group_sizes(groups: Any, group_sizes: Any) -> tuple[Any, Any]:
    """The least `[G]` and the most `[G]`."""
    meaning = "(least, most), each a whole number, or one for each group"
    try:
        least, most = group_sizes
    except (TypeError, ValueError) as error:
        raise ValueError(f"group_sizes is {group_sizes!r}; give {meaning}.") from error
    least, most = (whole_numbers("group_sizes", side, (...,), meaning) for side in (least, most))
    shapes = {least.shape, most.shape} - {()}
    if len(shapes) > 1 or max(least.ndim, most.ndim) > 1:
        raise ValueError(f"group_sizes has shapes {least.shape} and {most.shape}; give {meaning}.")
    xp = np if is_concrete(groups, least, most) else jnp
    if shapes:
        (count,) = shapes.pop()
        if is_concrete(groups) and groups.max() >= count:
            raise ValueError(
                f"groups holds {groups.max()}, and group_sizes has limits for {count} groups; "
                "number the groups from 0, and give limits for each."
            )
    elif is_concrete(groups):
        count = int(groups.max()) + 1
    else:  # the number of groups is traced, so there is room for each item to have its own
        count = len(groups)
        least = xp.where(xp.arange(count) <= groups.max(), least, 0)
    if is_concrete(least, most) and (least > most).any():
        raise ValueError(f"group_sizes has a least above its most; give {meaning}.")
    return xp.broadcast_to(least, (count,)), xp.broadcast_to(most, (count,))


def whole_numbers(name: str, value: Any, shape: tuple, meaning: str, below: float = 2**31) -> Any:
    """An array of whole numbers from 0."""
    array = check_array(name, value, shape, meaning)
    if array.dtype == bool:
        raise ValueError(f"{name} holds True and False; give {meaning}.")
    if is_concrete(array) and (wrong := (array < 0) | (array >= below) | (array % 1 != 0)).any():
        raise ValueError(f"{name} holds {array[wrong].flat[0]}; give {meaning}.")
    return array.astype(np.int32)


def _tally(values: Any, length: int, counted: Any = None) -> Any:
    """How often each of `length` numbers is among the `values`, or among the `counted` ones."""
    if is_concrete(values, counted):
        return np.bincount(values, counted, length).astype(np.int32)
    weights = None if counted is None else counted.astype(jnp.int32)
    return jnp.bincount(values, weights, length=length)
