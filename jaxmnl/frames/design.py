"""`jaxmnl design` for data frames."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxmnl.core import programs
from jaxmnl.core.checks import check_count, check_number, require_float64
from jaxmnl.core.options import spread
from jaxmnl.core.spelling import arg
from jaxmnl.design.baseline import random_efficiency
from jaxmnl.design.criteria import Criterion, check_criterion
from jaxmnl.design.optimal import optimal_design
from jaxmnl.design.result import Design
from jaxmnl.frames.balance import level_table, overlap_table
from jaxmnl.frames.draws import prior_draws
from jaxmnl.frames.offer import build_catalog
from jaxmnl.frames.options import RuleOptions
from jaxmnl.frames.questionnaire import Questionnaire, check_sets, make_questionnaire
from jaxmnl.frames.result import Result
from jaxmnl.oracles.interface import Oracle
from jaxmnl.tables.items import Items, read_items
from jaxmnl.tables.log import sets_frame
from jaxmnl.tables.names import listing
from jaxmnl.tables.options import FeatureOptions
from jaxmnl.tables.reading import Source

EPS = 0.1
FINE_EPS = 0.01  # for sets, whose proved efficiency falls short of the true one by up to eps
RESPONDENTS = 100
# In assortments × features × draws: up to where a design is quicker than its compilation, and up
# to where a proof of FINE_EPS takes seconds at worst.
LIGHT_WORK, FINE_WORK = 3e6, 3e8


class DesignResult(Result):
    """A design by item name. The fields from `sets` on are None unless sets were asked for."""

    assortments: pd.DataFrame  # items (a list of ids) and weight, the heaviest first
    features: pd.DataFrame  # feature, prior, identified, and the std_error to expect
    respondents: int  # for that std_error; each answers one block, or else makes one choice
    criterion: str
    efficiency: float  # proved, in that criterion
    random_efficiency: float | None  # estimated D-efficiency of random assortments against these
    dimension: int
    logdet: float
    g_bound: float
    converged: bool
    status: str
    message: str
    notes: list[str]  # how the input was read
    warnings: list[str]
    design: Design = dataclasses.field(repr=False)  # the arrays
    sets: pd.DataFrame | None = None  # choices in long form, with `chosen` blank
    blocks: int | None = None  # how many; if several, `sets` has a column `block`
    d_error: float | None = None
    sets_efficiency: float | None = None  # proved, against the best continuous design
    levels: pd.DataFrame | None = None  # attribute, level, count, and a count for each block
    overlap: pd.DataFrame | None = None  # attribute, and the share of sets that repeat a level


@spread
def design_table(
    catalog: Source,
    size: int,
    *,
    columns: FeatureOptions,
    prior: Source | None = None,
    outside_option: bool = False,
    rules: RuleOptions,
    eps: float | None = None,
    oracle: str | Oracle = "exact",
    criterion: Criterion = "D",
    draws: int | None = None,
    sets: int | None = None,
    blocks: int | None = None,
    respondents: int = RESPONDENTS,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> DesignResult:
    """Find which of a catalog's items to show together, as weights or as a number of `sets`.

    `catalog` and `prior` are data frames or paths. The other arguments are the flags of
    `jaxmnl design`, and `progress` is called with a few words at each step.
    """
    require_float64("design_table")
    criterion, tell = check_criterion(criterion), progress or (lambda words: None)
    respondents, seed = (
        check_count(arg("respondents"), respondents),
        check_count(arg("seed"), seed, least=0),
    )
    if sets is None and blocks is not None:
        raise ValueError(
            f"{arg('blocks')} splits a number of sets into versions. Add {arg('sets')}."
        )
    items = read_items(catalog, columns=columns, prior=prior, outside_option=outside_option)
    offer = build_catalog(items, size, rules)
    theta = items.theta if draws is None else prior_draws(items, draws, seed)
    if sets is not None:
        check_sets(offer, sets, blocks)
    work = offer.num_assortments * theta.size
    if eps is None:
        eps = FINE_EPS if sets is not None and work <= FINE_WORK else EPS

    def report(iteration: int, efficiency: float) -> None:
        tell(f"round {iteration:,}, about {efficiency:.1%} efficient, seeking a proof")

    random, form = None, None
    with programs.light_work(work <= LIGHT_WORK):
        design = optimal_design(
            offer,
            theta,
            eps=check_number(arg("eps"), eps),
            oracle=oracle,
            criterion=criterion,
            trajectory=True,
            progress=report,
        )
        exists = bool(np.asarray(design.weights).any())
        if exists and criterion == "D":
            tell("comparing with random assortments")
            random = float(random_efficiency(jax.random.key(0), offer, theta, design))
    if exists and sets is not None:
        tell(f"choosing {sets:,} sets")
        form = make_questionnaire(
            items, offer, theta, design, num_sets=sets, num_blocks=blocks, seed=seed
        )
    variances = np.diag(form.covariance) if form else _variances(design)
    return DesignResult(
        assortments=_assortment_table(items, design),
        features=_feature_table(items, design, variances / respondents),
        respondents=respondents,
        criterion=criterion if isinstance(criterion, str) else "own",
        efficiency=float(design.efficiency),
        random_efficiency=random,
        dimension=int(design.dimension),
        logdet=float(design.logdet),
        g_bound=float(design.g_bound),
        converged=bool(design.converged),
        status=design.status.name,
        message=design.status.message,
        notes=items.notes,
        warnings=_unidentified(items, design) + (form.warnings if form else []),
        design=design,
        **(_questionnaire_fields(items, form) if form else {}),
    )


def _assortment_table(items: Items, design: Design) -> pd.DataFrame:
    weights = np.asarray(design.weights)
    used = np.asarray(design.assortments)[weights > 0]
    return pd.DataFrame({"items": list(map(items.named, used)), "weight": weights[weights > 0]})


def _variances(design: Design) -> np.ndarray:
    """`[d]`, after one choice. Any generalised inverse gives an identified feature's variance."""
    information = np.asarray(design.information)
    information = information.reshape(-1, *information.shape[-2:])
    scales = np.sqrt(np.diagonal(information, axis1=1, axis2=2))
    scales = np.where(scales > 0, scales, 1)
    sizes, directions = np.linalg.eigh(information / scales[:, None] / scales[:, :, None])
    kept = slice(len(scales[0]) - int(design.dimension), None)
    inverses = 1 / np.where(sizes[:, kept] > 0, sizes[:, kept], np.nan)
    return np.mean(np.einsum("rij,rj->ri", directions[..., kept] ** 2, inverses) / scales**2, 0)


