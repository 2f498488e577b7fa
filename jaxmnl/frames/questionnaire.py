"""`jaxmnl questionnaire` for data frames."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxmnl.core.checks import check_count, check_number, require_float64
from jaxmnl.core.options import spread
from jaxmnl.core.spelling import arg
from jaxmnl.frames.weights import find_weights, sharing_programs
from jaxmnl.io import limits
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.inputs.draws import prior_draws
from jaxmnl.io.inputs.rules import build_catalog
from jaxmnl.io.layouts.wide import LAYOUTS
from jaxmnl.io.names import quote
from jaxmnl.io.options import FeatureOptions, RuleOptions
from jaxmnl.questionnaire.options import SurveyOptions
from jaxmnl.questionnaire.tables.attributes import Attributes, read_subject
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


@spread
def questionnaire_table(
    catalog: Source | None = None,
    size: int | None = None,
    *,
    sets: int,
    attribute: Attributes | Sequence[str] | None = None,
    attributes: Attributes | Source | None = None,
    columns: FeatureOptions,
    prior: Source | None = None,
    draws: int | None = None,
    outside_option: bool = False,
    blocks: int | None = None,
    requirements: SurveyOptions,
    layout: str = "long",
    respondents: int = RESPONDENTS,
    effort: float = 1.0,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> QuestionnaireResult:
    """Make a number of `sets` of `size` alternatives, from attributes or from a catalog.

    `attributes` is `{name: levels}`, or a table with a column for each attribute. Tables are data
    frames or paths. The other arguments are the flags of `jaxmnl questionnaire`, and `progress` is
    called with a few words at each step.
    """
    require_float64("questionnaire_table")
    size, tell = check_count(arg("size"), size), progress or (lambda words: None)
    limits.check_limit(arg("size"), size, MOST_ALTERNATIVES, "Show fewer alternatives together.")
    respondents = check_count(arg("respondents"), respondents)
    seed = check_count(arg("seed"), seed, least=0)
    if layout not in LAYOUTS:
        raise ValueError(f"{arg('layout')} is {quote(layout)}; give long or wide.")
    subject = read_subject(
        catalog,
        attribute,
        attributes,
        columns=columns,
        prior=prior,
        outside_option=outside_option,
        group=requirements.group,
    )
    items = subject.items
    limits.check_limit("Features", len(items.names), MOST_FEATURES, "Use fewer levels or terms.")
    theta = items.theta if draws is None else prior_draws(items, draws, seed)
    brief = SurveyBrief(subject, size, requirements)
    request = Request(sets, blocks, check_number(arg("effort"), effort))
    check_request(brief, request)
    refuse_clashes(brief)
    contrasts = size + (brief.status_quo is not None) + items.outside_option - 1
    dimension = brief.space.span.rank
    check_enough(sets, dimension, size, -(-dimension // contrasts))
    return make_questionnaire(
        brief,
        theta,
        request,
        _weighted(brief, theta, tell),
        respondents=respondents,
        seed=seed,
        tell=tell,
        layout=layout,
        labelled=requirements.group is not None,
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
