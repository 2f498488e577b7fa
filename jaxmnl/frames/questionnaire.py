"""From a design to the choice sets of a questionnaire, in the order to field them."""

import dataclasses

import jax
import numpy as np

from jaxmnl.core import programs
from jaxmnl.core.checks import check_count
from jaxmnl.core.spelling import arg
from jaxmnl.design.appraisal import Appraisal, appraise
from jaxmnl.design.blocks import arrange
from jaxmnl.design.result import Design
from jaxmnl.design.rounding import least_sets, round_design
from jaxmnl.frames.balance import Factor, descriptors, factors_of, unused_levels
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import identifiable_subspace
from jaxmnl.tables import limits
from jaxmnl.tables.items import Items

LEAST_GAIN = 0.005  # in efficiency, for which a set is worth showing again


@dataclasses.dataclass(frozen=True)
class Questionnaire:
    sets: np.ndarray  # [n, K]
    blocks: np.ndarray  # [n], from 0
    factors: list[Factor]
    d_error: float
    efficiency: float  # proved, against the best continuous design
    covariance: np.ndarray  # [d, d], of the estimates from one respondent, who answers one block
    warnings: list[str]


def check_sets(catalog: Catalog, num_sets: int, num_blocks: int | None) -> None:
    """Refuse a questionnaire that cannot be made, before any work is spent on its design."""
    limits.check_limit(
        arg("sets"), check_count(arg("sets"), num_sets), limits.SETS, "Ask for fewer."
    )
    if num_blocks is not None and check_count(arg("blocks"), num_blocks) > num_sets:
        raise ValueError(
            f"{arg('blocks')} is {num_blocks}; give at most {arg('sets')}, which is {num_sets}."
        )
    if num_sets >= least_sets(catalog, catalog.num_features):
        return
    dimension = int(np.sum(np.asarray(identifiable_subspace(catalog).mask)))
    if num_sets < (least := least_sets(catalog, dimension)):
        raise ValueError(
            f"{arg('sets')} is {num_sets}, too few to estimate {dimension} parameters with "
            f"{arg('size')} {catalog.largest_size}. Give at least {least} sets, or raise "
            f"{arg('size')}."
        )


def make_questionnaire(
    items: Items,
    catalog: Catalog,
    theta: np.ndarray,
    design: Design,
    *,
    num_sets: int,
    num_blocks: int | None,
    seed: int,
) -> Questionnaire:
    """Without `num_blocks` there is one version, in which a set may recur if that pays."""

    def choose(max_repeats: int) -> tuple[np.ndarray, Appraisal]:
        # The seed only orders the sets, so that shuffling a study does not make it another.
        with programs.light_work(False):
            key = jax.random.key(0)
            sets = round_design(key, catalog, theta, design, num_sets, max_repeats=max_repeats)
        with programs.light_work():
            return np.asarray(sets), appraise(catalog, theta, design, sets)

    chosen, worth = choose(num_blocks or num_sets)
    repeats = (
        f"as the catalog has too few different ones. Lower {arg('sets')}, or raise {arg('blocks')}."
    )
    if num_blocks is None and len(np.unique(chosen, axis=0)) < num_sets:
        distinct, plain = choose(1)
        if float(worth.efficiency) <= (1 + LEAST_GAIN) * float(plain.efficiency):
            chosen, worth = distinct, plain
        else:
            repeats = (
                "which teaches more. For as few repeats as can be, at a D-error of "
                f"{float(plain.d_error):.5g}, add {arg('blocks', 1)}."
            )
    factors, num_blocks = factors_of(items), num_blocks or 1
    # Describing only the items in use keeps a large catalog from filling the memory.
    used = np.unique(chosen[chosen >= 0])
    places = np.where(chosen >= 0, np.searchsorted(used, chosen), PADDING)
    places, blocks = arrange(places, descriptors(items, factors, used), num_blocks, seed)
    sets = np.where(places >= 0, used[places], PADDING)
    return Questionnaire(
        sets,
        blocks,
        factors,
        float(worth.d_error),
        float(worth.efficiency),
        np.asarray(worth.covariance) * num_blocks,
        unused_levels(factors, sets) + _irregularities(sets, blocks, repeats),
    )


def _irregularities(sets: np.ndarray, blocks: np.ndarray, why_repeats: str) -> list[str]:
    warnings = []
    sizes, lengths = (sets >= 0).sum(axis=1), np.bincount(blocks)
    if sizes.min() < sets.shape[1]:
        warnings.append(
            f"Some sets hold only {sizes.min()} of {sets.shape[1]} items, which teaches more. For "
            f"sets of one size, add {arg('min_size', sets.shape[1])}."
        )
    if lengths.min() < lengths.max():
        warnings.append(
            f"Blocks hold {lengths.min()} or {lengths.max()} sets. For blocks of one length, make "
            f"{arg('sets')} a multiple of {arg('blocks')}."
        )
    if len(np.unique(np.column_stack([blocks, np.sort(sets)]), axis=0)) < len(sets):
        warnings.append(f"A respondent sees some set more than once, {why_repeats}")
    return warnings
