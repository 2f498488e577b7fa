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
from jaxmnl.io.layouts.wide import LAYOUTS
from jaxmnl.io.names import quote
from jaxmnl.io.options import RuleOptions
from jaxmnl.questionnaire.options import SurveyOptions
from jaxmnl.questionnaire.tables.attributes import read_subject
from jaxmnl.questionnaire.tables.brief import SurveyBrief
from jaxmnl.questionnaire.tables.choosing import Request, Weighted
from jaxmnl.questionnaire.tables.clashes import refuse_clashes
from jaxmnl.questionnaire.tables.fielding import (
    QuestionnaireResult,
    check_enough,
    check_request,
    make_questionnaire,
)
from jaxmnl.questionnaire.tables.scorecard import RESPONDENTS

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
    if options.layout not in LAYOUTS:
        raise ValueError(f"{arg('layout')} is {quote(options.layout)}; give long or wide.")
    subject = read_subject(
        options.catalog,
        options.attribute,
        options.attributes,
        columns=options,
        prior=options.prior,
        outside_option=options.outside_option,
        group=options.group,
    )
    items = subject.items
    limits.check_limit("Features", len(items.names), MOST_FEATURES, "Use fewer levels or terms.")
    theta = items.theta if options.draws is None else prior_draws(items, options.draws, seed)
    brief = SurveyBrief(subject, size, SurveyOptions(**values_of(options, SurveyOptions)))
    request = Request(options.sets, options.blocks, check_number(arg("effort"), options.effort))
    check_request(brief, request)
    refuse_clashes(brief)
    contrasts = size + (brief.status_quo is not None) + items.outside_option - 1
    dimension = brief.space.span.rank
    check_enough(options.sets, dimension, size, -(-dimension // contrasts))
    return make_questionnaire(
        brief,
        theta,
        request,
        _weighted(brief, theta, tell),
        respondents=respondents,
        seed=seed,
        tell=tell,
        layout=options.layout,
        labelled=options.group is not None,
    )


def _weighted(
    brief: SurveyBrief, theta: np.ndarray, tell: Callable[[str], None]
) -> Weighted | None:
    """A design to round, for a catalog that is no factorial and whose rules the oracles know."""
    options, items = brief.options, brief.subject.items
    on_levels = options.overlap is not None or options.no_dominance or options.balance
    on_levels |= brief.status_quo is not None or len(items.names) > limits.DESIGN_FEATURES
    if brief.levels.factorial or on_levels:
        return None
    per_group = None
    if options.group is not None:
        _, names, sizes = brief.group_limits()
        per_group = dict(zip(names, map(tuple, sizes.T.tolist()), strict=True))
    rules = RuleOptions(
        min_size=brief.size,
        group=options.group,
        per_group=per_group,
        include=list(items.ids[brief.included]),
        exclude=list(items.ids[brief.barred]),
    )
    offer = sharing_programs(build_catalog(items, brief.size, rules), theta)
    design = find_weights(offer, theta, tell, for_sets=True)
    return Weighted(offer, design) if np.asarray(design.weights).any() else None
