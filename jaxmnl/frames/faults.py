"""Why a fit has no estimate, in the names of the user's columns and with a way out."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.estimation.diagnosis import (
    held_at_zero,
    redundant_columns,
    separate_alone,
    separate_together,
)
from jaxmnl.estimation.result import Fit, FitCode
from jaxmnl.frames.worths import has_item_constants
from jaxmnl.io.coding.attributes import CONSTANT, Attribute
from jaxmnl.io.inputs.choices import CodedChoices
from jaxmnl.io.layouts.availability import leaves_a_choice
from jaxmnl.io.names import listing, quote

_LEVEL_CAUSES = {
    -1: "nobody chose {} where another level was on offer",
    1: "everybody chose {} where it was on offer",
}

MOST_FAULTS = 8  # collinear columns that get a line each
NO_LOSS = 1e-6  # under this negative log-likelihood, every choice is predicted for certain

Cause = tuple[str, str]  # what is so, and the first thing to try


def explain(data: CodedChoices, result: Fit, ridge: float) -> list[str]:
    """A line for each fault of a fit that did not converge."""
    penalize = f"raise {arg('ridge')}" if ridge else f"add a ridge such as {arg('ridge', 1)}"
    faults = []
    if held_at_zero(result).any():
        faults = _unconnected_items(data) or _collinearity(data, result, penalize)
    if int(result.status.code) == FitCode.SEPARATED:
        faults += _separation(data, result, penalize)
    return faults


def _unconnected_items(data: CodedChoices) -> list[str]:
    """Items' constants can be compared only along a chain of sets."""
    from scipy.sparse import csgraph, csr_array

    if data.items is None or not has_item_constants(data):
        return []
    items, names = pd.factorize(data.items)
    in_sets = csr_array((np.ones(len(items)), (items, data.set_index)))
    count, groups = csgraph.connected_components(in_sets @ in_sets.T)
    if count == 1:
        return []
    smallest = names[groups == np.bincount(groups).argmin()]
    return [
        f"The items fall into {count:,} groups that are never compared with one another, so no "
        f"one ranking exists. The smallest is {listing(map(quote, smallest), 4)}. Collect choices "
        "that join the groups, or fit each group on its own."
    ]


def _collinearity(data: CodedChoices, result: Fit, penalize: str) -> list[str]:
    held = np.flatnonzero(held_at_zero(result))
    embedded = data.coding.embedded[held]
    # A line each for the first few, but none from the embedding on.
    named = min(int(embedded.argmax()) if embedded.any() else len(held), MOST_FAULTS)
    redundant = redundant_columns(data.features, data.counts, data.set_index, result, named)
    faults = [
        f"{_named(data, [column])} is collinear with {_named(data, others)} within the sets, so "
        f"no unique estimate exists; it was held at 0. {_drop(data, [column])}, or {penalize}."
        if others
        else f"{_named(data, [column])} is constant within every set, so choices say nothing about "
        f"it. {_drop(data, [column])}, or multiply it by a column that varies within sets, as "
        f"in {arg('features', 'A,A:B')}."
        for column, others in redundant.items()
    ]
    if rest := [quote(data.names[column]) for column in held[named:]]:
        faults.append(
            f"No unique estimate exists: {len(rest):,} {'more ' if named else ''}of the "
            f"{len(data.names):,} features add nothing to those before them, and were held at 0 "
            f"({listing(rest, 3)}). That is usual with an embedding, or with fewer choices than "
            f"features. To fit them all, {penalize}."
        )
    return faults


def _separation(data: CodedChoices, result: Fit, penalize: str) -> list[str]:
    kind = "perfect" if float(result.log_likelihood) > -NO_LOSS else "quasi-perfect"
    opening = f"No estimate exists, because of {kind} separation"
    causes = _single_causes(data)
    if data.coding.embedding_width and not causes:  # no one can drop a coordinate
        return [
            f"{opening}: {len(data.names):,} features are too many for "
            f"{data.counts.sum():,.0f} choices. Collect more choices, or {penalize}."
        ]
    return [
        f"{opening}: {cause}. {fix}, collect more choices, or {penalize}."
        for cause, fix in causes or [_joint_cause(data, result)]
    ]


