"""Refuse requirements that cannot all be kept, and name them, before the search begins."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.names import listing, quote
from jaxmnl.questionnaire.options import SurveyOptions
from jaxmnl.questionnaire.tables.levels import plain_cells
from jaxmnl.questionnaire.tables.specification import Specification

# Each requirement that may be loosened, and the fields of `SurveyOptions` that state it.
_FIELDS = {
    "forbid": ["forbid"],
    "exclude": ["exclude"],
    "overlap": ["overlap"],
    "no_dominance": ["no_dominance"],
    "group": ["group", "per_group"],
    "status_quo": ["status_quo"],
    "include": ["include"],
}


def refuse_conflicts(spec: Specification) -> None:
    """Afterwards `spec.space` has sets, which identify all that the candidate profiles can."""
    if conflict := _plain_conflict(spec):
        raise ValueError(conflict)
    if not _has_sets(spec):
        names = _irreducible_conflict(spec, lambda looser: not _has_sets(looser))
        if not names:
            raise ValueError(
                f"{arg('size')} is {spec.size}, and there are too few different alternatives to "
                f"fill a set. Lower {arg('size')}, or add levels or items."
            )
        raise ValueError(
            f"No set of {spec.size} different alternatives was found that keeps "
            f"{' and '.join(names)}. Loosen {'one' if names[1:] else 'it'}, or change "
            f"{arg('size')}."
        )
    subspace = spec.space.subspace
    if not subspace.rank:
        raise ValueError("The alternatives are all alike. Add an attribute in which they differ.")
    if subspace.unidentified.any():
        free = _without(spec, "forbid", "overlap", "no_dominance", "group")
        if free.space.rank > subspace.rank:
            rank = free.space.rank
            names = _irreducible_conflict(spec, lambda looser: looser.space.rank < rank)
            lost = np.array(spec.candidates.items.names)[subspace.unidentified]
            raise ValueError(
                f"No sets that keep {' and '.join(names)} can identify {listing(lost)}. Loosen "
                f"that, or change the levels or {arg('features')}."
            )


def _has_sets(spec: Specification) -> bool:
    if not len(spec.free_rows) or spec.levels.profiles.count < 2:
        return False
    return len(spec.space.sample) > 0


def _without(spec: Specification, *names: str) -> Specification:
    fields = {field: getattr(SurveyOptions, field) for name in names for field in _FIELDS[name]}
    return Specification(spec.candidates, spec.size, dataclasses.replace(spec.options, **fields))


def _irreducible_conflict(spec: Specification, fails: Callable[[Specification], bool]) -> list[str]:
    """Requirements that fail together, of which none can be spared."""
    names = []
    for name in _FIELDS:
        if getattr(spec.options, name) is getattr(SurveyOptions, name):
            continue
        try:
            looser = _without(spec, name)
            spare = fails(looser)
        except ValueError:  # another requirement cannot be stated without this one
            spare = False
        if spare:
            spec = looser
        else:
            names.append(arg(name))
    return names


def _plain_conflict(spec: Specification) -> str | None:
    """A conflict that has a simple reason."""
    options, items, size = spec.options, spec.candidates.items, spec.size
    if size == 1 and not items.outside_option and spec.status_quo is None:
        return (
            f"{arg('size')} is 1, and one alternative alone is no choice. Raise {arg('size')}, or "
            f"add {arg('outside_option', True)}."
        )
    if len(spec.included) >= size:
        return (
            f"{arg('include')} fills every set, so nothing is left to choose. Raise {arg('size')}."
        )
    for row in spec.included[spec.barred[spec.included]][:1]:
        return (
            f"{arg('include')} names {quote(items.ids[row])}, which is excluded, forbidden or the "
            "status quo. Loosen one of the two."
        )
    if options.no_dominance and not items.theta.any():
        return (
            f"{arg('no_dominance')} needs to know which levels are better, and the prior is 0. "
            f"Give one with {arg('prior')}; small numbers of the right signs will do."
        )
    if options.overlap is not None:
        count = len(items.coding.attributes)
        if options.overlap >= count and size > 1:
            return (
                f"{arg('overlap')} is {options.overlap}, and the alternatives must differ in one "
                f"of the {count} attributes. Give at most {count - 1}."
            )
        if size == 1 or len(spec.included):
            other = arg("size", 1) if size == 1 else arg("include")
            return f"{arg('overlap')} cannot be combined with {other}. Leave one of the two out."
    if options.group is not None:
        _, names, (least, most) = spec.group_limits()
        if not least.sum() <= size <= most.sum():
            count, bound = (least.sum(), "needs") if least.sum() > size else (most.sum(), "allows")
            return (
                f"{arg('size')} is {size}, and {arg('per_group')} {bound} {count} alternatives, "
                f"from {listing(names)}. Change one of the two."
            )
    for matches in spec.forbidden if spec.status_quo else []:
        cells = {name.casefold(): cell for name, cell in (spec.status_quo or {}).items()}
        levels = {name: plain_cells(items, name)[rows.argmax()] for name, rows in matches.items()}
        if len(levels) > 1 and all(cells.get(n.casefold()) == v for n, v in levels.items()):
            return (
                f"{arg('status_quo')} has levels of {listing(levels)} that {arg('forbid')} bars. "
                "Change one of the two. No other alternative is ever the same as the status quo."
            )
    return None
