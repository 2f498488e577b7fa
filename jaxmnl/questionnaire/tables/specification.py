"""From the user's requirements to the search's `DesignSpace`, and from its sets back to items."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxmnl.core.checks import check_count
from jaxmnl.core.spelling import arg
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.inputs.per_group import group_sizes
from jaxmnl.io.inputs.rules import find_items
from jaxmnl.io.names import quote
from jaxmnl.questionnaire.options import SurveyOptions
from jaxmnl.questionnaire.profiles import place_values
from jaxmnl.questionnaire.requirements import InCatalog, Labels, Overlap, Requirements
from jaxmnl.questionnaire.search.space import DesignSpace
from jaxmnl.questionnaire.tables.balance import factors_of
from jaxmnl.questionnaire.tables.candidates import CandidateSet, profile_ids
from jaxmnl.questionnaire.tables.combinations import (
    Matches,
    forbidden_combinations,
    status_quo_cells,
    status_quo_spelling,
)
from jaxmnl.questionnaire.tables.levels import Levels, levels_of, plain_cells, with_rows

STATUS_QUO = "status quo"  # its id, unless it is an item of the catalog


@dataclasses.dataclass(frozen=True)
class ItemSets:
    """Choice sets as rows of some items, without any status quo."""

    items: Items
    rows: np.ndarray  # [n, K], padded with -1


class Specification:
    """Sets of `size` alternatives from the `candidates`, which keep the `options`.

    Each option is checked on its own. Whether they can all be kept is for `refuse_conflicts`.
    """

    def __init__(self, candidates: CandidateSet, size: int, options: SurveyOptions) -> None:
        self.candidates, self.size, self.options, items = (
            candidates,
            size,
            options,
            candidates.items,
        )
        if candidates.attributes is not None and (options.include or options.exclude):
            raise ValueError(
                f"{arg('include')} and {arg('exclude')} name items of a catalog. With attributes, "
                f"use {arg('status_quo')} and {arg('forbid')}."
            )
        if options.per_group is not None and options.group is None:
            raise ValueError(f"{arg('per_group')} needs the column of groups. Add {arg('group')}.")
        if options.group is not None:
            items.table.column(options.group).labels("Give every item a group.")
        if options.overlap is not None:
            check_count(arg("overlap"), options.overlap, least=0)
        self.forbidden = forbidden_combinations(items, options.forbid)
        self.included = find_items(items, options.include, "include")
        self.barred = np.zeros(len(items.ids), bool)
        self.barred[find_items(items, options.exclude, "exclude")] = True
        for matches in self.forbidden if candidates.attributes is None else []:
            self.barred |= np.all(list(matches.values()), axis=0)
        self.status_quo, self.status_quo_id = None, STATUS_QUO
        self.status_quo_spelling: dict[str, str] = {}
        if options.status_quo is not None:
            self.status_quo_spelling = status_quo_spelling(items, options.status_quo)
            self.status_quo = status_quo_cells(items, options.status_quo, options.group)
            cells = self.status_quo.items()
            same = np.all([plain_cells(items, name) == cell for name, cell in cells], axis=0)
            if candidates.attributes is None and same.any():
                self.status_quo_id, self.barred = items.ids[same.argmax()], self.barred | same

    @property
    def free_rows(self) -> np.ndarray:
        """The rows among which the search chooses."""
        return np.setdiff1d(np.flatnonzero(~self.barred), self.included)

    def with_status_quo(self, sets: ItemSets) -> ItemSets:
        """The sets as they are shown, with any status quo last."""
        if self.status_quo is None:
            return sets
        cells = {name: [cell] for name, cell in self.status_quo.items()}
        items = with_rows(sets.items, [self.status_quo_id], cells)
        return ItemSets(
            items, np.pad(sets.rows, [(0, 0), (0, 1)], constant_values=len(items.ids) - 1)
        )

    @functools.cached_property
    def _fixed(self) -> ItemSets:
        return self.with_status_quo(ItemSets(self.candidates.items, self.included[None]))

    @functools.cached_property
    def levels(self) -> Levels:
        complete, fixed = self.candidates.attributes is not None, self._fixed
        group = self.options.group
        return levels_of(fixed.items, self.free_rows, fixed.rows[0], group, complete=complete)

    @functools.cached_property
    def space(self) -> DesignSpace:
        levels, options = self.levels, self.options
        free, counts = levels.codes[self.free_rows], levels.profiles.counts
        rules: dict[str, Any] = {}
        if self.candidates.attributes is not None and self.forbidden:
            rules["forbidden"] = np.stack([self._pattern(matches) for matches in self.forbidden])
        if (
            self.candidates.attributes is None
            and levels.factorial
            and len(free) < levels.profiles.count
        ):
            held = np.zeros(levels.profiles.count, bool)
            held[free @ place_values(counts)] = True
            rules["in_catalog"] = InCatalog(held, place_values(counts))
        if options.overlap is not None:
            rules["overlap"] = Overlap(np.array(options.overlap), levels.in_model & (counts > 1))
        if options.group is not None:
            rules["labels"] = self._labels(options.group)
        if options.no_dominance:
            rules["part_worths"] = levels.part_worths()
        fixed = levels.codes[self._fixed.rows[0]]
        requirements = Requirements(self.size - len(self.included), fixed, **rules)
        return DesignSpace(levels.profiles, requirements, None if levels.factorial else free)

    def _pattern(self, matches: Matches) -> np.ndarray:
        pattern = np.full(len(self.levels.names), -1, np.int32)
        for name, rows in matches.items():
            place = self.levels.place(name)
            pattern[place] = self.levels.codes[rows.argmax(), place]
        return pattern

    def group_limits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's group `[N]`, the groups' names `[G]`, and their least and most `[2, G]`."""
        groups, names = self.candidates.items.table.column(str(self.options.group)).groups
        per_group = 1 if self.options.per_group is None else self.options.per_group
        limits = group_sizes(per_group, list(names), self.size)
        if self.options.per_group is None:  # a label that may never be shown is not asked for
            limits *= np.bincount(groups, ~self._forbidden_alone(), len(names)) > 0
        return groups, names, limits

    def _forbidden_alone(self) -> np.ndarray:
        """`[N]`: the rows that are barred, or have a label that is forbidden in any combination."""
        label = self.candidates.items.table.column(str(self.options.group)).name
        alone = [matches[label] for matches in self.forbidden if list(matches) == [label]]
        return np.any([self.barred, *alone], axis=0)

    def _labels(self, group: str) -> Labels:
        groups, names, limits = self.group_limits()
        limits = limits - np.bincount(groups[self.included], minlength=len(names))
        place = self.levels.place(group)
        of_level = groups[self.levels.examples[place][: self.levels.profiles.counts[place]]]
        for lacking in np.setdiff1d(np.flatnonzero(limits[0] > 0), of_level)[:1]:
            raise ValueError(
                f"{arg('per_group')} needs more of {quote(names[lacking])} than may be shown. "
                "Lower its least, or allow more of its items."
            )
        return Labels(np.array(place), np.maximum(limits[0, of_level], 0), limits[1, of_level])

    def balanced(self) -> np.ndarray:
        """`[A, L]`: the levels to show equally often. Labels have their own limits."""
        levels, sample = self.levels, self.space.sample
        wanted = np.isin(
            levels.names, [factor.name for factor in factors_of(self.candidates.items)]
        )
        if self.options.group is not None:
            wanted[levels.place(self.options.group)] = False
        width = levels.profiles.counts.max(where=wanted, initial=1)
        return (sample[..., None] == np.arange(width)).any(axis=(0, 1)) & wanted[:, None]

    def to_items(self, sets: np.ndarray) -> ItemSets:
        """The search's `sets [n, k, A]`, with the included items."""
        items, attributes, levels = self.candidates.items, self.candidates.attributes, self.levels
        profiles, places = np.unique(sets.reshape(-1, sets.shape[-1]), axis=0, return_inverse=True)
        if attributes is not None:
            # The examples begin with the levels in the user's order, and so the codes have it too.
            ids = profile_ids(attributes, profiles[:, [levels.place(name) for name in attributes]])
            rows = len(items.ids) + np.arange(len(profiles))
            items = with_rows(items, list(ids), levels.cells(profiles))  # type: ignore[arg-type]
        elif levels.factorial:
            table = np.zeros(levels.profiles.count, int)
            values = place_values(levels.profiles.counts)
            table[levels.codes[self.free_rows] @ values] = self.free_rows
            rows = table[profiles @ values]
        else:
            rows = self.free_rows[profiles[:, 0]]
        chosen = rows[places].reshape(sets.shape[:2])
        return ItemSets(items, np.hstack([chosen, np.tile(self.included, (len(sets), 1))]))

    def to_levels(self, rows: np.ndarray) -> np.ndarray | None:
        """Sets of a catalog's rows as the search has them, or None if some are not full."""
        if (rows < 0).any() or rows.shape[1] != self.size:
            return None
        return self.levels.codes[rows[~np.isin(rows, self.included)].reshape(len(rows), -1)]