def _single_causes(data: CodedChoices) -> list[Cause]:
    """The numbers, and the levels of text attributes, that separate the choices on their own."""
    signs = separate_alone(data.features, data.counts, data.set_index)
    levelled = [one for one in data.coding.attributes if one.levels and one.alone]
    coded = {name for one in levelled for name in one.names}
    coded |= set(data.coding.embedding_names)
    causes = []
    for column, (name, sign) in enumerate(zip(data.names, signs, strict=True)):
        if sign and data.outside_option and name == CONSTANT:
            who = "nobody" if sign > 0 else "everybody"
            fix = (
                f"If one of the alternatives stands for it, name that with {arg('none')}. If "
                f"there was none: Leave out {arg('outside_option', True)}"
                if sign > 0
                else "Check the answers"
            )
            if sign > 0 and data.opt_out:
                fix = "Delete the rows that stand for it"
            causes.append((f"{who} took the outside option, so 'constant' has no bound", fix))
        elif sign and name not in coded:
            side = "higher" if sign > 0 else "lower"
            cause = f"nothing is ever chosen over an item with a {side} {quote(name)}"
            fix = _drop(data, [column])
            if _may_mark_offers(data, column, sign):
                # Without the column, its rows would count as offers that everybody turned down.
                remedy = f"give it as {arg('available', name)}" if sign > 0 else "delete those rows"
                fix = (
                    f"If a {int(sign < 0)} in it marks a row that was not on offer, {remedy}. If "
                    f"not: {fix}"
                )
            causes.append((cause, fix))
    levelled = [one for one in levelled if not one.optional]
    # Against an outside option, a level's own worth is free only if there is a constant.
    if not data.outside_option or CONSTANT in data.names:
        causes += [cause for one in levelled for cause in _level_causes(data, one)]
    return causes


def _may_mark_offers(data: CodedChoices, column: int, sign: int) -> bool:
    """Whether a column holds 0 and 1, and the rows with its chosen value would leave a choice."""
    values, is_item = data.features[:, column] * data.signs, data.signs != 0
    on_offer = np.bincount(data.set_index, is_item & (values == int(sign > 0)))
    return bool(np.isin(values, (0, 1)).all()) and leaves_a_choice(on_offer, data.outside_option)


def _level_causes(data: CodedChoices, attribute: Attribute) -> list[Cause]:
    columns = [data.names.index(name) for name in attribute.names]
    dummies = data.features[:, columns] * data.signs[:, None] == 1
    dummies = np.column_stack([dummies, ~dummies.any(axis=1)]) * data.signs[:, None]
    signs = separate_alone(dummies.astype(np.int8), data.counts, data.set_index)
    levels = np.array([*attribute.names, f"{attribute.name}={attribute.base}"], object)
    return [
        (words.format(listing(map(quote, levels[signs == sign]))), _drop(data, columns))
        for sign, words in _LEVEL_CAUSES.items()
        if (signs == sign).any()
    ]


def _joint_cause(data: CodedChoices, result: Fit) -> Cause:
    columns = separate_together(data.features, data.counts, data.set_index, result)
    cause = f"no choice goes against a certain combination of {_named(data, columns)}"
    return cause, _drop(data, columns)


def _named(data: CodedChoices, columns: Iterable[int]) -> str:
    return listing(quote(data.names[column]) for column in columns)


def _drop(data: CodedChoices, columns: list[int]) -> str:
    """Only a whole attribute can be dropped, though one of its levels may be at fault."""
    names = {data.names[column] for column in columns}
    owners = [one for one in data.coding.terms if names & set(one.names)]
    if not owners:
        return f"Add {arg('constant', False)}"
    if has_item_constants(data):  # there is nothing else to fit
        return "Leave out the sets that hold such items"
    which = listing(quote(one.name) for one in owners)
    advice = f"Drop {'one of ' if len(owners) > 1 else ''}{which} from {arg('features')}"
    has_levels = any(one.names != [one.name] for one in owners)
    return f"{advice}, merge levels" if has_levels else advice
