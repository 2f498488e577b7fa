"""From a brief to a questionnaire that is ready to field. `design --sets` comes here too."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from jaxmnl.core.checks import check_count
from jaxmnl.core.spelling import arg
from jaxmnl.design.blocks import arrange
from jaxmnl.io import limits
from jaxmnl.io.inputs.log import sets_frame
from jaxmnl.io.layouts.roles import BLOCK, CHOSEN, ITEM, SET
from jaxmnl.io.names import fold
from jaxmnl.model.assortment import PADDING
from jaxmnl.questionnaire.tables.balance import Factor, descriptors, factors_of, unused_levels
from jaxmnl.questionnaire.tables.brief import ItemSets, SurveyBrief
from jaxmnl.questionnaire.tables.choosing import Chooser, Request, Weighted
from jaxmnl.questionnaire.tables.scorecard import Scorecard, score, unidentified_warning

LEAST_DISTINCT = 0.9  # the share of many versions' sets below which a warning is given


class QuestionnaireResult(Scorecard):
    """Choice sets in the order to field them, and what they are worth."""

    sets: pd.DataFrame  # a file of choices, with `chosen` blank
    profiles: pd.DataFrame  # the attributes of each item that is shown, by its id
    balance_cost: float | None  # the share of efficiency that `balance` gave up


def check_request(brief: SurveyBrief, request: Request) -> None:
    """Refuse counts and column names that cannot serve, before any work is spent."""
    num_sets, num_blocks = check_count(arg("sets"), request.num_sets), request.num_blocks
    limits.check_limit(arg("sets"), num_sets, limits.SETS, "Ask for fewer.")
    if num_blocks is not None and check_count(arg("blocks"), num_blocks) > num_sets:
        raise ValueError(
            f"{arg('blocks')} is {num_blocks}; give at most {arg('sets')}, which is {num_sets}."
        )
    one_set = ItemSets(brief.subject.items, np.zeros((1, 1), int))
    _long_form(one_set, np.array([(num_blocks or 1) - 1]), brief.options.group)


def check_enough(num_sets: int, dimension: int, size: int, least: int) -> None:
    """Refuse fewer than the `least` sets that can identify the parameters."""
    if num_sets < least:
        raise ValueError(
            f"{arg('sets')} is {num_sets}, too few to estimate {dimension} parameters from sets of "
            f"{size}. Give at least {least} sets, or make them larger."
        )


def make_questionnaire(
    brief: SurveyBrief,
    theta: np.ndarray,
    request: Request,
    weighted: Weighted | None,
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
        chooser = Chooser(brief, theta, request, weighted, tell)
        chosen = chooser.choose()
        cost = chooser.balance_cost(chosen) if brief.options.balance else None
        least = chooser.least_d_error(chosen)
        factors = factors_of(chosen.sets.items)
        sets, blocks = _in_order(chosen.sets, factors, request.num_blocks or 1, seed)
        if labelled:
            groups = sets.items.table.column(str(brief.options.group)).groups[0][sets.rows]
            order = np.argsort(groups, axis=1, kind="stable")
            sets = ItemSets(sets.items, np.take_along_axis(sets.rows, order, axis=1))
        shown = brief.with_status_quo(sets)
        card = score(
            shown,
            blocks,
            chooser.draws,
            chooser.span,
            least_d_error=least,
            respondents=respondents,
            factors=factors,
            varied=slice(brief.size),
        )
    if (missed := ~card.features["identified"] & ~chooser.span.unidentified).any():
        raise ValueError(
            f"No {request.num_sets} sets were found that identify "
            f"{card.features['feature'][missed].iloc[0]!r} with the rest. Raise {arg('sets')}."
        )
    if not chooser.by_d_error:
        card = dataclasses.replace(card, sets_efficiency=1 / chosen.loss)
    span = chooser.span
    warnings = unidentified_warning(sets.items.names, span.unidentified, span.rank) + card.warnings
    if not chosen.balanced:
        warnings.append(
            "No sets were found that keep the other requirements and show every level equally "
            "often. These come the nearest."
        )
    elif not chooser.balance:
        warnings += unused_levels(factors, sets.rows, np.flatnonzero(~brief.barred))
    warnings += _irregularities(sets.rows, blocks, brief, chooser.why_repeats)
    if request.many_versions and card.distinct_sets < LEAST_DISTINCT * request.num_sets:
        warnings.append(
            f"Only {card.distinct_sets:,} of the {request.num_sets:,} sets are distinct. No more "
            "were found within 2% of the D-error, so fewer versions would do as well."
        )
    frame = _long_form(shown, blocks, brief.options.group)
    profiles = frame.drop_duplicates(ITEM).set_index(ITEM).drop(columns=[SET, CHOSEN])
    return QuestionnaireResult(
        **vars(dataclasses.replace(card, warnings=warnings)),
        sets=_wide_form(frame, card.blocks) if layout == "wide" else frame,
        profiles=profiles.drop(columns=[BLOCK] * (card.blocks > 1)),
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
    rows: np.ndarray, blocks: np.ndarray, brief: SurveyBrief, why: str
) -> list[str]:
    warnings = []
    sizes, lengths = (rows >= 0).sum(axis=1), np.bincount(blocks)
    if sizes.min() < brief.size:
        warnings.append(
            f"Some sets hold only {sizes.min()} of {brief.size} items, which teaches more. For "
            f"sets of one size, add {arg('min_size', brief.size)}."
        )
    if lengths.min() < lengths.max():
        warnings.append(
            f"Blocks hold {lengths.min()} or {lengths.max()} sets. For blocks of one length, make "
            f"{arg('sets')} a multiple of {arg('blocks')}."
        )
    if len(np.unique(np.column_stack([blocks, np.sort(rows)]), axis=0)) < len(rows):
        warnings.append(f"A respondent sees some set more than once, {why}")
    return warnings


def _long_form(sets: ItemSets, blocks: np.ndarray, group: str | None) -> pd.DataFrame:
    versions = blocks + 1 if blocks.any() else None
    frame = sets_frame(sets.items, sets.rows, blocks=versions, attributes=True)
    # A label that has no features is shown too, unless its name is taken.
    if group is not None and fold(group) not in map(fold, frame.columns):
        column = sets.items.table.column(group)
        frame[column.name] = column.text[sets.rows[sets.rows >= 0]]
    return frame


def _wide_form(frame: pd.DataFrame, num_blocks: int) -> pd.DataFrame:
    """A row for each set: `alt1.price`, ..., `alt2.price`, ..., and a blank `chosen`."""
    about_sets = [SET, *[BLOCK] * (num_blocks > 1)]
    names = [name for name in frame if name not in (*about_sets, ITEM, CHOSEN)] or [ITEM]
    slots = frame.groupby(SET).cumcount()
    parts = [frame.loc[slots == 0, about_sets]]
    parts += [rows[names].add_prefix(f"alt{slot + 1}.") for slot, rows in frame.groupby(slots)]
    wide = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return wide.assign(**{CHOSEN: np.nan})
