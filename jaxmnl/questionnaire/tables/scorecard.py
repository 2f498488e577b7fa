"""What a finished questionnaire is worth, whoever made it."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from jaxmnl.core.spelling import arg
from jaxmnl.design.d_error import d_errors, has_full_rank
from jaxmnl.io.coding.embeddings import is_embedded
from jaxmnl.io.layouts.roles import BLOCK, ITEM, NONE, SET
from jaxmnl.io.names import listing
from jaxmnl.io.result import Result
from jaxmnl.model.subspace import Subspace
from jaxmnl.questionnaire.information import information_of_sets, mean_shares, subspace_of_sets
from jaxmnl.questionnaire.requirements import dominates
from jaxmnl.questionnaire.tables.balance import Factor, level_table, overlap_table
from jaxmnl.questionnaire.tables.levels import levels_of
from jaxmnl.questionnaire.tables.specification import ItemSets

RESPONDENTS = 100
PASSES = 3  # over all sets and draws, in `score`
SIGNIFICANCE = 0.05  # of a two-sided test that a coefficient is 0
# The columns of the respondents needed, and the power that each gives that test.
POWERS = {"respondents_needed": 0.5, "respondents_needed_80": 0.8}
CERTAIN = 0.95  # a share from which a choice counts as all but certain
NEVER = 0.01  # a mean share up to which 'none' counts as all but never taken


class Scorecard(Result):
    """The figures of a questionnaire, at its prior."""

    d_error: float  # the mean over any draws; inf if the sets miss something that others would not
    sets_efficiency: float  # proved, set for set, against any that keep the same requirements
    dimension: int  # the parameters that the D-error is about
    features: pd.DataFrame  # feature, prior, identified, std_error, and the columns of `POWERS`
    respondents: int  # for that std_error; each answers one block
    blocks: int  # how many
    distinct_sets: int
    dominant_sets: (
        int | None
    )  # in which one alternative dominates another; None if none can be told
    levels: pd.DataFrame  # attribute, level, count, and a count for each of several blocks
    overlap: pd.DataFrame  # attribute, and the share of sets that repeat a level
    shares: pd.DataFrame  # choice_id, block, item, and the share that it is predicted to take
    notes: list[str]  # how the input was read
    warnings: list[str]


def set_features(sets: ItemSets) -> tuple[np.ndarray, np.ndarray]:
    """Features `[n, J, d]` with any outside option last, and which are available `[n, J]`."""
    outside = [(0, 0), (0, int(sets.items.outside_option))]
    features = np.pad(sets.items.features[sets.rows], [*outside, (0, 0)])
    return features, np.pad(sets.rows >= 0, outside, constant_values=True)


def mean_d_error(sets: ItemSets, theta: np.ndarray, subspace: Subspace) -> float:
    features, available = set_features(sets)
    return float(
        d_errors(information_of_sets(features, theta, subspace, available), subspace).mean()
    )


def score(
    shown: ItemSets,
    blocks: np.ndarray,
    theta: np.ndarray,
    subspace: Subspace,
    *,
    d_error_bound: float,
    respondents: int,
    factors: list[Factor],
    varied: slice = slice(None),
    ids: np.ndarray | None = None,
) -> Scorecard:
    """Score sets in `blocks [n]` at `theta [draws, d]`, on the directions of the `subspace`.

    Levels and overlap are counted in the `varied` slots. Without `ids`, sets are numbered from 1.
    """
    items, (features, available) = shown.items, set_features(shown)
    own = subspace_of_sets(features, available)
    identified = bool(own.rank >= subspace.rank)
    error = mean_d_error(shown, theta, subspace) if identified else math.inf
    shares = mean_shares(features, theta, available)
    num_blocks, used = int(blocks.max()) + 1, np.unique(shown.rows[shown.rows >= 0])
    variances = _variances(information_of_sets(features, theta, own, available), own) * num_blocks
    table = {
        "feature": items.names,
        "prior": items.theta,
        "identified": ~own.unidentified,
        "std_error": np.sqrt(variances / respondents),
    }
    for column, power in POWERS.items():
        table[column] = _respondents_needed(items.theta, variances, power)
    kinds = np.unique(items.features[used], axis=0, return_inverse=True)[1].ravel()
    kinds = np.where(shown.rows >= 0, kinds[np.searchsorted(used, shown.rows)], -1)
    rows, slots = np.nonzero(available)
    names = np.pad(items.ids[shown.rows], [(0, 0), (0, 1)], constant_values=NONE)
    ids = np.arange(1, len(blocks) + 1) if ids is None else ids
    predicted = {SET: ids[rows], BLOCK: blocks[rows] + 1, ITEM: names[rows, slots]}
    return Scorecard(
        d_error=error,
        sets_efficiency=min(d_error_bound / error, 1.0),
        dimension=int(subspace.rank),
        features=pd.DataFrame(table),
        respondents=respondents,
        blocks=num_blocks,
        distinct_sets=len(np.unique(np.sort(kinds), axis=0)),
        dominant_sets=_dominant_sets(shown, used),
        levels=level_table(factors, shown.rows[:, varied], blocks),
        overlap=overlap_table(factors, shown.rows[:, varied]),
        shares=pd.DataFrame(predicted | {"share": shares[rows, slots]}),
        notes=items.notes,
        warnings=_certainty(shares, items.outside_option, math.isinf(error) and identified),
    )


def _variances(matrices: np.ndarray, subspace: Subspace) -> np.ndarray:
    """`[d]`, the mean over the draws; NaN for a feature that is not identified."""
    if not subspace.rank or not has_full_rank(matrices, subspace).all():
        return np.full(len(subspace.basis), np.nan)
    variances = np.sum(
        subspace.basis @ np.linalg.inv(matrices).mean(axis=0) * subspace.basis, axis=1
    )
    return np.where(subspace.unidentified, np.nan, variances)


def _respondents_needed(theta: np.ndarray, variances: np.ndarray, power: float) -> np.ndarray:
    """`[d]`, from the `variances` after one respondent. It is NaN for a coefficient of 0."""
    standard_errors_from_0 = ndtri(1 - SIGNIFICANCE / 2) + ndtri(power)
    with np.errstate(divide="ignore", over="ignore"):
        needed = np.ceil(standard_errors_from_0**2 * variances / theta**2)
    return np.where(np.isfinite(needed), needed, np.nan)


def _dominant_sets(shown: ItemSets, used: np.ndarray) -> int | None:
    if not shown.items.theta.any() or shown.items.coding.embedding_width:
        return None
    levels = levels_of(shown.items, used, used[:0], None, complete=True)
    if not (part_worths := levels.part_worths()).any():
        return None
    part_worths = part_worths[np.arange(len(part_worths)), levels.codes[shown.rows]]
    offered = shown.rows >= 0
    return int(
        (dominates(part_worths) & offered[:, None] & offered[..., None]).any(axis=(1, 2)).sum()
    )


def _certainty(shares: np.ndarray, outside_option: bool, singular: bool) -> list[str]:
    """Warnings for `shares [n, J]` that leave little to learn."""
    warnings, count = [], len(shares)
    units = "Check that the prior is in the units of the levels, or shrink it towards 0."
    of_items = shares[:, :-1] if outside_option else shares
    if certain := int(np.sum(of_items.max(axis=1) >= CERTAIN)):
        warnings.append(
            f"By the prior, one alternative is all but certain to be chosen ({CERTAIN:.0%} or "
            f"more) in {certain:,} of {count:,} sets, which then teach little. {units}"
        )
    none = shares[:, -1] if outside_option else np.full(1, 0.5)
    if (none >= CERTAIN).any() or none.mean() <= NEVER:
        how = (
            f"all but certain ({CERTAIN:.0%} or more) in {np.sum(none >= CERTAIN):,} of {count:,} "
            "sets"
        )
        how = how if (none >= CERTAIN).any() else "all but never taken"
        warnings.append(
            f"By the prior, 'none' is {how}. Check its 'constant', which is the utility of an "
            "alternative whose other features are 0, against 0 for taking nothing."
        )
    if singular:
        warnings.append(f"At the prior, too little is left to chance to give a D-error. {units}")
    return warnings


def missed_features(card: Scorecard, subspace: Subspace) -> list[str]:
    """Those that the sets cannot identify, though other sets, which span the `subspace`, can."""
    missed = ~card.features["identified"] & ~np.asarray(subspace.unidentified)
    return card.features["feature"][missed].to_list()


def unidentified_warning(names: list[str], unidentified: ArrayLike, rank: int) -> list[str]:
    """For the features that no sets at all could identify, but not an embedding's coordinates."""
    unidentified = np.asarray(unidentified) & ~is_embedded(names)
    if not unidentified.any():
        return []
    return [
        f"Choices cannot identify {listing(np.array(names)[unidentified])}: each is the same "
        f"for all items, or a combination of other features. The design serves the {rank} of "
        f"{len(names)} dimensions that they can. Drop such a column with {arg('features')}."
    ]
