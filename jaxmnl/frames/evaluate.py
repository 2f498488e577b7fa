"""`jaxmnl evaluate` for data frames."""

import dataclasses
import math

import numpy as np
from threadpoolctl import threadpool_limits

from jaxmnl.core.checks import check_count
from jaxmnl.core.options import takes, values_of
from jaxmnl.core.spelling import arg
from jaxmnl.design.duration import check_duration
from jaxmnl.frames.options.evaluate import EvaluateOptions
from jaxmnl.io.inputs.alternatives import OwnSets, read_own_sets
from jaxmnl.io.inputs.draws import prior_draws
from jaxmnl.io.names import listing
from jaxmnl.questionnaire.bounds.best import d_error_bound
from jaxmnl.questionnaire.information import information_seconds
from jaxmnl.questionnaire.options import SetOptions
from jaxmnl.questionnaire.requirements import Requirements
from jaxmnl.questionnaire.search.space import DesignSpace
from jaxmnl.questionnaire.tables.balance import factors_of
from jaxmnl.questionnaire.tables.levels import levels_of, plain_cells
from jaxmnl.questionnaire.tables.scorecard import (
    PASSES,
    RESPONDENTS,
    Scorecard,
    missed_features,
    score,
    unidentified_warning,
)
from jaxmnl.questionnaire.tables.specification import ItemSets

FEWEST_SETS = 4  # among fewer, one alternative may be in all of them by chance


@takes(EvaluateOptions)
def evaluate_table(options: EvaluateOptions) -> Scorecard:
    """Score choice sets that were made anywhere, in long or wide form.

    The efficiency is against the best sets of this size and these levels, which may hold an
    alternative twice if one of these does. A table is a data frame or a path.
    """
    respondents = RESPONDENTS if options.respondents is None else options.respondents
    respondents = check_count(arg("respondents"), respondents)
    seed = check_count(arg("seed"), options.seed, least=0)
    own = read_own_sets(
        options.sets,
        SetOptions(**values_of(options, SetOptions)),
        columns=options,
        prior=options.prior,
        outside_option=options.outside_option,
    )
    items = own.items
    theta = items.theta[None] if options.draws is None else prior_draws(items, options.draws, seed)
    rows, size = _status_quo_last(own)
    if rows.shape[1] + items.outside_option < 2:
        raise ValueError(
            f"Each set of {items.table.name} has one alternative, which is no choice. Name the "
            f"column that tells the sets apart with {arg('set')}, or add "
            f"{arg('outside_option', True)}."
        )
    varied = rows[:, :size][rows[:, :size] >= 0]
    levels = levels_of(items, varied, rows[0, size:], None, complete=True)
    if levels.profiles.count < 2:
        raise ValueError(f"The alternatives of {items.table.name} are all alike. Vary one.")
    full = bool((rows >= 0).all())
    sets = levels.codes[rows[:, :size]] if full else None
    space = DesignSpace(levels.profiles, _requirements(sets, size, levels.codes[rows[0, size:]]))
    alternatives = rows.shape[1] + items.outside_option
    seconds = PASSES * information_seconds(len(theta), len(rows), alternatives, len(items.names))
    check_duration("Scoring", seconds, f"To shorten it, lower {arg('draws')}, or score fewer sets.")
    if options.progress:
        options.progress("seeking a bound")
    with threadpool_limits(1, "blas"):
        card = score(
            ItemSets(items, rows),
            own.blocks,
            theta,
            space.subspace,
            d_error_bound=0,
            respondents=respondents,
            factors=factors_of(items),
            varied=slice(size),
            ids=own.ids,
        )
        if math.isfinite(card.d_error):
            items.table.note(_comparison_note(space.requirements, full))
            least = d_error_bound(space, theta, sets, len(rows), card.d_error)
            card = dataclasses.replace(card, sets_efficiency=min(least / card.d_error, 1.0))
    warnings = unidentified_warning(items.names, space.subspace.unidentified, space.rank)
    if missed := missed_features(card, space.subspace):
        warnings.append(
            f"These sets cannot identify {listing(missed)}: each is the same throughout every "
            "set, or changes only in step with other features. So there is no D-error. Add sets "
            f"that tell them apart, or drop one with {arg('features')}."
        )
    return dataclasses.replace(card, warnings=warnings + card.warnings)


def _requirements(sets: np.ndarray | None, size: int, fixed: np.ndarray) -> Requirements:
    """Those that the file's own `sets [n, K, A]` keep, so that the bound is about them too.

    `sets` is None if their sizes differ. Only Fischer's bound then serves, and it allows repeats.
    """
    strict = Requirements(size, fixed)
    if sets is not None and not strict.violations(sets).any():
        return strict
    return strict.replace(distinct=False)


def _comparison_note(requirements: Requirements, full: bool) -> str:
    size = requirements.size
    if requirements.distinct:
        kind = f"{size} different alternatives"
    elif full:
        kind = f"{size} alternatives, of which some may be the same"
    else:
        kind = f"up to {size} alternatives"
    return (
        f"The file's requirements are taken to be sets of {kind}, from any combination of its "
        "levels. Any others, such as an overlap, lower the efficiency that is proved."
    )


def _status_quo_last(own: OwnSets) -> tuple[np.ndarray, int]:
    """The rows with any alternative that never changes last, and the number of the others."""
    items, rows = own.items, own.rows
    if len(rows) >= FEWEST_SETS and rows.shape[1] > 1 and (rows >= 0).all():
        cells = [plain_cells(items, one.name)[rows] for one in items.coding.attributes]
        fixed = np.all([column == column[0] for column in cells], axis=(0, 1))
        if fixed.sum() == 1:
            items.table.note(
                f"Alternative {fixed.argmax() + 1} is the same in every set, and is taken as a "
                "status quo that any other design would have too."
            )
            return rows[:, np.argsort(fixed, kind="stable")], rows.shape[1] - 1
    return rows, rows.shape[1]
