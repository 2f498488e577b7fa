"""`jaxmnl questionnaire` for data frames."""

from collections.abc import Callable

import numpy as np

from jaxmnl.core.checks import check_count, check_number, require_float64
from jaxmnl.core.options import takes, values_of
from jaxmnl.core.spelling import arg
from jaxmnl.frames.options.questionnaire import QuestionnaireOptions
from jaxmnl.frames.weights import find_weights, sharing_programs
from jaxmnl.io import limits
from jaxmnl.io.inputs.draws import prior_draws
from jaxmnl.io.inputs.rules import build_catalog
from jaxmnl.io.options import RuleOptions
from jaxmnl.questionnaire.options import SurveyOptions
from jaxmnl.questionnaire.tables.candidates import read_candidates
from jaxmnl.questionnaire.tables.choosing import ApproximateDesign, Request
from jaxmnl.questionnaire.tables.conflicts import refuse_conflicts
from jaxmnl.questionnaire.tables.fielding import (
    QuestionnaireResult,
    check_enough,
    check_request,
    make_questionnaire,
)
from jaxmnl.questionnaire.tables.forms import check_layout
from jaxmnl.questionnaire.tables.scorecard import RESPONDENTS
from jaxmnl.questionnaire.tables.specification import Specification

MOST_ALTERNATIVES = 30  # the search's program grows with the size of a set
MOST_FEATURES = 400


@takes(QuestionnaireOptions)
def questionnaire_table(options: QuestionnaireOptions) -> QuestionnaireResult:
    """Make a number of `sets` of `size` alternatives, from attributes or from a catalog.

    A table is a data frame or a path. `attributes` may also be `{name: levels}`.
    """
    require_float64("questionnaire_table")
    size, tell = check_count(arg("size"), options.size), options.progress or (lambda words: None)
    limits.check_limit(arg("size"), size, MOST_ALTERNATIVES, "Show fewer alternatives together.")
    respondents = RESPONDENTS if options.respondents is None else options.respondents
    respondents = check_count(arg("respondents"), respondents)
    seed = check_count(arg("seed"), options.seed, least=0)
    if options.embeddings is not None:
        raise ValueError(
            f"A questionnaire varies the levels of attributes, and {arg('embeddings')} have none. "
            f"Use `jaxmnl design` or `design_table`, with {arg('sets')}."
        )
    candidates = read_candidates(
        options.catalog,
        options.attribute,
        options.attributes,
        columns=options,
        prior=options.prior,
        outside_option=options.outside_option,
        group=options.group,
        attributes_in=options.attributes_in,
    )
    items = candidates.items
    check_layout(options.layout, items)
    limits.check_limit("Features", len(items.names), MOST_FEATURES, "Use fewer levels or terms.")
    theta = items.theta if options.draws is None else prior_draws(items, options.draws, seed)
    spec = Specification(candidates, size, SurveyOptions(**values_of(options, SurveyOptions)))
    request = Request(options.sets, options.blocks, check_number(arg("effort"), options.effort))
    check_request(spec, request)
    refuse_conflicts(spec)
    contrasts = size + (spec.status_quo is not None) + items.outside_option - 1
    dimension = spec.space.rank
    check_enough(options.sets, dimension, size, -(-dimension // contrasts))
    return make_questionnaire(
        spec,
        theta,
        request,
        _approximate_design(spec, theta, tell),
        respondents=respondents,
        seed=seed,
        tell=tell,
        layout=options.layout,
        labelled=options.group is not None,
    )


def _approximate_design(
    spec: Specification, theta: np.ndarray, tell: Callable[[str], None]
) -> ApproximateDesign | None:
    """A design to round, for a catalog that is no factorial and whose rules the oracles know."""
    options, items = spec.options, spec.candidates.items
    on_levels = options.overlap is not None or options.no_dominance or options.balance
    on_levels |= spec.status_quo is not None or len(items.names) > limits.DESIGN_FEATURES
    if spec.levels.factorial or on_levels:
        return None
    per_group = None
    if options.group is not None:
        _, names, sizes = spec.group_limits()
        per_group = dict(zip(names, map(tuple, sizes.T.tolist()), strict=True))
    rules = RuleOptions(
        min_size=spec.size,
        group=options.group,
        per_group=per_group,
        include=list(items.ids[spec.included]),
        exclude=list(items.ids[spec.barred]),
    )
    offer = sharing_programs(build_catalog(items, spec.size, rules), theta)
    design = find_weights(offer, theta, tell, for_sets=True)
    return ApproximateDesign(offer, design) if np.asarray(design.weights).any() else None
