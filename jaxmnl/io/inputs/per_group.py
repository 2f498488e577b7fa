"""How many items of each group an assortment holds, as people write it."""

import numbers
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.names import clean, listing, quote, split_names, suggestion
from jaxmnl.io.options import Limit, PerGroup

_FORMS = "Write a number such as 1, a range such as 0-2, or by group: car=1,bus=0-2."


def group_sizes(per_group: PerGroup, labels: Sequence[str], size: int) -> np.ndarray:
    """The least and the most `[2, G]` of the groups with these `labels`, in sets of up to `size`.

    A limit without a name is for every group that is not named. A group with no limit is free.
    """
    limits = np.tile([[0], [size]], len(labels))
    named: set[int] = set()
    general = None
    for name, limit in _entries(per_group):
        if name is None and general is None:
            general = _range(limit)
            continue
        place = None if name is None else _find(name, labels)
        if place is None or place in named:
            whose = "all groups" if name is None else quote(name)
            raise ValueError(f"{arg('per_group')} has two limits for {whose}. Give one.")
        named.add(place)
        limits[:, place] = _range(limit)
    if general is not None:
        limits[:, [place not in named for place in range(len(labels))]] = np.c_[list(general)]
    return limits


def _entries(per_group: PerGroup) -> list[tuple[str | None, Limit]]:
    if isinstance(per_group, Mapping):
        return [(clean(name), limit) for name, limit in per_group.items()]
    if not isinstance(per_group, str):
        return [(None, per_group or 0)]
    parts = [part.rpartition("=") for part in split_names(per_group) or [per_group]]
    return [(clean(name) if equals else None, limit) for name, equals, limit in parts]


def _find(name: str, labels: Sequence[str]) -> int:
    for spelling in (str, str.casefold):
        places = [place for place, label in enumerate(labels) if spelling(label) == spelling(name)]
        if len(places) == 1:
            return places[0]
    raise ValueError(
        f"{arg('per_group')} names {quote(name)}, which is no group.{suggestion(name, labels)} "
        f"The groups are {listing(labels)}."
    )


def _range(limit: Limit) -> tuple[int, int]:
    if isinstance(limit, Sequence) and not isinstance(limit, str):
        limit = "-".join(map(str, limit))
    text = str(limit) if isinstance(limit, str | numbers.Integral) else ""
    found = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", text)
    if not found or int(found[1]) > int(found[2] or found[1]):
        raise ValueError(f"{arg('per_group')} has the limit {quote(limit)}. {_FORMS}")
    return int(found[1]), int(found[2] or found[1])