def _feature_table(items: Items, design: Design, variances: np.ndarray) -> pd.DataFrame:
    identified = ~np.asarray(design.unidentified)
    errors = np.sqrt(np.where(identified & (variances >= 0), variances, np.nan))
    return pd.DataFrame(
        {
            "feature": items.names,
            "prior": items.theta,
            "identified": identified,
            "std_error": errors,
        }
    )


def _unidentified(items: Items, design: Design) -> list[str]:
    names = np.array(items.names)[np.asarray(design.unidentified)]
    if not len(names):
        return []
    return [
        f"Choices cannot identify {listing(names)}: each is the same for all items, or a "
        f"combination of other features. The design serves the {int(design.dimension)} of "
        f"{len(items.names)} dimensions that they can. Drop such a column with {arg('features')}."
    ]


def _questionnaire_fields(items: Items, form: Questionnaire) -> dict[str, Any]:
    blocks = form.blocks + 1 if form.blocks.any() else None
    return {
        "sets": sets_frame(items, form.sets, blocks=blocks, attributes=True),
        "blocks": int(form.blocks.max()) + 1,
        "d_error": form.d_error,
        "sets_efficiency": form.efficiency,
        "levels": level_table(form.factors, form.sets, form.blocks),
        "overlap": overlap_table(form.factors, form.sets),
    }
