"""`jaxmnl design` for data frames."""

import dataclasses
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxmnl.core import effort
from jaxmnl.core.checks import check_count, require_float64
from jaxmnl.core.options import takes, values_of
from jaxmnl.core.spelling import arg
from jaxmnl.design.baseline import random_efficiency
from jaxmnl.design.criteria import check_criterion
from jaxmnl.design.result import Design
from jaxmnl.design.rounding import least_sets
from jaxmnl.frames.options.design import DesignOptions
from jaxmnl.frames.weights import design_work, find_weights, sharing_programs
from jaxmnl.io.inputs.draws import prior_draws
from jaxmnl.io.inputs.items import Items, read_items
from jaxmnl.io.inputs.rules import build_catalog
from jaxmnl.io.options import RuleOptions
from jaxmnl.io.result import Result
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import identifiable_subspace
from jaxmnl.questionnaire.options import SurveyOptions
from jaxmnl.questionnaire.tables.candidates import CandidateSet
from jaxmnl.questionnaire.tables.choosing import ApproximateDesign, Request
from jaxmnl.questionnaire.tables.fielding import (
    QuestionnaireResult,
    check_enough,
    check_request,
    make_questionnaire,
)
from jaxmnl.questionnaire.tables.scorecard import RESPONDENTS, unidentified_warning
from jaxmnl.questionnaire.tables.specification import Specification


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
    questionnaire: QuestionnaireResult | None = dataclasses.field(default=None, repr=False)


@takes(DesignOptions)
def design_table(options: DesignOptions) -> DesignResult:
    """Find which of a catalog's items to show together, as weights or as a number of `sets`.

    A table is a data frame or a path. `oracle` may also be an object, such as a `MilpOracle`
    with its settings, and `criterion` anything that `optimal_design` takes.
    """
    require_float64("design_table")
    criterion, tell = check_criterion(options.criterion), options.progress or (lambda words: None)
    respondents = RESPONDENTS if options.respondents is None else options.respondents
    respondents = check_count(arg("respondents"), respondents)
    seed = check_count(arg("seed"), options.seed, least=0)
    if options.sets is None and options.blocks is not None:
        raise ValueError(
            f"{arg('blocks')} splits a number of sets into versions. Add {arg('sets')}."
        )
    items = read_items(
        options.catalog,
        columns=options,
        prior=options.prior,
        outside_option=options.outside_option,
        reserved=[options.pool] if options.pool else [],
    )
    offer = build_catalog(items, options.size, options, pool=options.pool)
    theta = items.theta if options.draws is None else prior_draws(items, options.draws, seed)
    offer = sharing_programs(offer, theta, options.oracle)
    if options.sets is not None:
        spec, request = _specification(items, offer, options), Request(options.sets, options.blocks)
        check_request(spec, request)
        _check_enough(offer, options.sets)
    design = find_weights(
        offer,
        theta,
        tell,
        for_sets=options.sets is not None,
        eps=options.eps,
        oracle=options.oracle,
        criterion=criterion,
    )
    random, form = None, None
    exists = bool(np.asarray(design.weights).any())
    if exists and criterion == "D" and np.isfinite(design.logdet):
        tell("comparing with random assortments")
        with effort.one_off(design_work(offer, theta)):
            random = float(random_efficiency(jax.random.key(0), offer, theta, design))
    if exists and options.sets is not None:
        approximate = ApproximateDesign(offer, design)
        form = make_questionnaire(
            spec, theta, request, approximate, respondents=respondents, seed=seed, tell=tell
        )
    return DesignResult(
        assortments=_assortment_table(items, design),
        features=form.features if form else _feature_table(items, design, respondents),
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
        notes=items.notes + _embedding_notes(items, design),
        warnings=form.warnings if form else _warnings(items, design),
        design=design,
        **(_questionnaire_fields(form) if form else {}),
    )


def _warnings(items: Items, design: Design) -> list[str]:
    return unidentified_warning(items.names, design.unidentified, int(design.dimension))


def _embedding_notes(items: Items, design: Design) -> list[str]:
    """An embedding's coordinates mean nothing one by one, so only their lack of rank is told."""
    if not np.any(np.asarray(design.unidentified) & items.coding.embedded):
        return []
    return [
        f"The items differ in {int(design.dimension):,} of the {len(items.names):,} directions of "
        "their features, apart from rounding, and the design serves those."
    ]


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


def _feature_table(items: Items, design: Design, respondents: int) -> pd.DataFrame:
    identified, variances = ~np.asarray(design.unidentified), _variances(design) / respondents
    errors = np.sqrt(np.where(identified & (variances >= 0), variances, np.nan))
    return pd.DataFrame(
        {
            "feature": items.names,
            "prior": items.theta,
            "identified": identified,
            "std_error": errors,
        }
    )


def _specification(items: Items, offer: Catalog, rules: RuleOptions) -> Specification:
    shared = {
        name: value for name, value in values_of(rules, RuleOptions).items() if name != "min_size"
    }
    return Specification(CandidateSet(items), offer.rule.fullest, SurveyOptions(**shared))


def _check_enough(offer: Catalog, num_sets: int) -> None:
    if num_sets < least_sets(offer, offer.num_features):
        dimension = int(np.sum(np.asarray(identifiable_subspace(offer).mask)))
        check_enough(num_sets, dimension, offer.rule.fullest, least_sets(offer, dimension))


def _questionnaire_fields(form: QuestionnaireResult) -> dict[str, Any]:
    names = ("sets", "blocks", "d_error", "sets_efficiency", "levels", "overlap")
    return {name: getattr(form, name) for name in names} | {"questionnaire": form}
