"""A bound on the D-error that needs no search, and holds at every θ and under every requirement.

By Fischer's inequality, det M is at most the product of the determinants of its diagonal blocks.
A block is the features of one attribute or interaction, and its determinant is bounded through its
trace: the variance of a few points, which their radius and their diameter both limit.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from jaxmnl.model.subspace import Subspace
from jaxmnl.questionnaire.bounds.duality import dual_bound
from jaxmnl.questionnaire.information import subspace_of_sets
from jaxmnl.questionnaire.profiles import Profiles
from jaxmnl.questionnaire.requirements import Requirements

MOST_POINTS = 4096  # combinations of the levels in one interaction
TRIAL_SHARES = np.linspace(0, 1, 1001)[1:-1]  # of respondents who take an item


class Block(NamedTuple):
    """If a share q of respondents take an item, its trace is at most q·radius − q²(radius − t)."""

    attributes: tuple[int, ...]
    coordinates: np.ndarray  # [d, w], from features to the block's own
    radius: float  # the largest squared length of a profile in those
    trace: float  # t, the largest variance among the items of one set


def fischer_bound(profiles: Profiles, requirements: Requirements, subspace: Subspace) -> float:
    """No n sets, of this size or smaller, have a D-error below this over n. It is 0 if unknown."""
    blocks = _blocks(profiles, requirements)
    if not blocks:
        return 0.0
    widths = np.array([block.coordinates.shape[1] for block in blocks])
    radii, traces = np.array([(block.radius, block.trace) for block in blocks]).T
    # Any weights on the blocks give a true bound. The best make each block's trace its width.
    if traces.all():
        weights, ceiling = _weights_under_overlap(blocks, widths, traces, profiles, requirements)
    else:  # the constant is a block, and is measured only if some respondents take nothing
        weights, ceiling = _weights_with_constant(widths, radii, traces)
    factor = np.hstack([one.coordinates * w**0.5 for one, w in zip(blocks, weights, strict=True)])
    factor = np.matmul(subspace.loadings.T, factor)
    return dual_bound((factor @ factor.T)[None], ceiling, subspace)


def _weights_with_constant(
    widths: np.ndarray, radii: np.ndarray, traces: np.ndarray
) -> tuple[np.ndarray, float]:
    """As `_weights_under_overlap`, where the traces depend on the share q who take an item."""
    shares = TRIAL_SHARES[:, None]
    at_shares = shares * radii - shares**2 * (radii - traces)
    weights = widths / at_shares[np.argmax(np.log(at_shares) @ widths)]
    linear, quadratic = weights @ radii, weights @ (radii - traces)
    peak = min(linear / (2 * quadratic), 1)
    return weights, peak * linear - peak**2 * quadratic


def _weights_under_overlap(
    blocks: list[Block],
    widths: np.ndarray,
    traces: np.ndarray,
    profiles: Profiles,
    requirements: Requirements,
) -> tuple[np.ndarray, float]:
    """The blocks' weights, and the most that their weighted traces add up to in one set.

    An attribute that is held equal adds nothing, so the others share the sets out by their widths.
    """
    overlap = requirements.overlap
    if overlap is None or profiles.outside_option or len(requirements.fixed):
        return widths / traces, widths.sum()
    free = int(overlap.among.sum() - overlap.count)
    held = np.array([len(b.attributes) == 1 and overlap.among[b.attributes[0]] for b in blocks])
    ranked = np.sort(widths[held])[::-1]
    level = min((ranked[top:].sum() / (free - top) for top in range(free)), default=0)
    weighted_traces = np.where(held, np.maximum(widths, level), widths)
    return weighted_traces / traces, weighted_traces[~held].sum() + np.sort(weighted_traces[held])[
        ::-1
    ][:free].sum()


def _blocks(profiles: Profiles, requirements: Requirements) -> list[Block]:
    """One for any constant, and one for each attribute or interaction. None if one is too large."""
    levels = [_corners(profiles, requirements, a) for a in range(len(profiles.counts))]
    varying = {attribute for attribute, own in enumerate(levels) if len(own) > 1}
    supports = [tuple(sorted(varying.intersection(column))) for column in profiles.sources.T]
    first = np.array([own[0] for own in levels])
    values = profiles.features(first)
    constants = [j for j, support in enumerate(supports) if not support and values[j]]
    blocks, unit = [], None
    if profiles.outside_option and constants:
        unit = np.eye(len(supports))[:, constants[:1]] / values[constants[0]]
        blocks.append(Block((), unit, 1, 0))
    for support in dict.fromkeys(filter(None, supports)):
        if math.prod(len(levels[a]) for a in support) > MOST_POINTS:
            return []
        grid = list(itertools.product(*(levels[a] for a in support)))
        corners = np.tile(first, (len(grid), 1))
        corners[:, support] = grid
        features = profiles.features(corners)
        coordinates = _less_main_effects(features, supports, support)
        points, alternatives = features @ coordinates, requirements.size + len(requirements.fixed)
        if profiles.outside_option and unit is None:
            points, alternatives = np.vstack([points, 0 * points[:1]]), alternatives + 1
        centre = points.mean(0)
        whiten = subspace_of_sets(np.vstack([centre, points])[None]).basis
        points, coordinates = (points - centre) @ whiten, coordinates @ whiten
        if unit is not None:  # the constant moves the items' centre to the outside option
            coordinates -= unit * (centre @ whiten)
        if radius := np.sum(points**2, axis=1).max():
            # The variance is half the mean squared distance between two respondents' choices.
            trace = min(radius, (1 - 1 / alternatives) * pdist(points, "sqeuclidean").max() / 2)
            blocks.append(Block(support, coordinates, radius, trace))
    return blocks


def _less_main_effects(
    features: np.ndarray, supports: list[tuple[int, ...]], support: tuple[int, ...]
) -> np.ndarray:
    """`[d, w]`, to the features of the attributes `support`, less their fit on lower terms.

    That changes no determinant, and makes the blocks nearly independent, where Fischer's
    inequality is tight. `supports` are the attributes on which each feature depends.
    """
    own = [j for j, other in enumerate(supports) if other == support]
    lower = [j for j, other in enumerate(supports) if other and set(other) < set(support)]
    coordinates, centred = np.eye(len(supports))[:, own], features - features.mean(0)
    coordinates[lower] = -np.linalg.lstsq(centred[:, lower], centred[:, own])[0]
    return coordinates


def _corners(profiles: Profiles, requirements: Requirements, attribute: int) -> np.ndarray:
    """The levels that bound an attribute's features: all of them, or the two ends of a number."""
    levels = np.union1d(np.arange(profiles.counts[attribute]), requirements.fixed[:, attribute])
    uses = profiles.sources == attribute
    factors = profiles.factors[uses][:, levels]
    if uses.sum(axis=0).max() == 1 and (factors == factors[0]).all():  # a square has no such ends
        return levels[np.unique([factors[0].argmin(), factors[0].argmax()])]
    return levels
