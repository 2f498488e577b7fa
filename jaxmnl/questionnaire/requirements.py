"""What every set of a questionnaire must keep to. All of the search asks a `Requirements`."""

import numpy as np

from jaxmnl.core.record import Record, static
from jaxmnl.questionnaire.profiles import Array, profile_keys

# Part-worths that differ by less than this are equal but for rounding.
TIE = 1e-12


class InCatalog(Record):
    """The combinations that a nearly factorial catalog holds."""

    held: Array  # [count], for each of `Profiles.every`
    place_values: Array  # [A]


class Overlap(Record):
    """Exactly `count` of some attributes have one level throughout a set."""

    count: Array  # []
    among: Array  # [A], true or false


class Labels(Record):
    """Each level of one attribute is `least` to `most` times in a set."""

    attribute: Array  # []
    least: Array  # [L]
    most: Array  # [L]


class Requirements(Record):
    """A set is `size` profiles `[K, A]`, which are shown beside the `fixed` ones."""

    size: int = static()
    fixed: Array  # [F, A], such as a status quo
    forbidden: Array | None = None  # [P, A], combinations of levels; -1 matches every level
    in_catalog: InCatalog | None = None
    overlap: Overlap | None = None
    labels: Labels | None = None
    part_worths: Array | None = None  # [A, L], the part-worths by which no alternative may dominate
    distinct: bool = static(default=True)  # whether no profile may be twice in a set

    @property
    def ties_alternatives(self) -> bool:
        """Whether a profile may be barred from a set by its other alternatives, beyond repeats."""
        return any(rule is not None for rule in (self.overlap, self.labels, self.part_worths))

    @property
    def restricts(self) -> bool:
        """Whether some set of distinct profiles may be barred."""
        bars_profiles = (
            self.forbidden is not None or self.in_catalog is not None or len(self.fixed) > 0
        )
        return bars_profiles or self.ties_alternatives

    def shown(self, sets: Array) -> Array:
        """Sets `[..., K, A]` with the fixed profiles after their own: `[..., K+F, A]`."""
        if not len(self.fixed):
            return sets
        xp = sets.__array_namespace__()
        fixed = xp.broadcast_to(self.fixed, (*sets.shape[:-2], *self.fixed.shape))
        return xp.concatenate([sets, fixed], axis=-2)

    def profile_violations(self, profiles: Array) -> Array:
        """In how many ways each profile `[..., A]` is barred from all sets."""
        count = profiles.__array_namespace__().zeros(profiles.shape[:-1], np.int32)
        if self.forbidden is not None:
            matches = (profiles[..., None, :] == self.forbidden) | (self.forbidden < 0)
            count += matches.all(-1).sum(-1, dtype=np.int32)
        if self.in_catalog is not None:
            count += ~self.in_catalog.held[(profiles * self.in_catalog.place_values).sum(-1)]
        return count

    def violations(self, sets: Array) -> Array:
        """How far each set `[..., K, A]` is from keeping the requirements: 0 if it does."""
        xp, shown = sets.__array_namespace__(), self.shown(sets)
        count = self.profile_violations(sets).sum(-1)
        if self.distinct:
            keys = profile_keys(shown)
            for place in range(self.size):
                count += (keys[..., place, None] == keys[..., place + 1 :]).sum(-1)
        if self.overlap is not None:
            held = (sets == sets[..., :1, :]).all(-2) & self.overlap.among
            count += abs(held.sum(-1) - self.overlap.count)
        if self.labels is not None:
            labels = sets[..., self.labels.attribute, None] == np.arange(len(self.labels.least))
            times = labels.sum(-2)
            count += abs(times - xp.clip(times, self.labels.least, self.labels.most)).sum(-1)
        if self.part_worths is not None:
            part_worths = self.part_worths[np.arange(sets.shape[-1]), shown]
            count += dominates(part_worths).sum((-2, -1))
        return count


def dominates(part_worths: Array) -> Array:
    """`[..., k, k]`: whether one alternative is at least as good as another on every attribute.

    `part_worths [..., k, A]` are the part-worths of the alternatives' levels.
    """
    no_worse = (part_worths[..., :, None, :] >= part_worths[..., None, :, :] - TIE).all(-1)
    return no_worse & ~np.eye(part_worths.shape[-2], dtype=bool)
