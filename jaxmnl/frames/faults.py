"""Why a fit has no estimate, in the names of the user's columns and with a way out."""

from collections.abc import Iterable

import numpy as np

from jaxmnl.estimation.diagnosis import diagnose
from jaxmnl.estimation.result import Fit
from jaxmnl.tables.choices import Choices
from jaxmnl.tables.coding import CONSTANT
from jaxmnl.tables.names import listing, quote

_RIDGE = "add a ridge such as --ridge 1"


def explain(data: Choices, result: Fit) -> list[str]:
    """One sentence or two for each fault of a fit that did not converge."""
    found = diagnose(data.features, data.counts, data.set_index, result)
    # Only a whole attribute can be dropped, though one of its levels may be at fault.
    owners = {name: one.name for one in data.coding.attributes for name in one.names}

    def named(columns: Iterable[int]) -> str:
        return listing(quote(data.names[column]) for column in columns)

    def drop(*columns: int) -> str:
        titles = list(dict.fromkeys(owners.get(data.names[column]) for column in columns))
        if titles == [None]:
            return "Add --no-constant"
        quoted = [quote(title) for title in titles if title]
        merge = any(data.names[column] not in (CONSTANT, *titles) for column in columns)
        which = f"one of {listing(quoted)}" if len(quoted) > 1 else quoted[0]
        return f"Drop {which} from --features{', merge levels' * merge}"

    faults = [
        f"{named([column])} is constant within every set, so choices say nothing about it. "
        f"{drop(column)}, or multiply it by a column that varies within sets."
        for column in found.constant
    ]
    faults += [
        f"{named([column])} is collinear with {named(others)} within the sets, so no unique "
        f"estimate exists; it was held at 0. {drop(column)}, or {_RIDGE}."
        for column, others in found.collinear.items()
    ]
    perfect = float(result.log_likelihood) > -1e-6
    causes = []
    for column, rising in found.separating.items():
        cause = f"nothing is ever chosen over an item with a {'higher' if rising else 'lower'}"
        if data.outside_option and data.names[column] == CONSTANT:
            cause = f"{'nobody' if rising else 'everybody'} took the outside option, which decides"
        fix = "Leave out --outside-option" if cause.startswith("nobody") else drop(column)
        causes.append((f"{cause} {named([column])}", [column], fix))
    if columns := found.combination:
        cause = f"{named(columns)} together predict {'the' if perfect else 'some'} choices exactly"
        causes.append((cause, columns, drop(*columns)))
    faults += [
        f"No estimate exists, because of {'quasi-' * (not perfect)}perfect separation: {cause}."
        f"{_never_chosen(data, columns)} {fix}, collect more choices, or {_RIDGE}."
        for cause, columns, fix in causes
    ]
    return faults or [result.status.message]


def _never_chosen(data: Choices, columns: list[int]) -> str:
    """The commonest cause of separation: a level that nobody took."""
    names = {data.names[column] for column in columns}
    taken = data.counts > 0
    outside = np.diff(data.set_index, append=-1).astype(bool) & data.outside_option
    lacking = []
    for attribute in data.coding.attributes:
        if attribute.base is not None and names & set(attribute.names):
            places = [data.names.index(name) for name in attribute.names]
            marks = data.features[np.ix_(taken & ~outside, places)] == 1
            seen = [*marks.any(axis=0), not marks.any(axis=1).all()]
            levels = zip((*attribute.levels, attribute.base), seen, strict=True)
            lacking += [f"{attribute.name}={level}" for level, chosen in levels if not chosen]
    return f" Nobody chose {listing(map(quote, lacking))}." if lacking else ""
