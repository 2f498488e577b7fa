"""From a specification to sets that are ready to field. `design --sets` comes here too."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from jaxmnl.core.checks import check_count
from jaxmnl.core.spelling import arg
from jaxmnl.design.blocks import arrange
from jaxmnl.io import limits
from jaxmnl.io.layouts.roles import BLOCK, CHOSEN, ITEM, SET
from jaxmnl.model.assortment import PADDING
from jaxmnl.questionnaire.tables.balance import Factor, descriptors, factors_of, unused_levels
from jaxmnl.questionnaire.tables.choosing import ApproximateDesign, Chooser, Request
from jaxmnl.questionnaire.tables.forms import long_form, spelled_numbers, wide_form, with_units
from jaxmnl.questionnaire.tables.scorecard import (
    Scorecard,
    missed_features,
    score,
    unidentified_warning,
)
from jaxmnl.questionnaire.tables.specification import ItemSets, Specification

LEAST_DISTINCT = 0.9  # the share of many versions' sets below which a warning is given


class QuestionnaireResult(Scorecard):
    """Choice sets in the order to field them, and what they are worth."""

    sets: pd.DataFrame  # a file of choices, with `chosen` blank
    profiles: pd.DataFrame  # the attributes of each item that is shown, by its id
    balance_cost: float | None  # the share of efficiency that `balance` gave up
    # The sets as `--out` writes them: numbers are text, spelled as they were given, such as 2.50.
    written: pd.DataFrame = dataclasses.field(repr=False)


def check_request(spec: Specification, request: Request) -> None:
    """Refuse counts and column names that cannot serve, before any work is spent."""
    num_sets, num_blocks = check_count(arg("sets"), request.num_sets), request.num_blocks
    limits.check_limit(arg("sets"), num_sets, limits.SETS, "Ask for fewer.")
    if num_blocks is not None and check_count(arg("blocks"), num_blocks) > num_sets:
        raise ValueError(
            f"{arg('blocks')} is {num_blocks}; give at most {arg('sets')}, which is {num_sets}."
        )
    one_set = ItemSets(spec.candidates.items, np.zeros((1, 1), int))
    long_form(one_set, np.array([(num_blocks or 1) - 1]), spec.options.group)


def check_enough(num_sets: int, dimension: int, size: int, least: int) -> None:
    """Refuse fewer than the `least` sets that can identify the parameters."""
    if num_sets < least:
        raise ValueError(
            f"{arg('sets')} is {num_sets}, too few to estimate {dimension} parameters from sets of "
            f"{size}. Give at least {least} sets, or make them larger."
        )


def make_questionnaire(
    spec: Specification,
    theta: np.ndarray,
    request: Request,
    approximate: ApproximateDesign | None,
    *,
    respondents: int,
    seed: int,
    tell: Callable[[str], None],
    layout: str = "long",
    labelled: bool = False,
) -> QuestionnaireResult:
    """If `labelled`, the alternatives of a set stand in the order of their groups."""
    # The matrices here are small, and idle BLAS threads would spin on the search's cores.
    with threadpool_limits(1, "blas"):
        chooser = Chooser(spec, theta, request, approximate, tell)
        chooser.check_duration()
        chosen = chooser.choose()
        cost = chooser.balance_cost(chosen) if spec.options.balance else None
        least = chooser.d_error_bound(chosen)
        factors = factors_of(chosen.sets.items, spec.candidates.items)
        sets, blocks = _in_order(chosen.sets, factors, request.num_blocks or 1, seed)
        if labelled:
            groups = sets.items.table.column(str(spec.options.group)).groups[0][sets.rows]
            order = np.argsort(groups, axis=1, kind="stable")
            sets = ItemSets(sets.items, np.take_along_axis(sets.rows, order, axis=1))
        shown = spec.with_status_quo(sets)
        card = score(
            shown,
            blocks,
            chooser.draws,
            chooser.subspace,
            d_error_bound=least,
            respondents=respondents,
            factors=factors,
            varied=slice(spec.size),
        )
    if missed := missed_features(card, chooser.subspace):
        raise ValueError(
            f"No {request.num_sets} sets were found that identify "
            f"{missed[0]!r} with the rest. Raise {arg('sets')}."
        )
    if not chooser.by_d_error:
        card = dataclasses.replace(card, sets_efficiency=1 / chosen.loss)
    warnings = unidentified_warning(sets.items.names, chooser.subspace.unidentified, card.dimension)
    warnings += card.warnings
    if not chosen.balanced:
        warnings.append(
            "No sets were found that keep the other requirements and show every level equally "
            "often. These come the nearest."
        )
    elif not chooser.balance:
        warnings += unused_levels(factors, sets.rows, np.flatnonzero(~spec.barred))
    warnings += _irregularities(sets.rows, blocks, spec, chooser.why_repeats)
    if request.many_versions and card.distinct_sets < LEAST_DISTINCT * request.num_sets:
        warnings.append(
            f"Only {card.distinct_sets:,} of the {request.num_sets:,} sets are distinct. No more "
            "were found within 2% of the D-error, so fewer versions would do as well."
        )
    frame = long_form(shown, blocks, spec.options.group)
    profiles = frame.drop_duplicates(ITEM).set_index(ITEM).drop(columns=[SET, CHOSEN])
    spelled = spelled_numbers(frame, spec)
    frame, written = frame.assign(**with_units(spelled)), frame.assign(**spelled)
    if layout == "wide":
        frame, written = (wide_form(one, sets.items.outside_option) for one in (frame, written))
    return QuestionnaireResult(
        **vars(dataclasses.replace(card, warnings=warnings)),
        sets=frame,
        written=written,
        profiles=profiles.drop(columns=BLOCK) if card.blocks > 1 else profiles,
        balance_cost=cost,
    )


def _in_order(
    sets: ItemSets, factors: list[Factor], num_blocks: int, seed: int
) -> tuple[ItemSets, np.ndarray]:
    # Describing only the items in use keeps a large catalog from filling the memory.
    used = np.unique(sets.rows[sets.rows >= 0])
    places = np.where(sets.rows >= 0, np.searchsorted(used, sets.rows), PADDING)
    places, blocks = arrange(places, descriptors(sets.items, factors, used), num_blocks, seed)
    return ItemSets(sets.items, np.where(places >= 0, used[places], PADDING)), blocks


def _irregularities(
    rows: np.ndarray, blocks: np.ndarray, spec: Specification, why: str
) -> list[str]:
    warnings = []
    sizes, lengths = (rows >= 0).sum(axis=1), np.bincount(blocks)
    if sizes.min() < spec.size:
        warnings.append(
            f"Some sets hold only {sizes.min()} of {spec.size} items, which teaches more. For "
            f"sets of one size, add {arg('min_size', spec.size)}."
        )
    if lengths.min() < lengths.max():
        warnings.append(
            f"Blocks hold {lengths.min()} or {lengths.max()} sets. For blocks of one length, make "
            f"{arg('sets')} a multiple of {arg('blocks')}."
        )
    if len(np.unique(np.column_stack([blocks, np.sort(rows)]), axis=0)) < len(rows):
        warnings.append(f"A respondent sees some set more than once, {why}")
    return warnings
