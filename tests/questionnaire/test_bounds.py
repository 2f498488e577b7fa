"""Both bounds against the best weights on all sets, which are found here by brute force."""

import itertools

import numpy as np
import pytest

from jaxmnl.io.options import FeatureOptions
from jaxmnl.questionnaire.bounds.enumeration import enumeration_bound
from jaxmnl.questionnaire.bounds.fischer import fischer_bound
from jaxmnl.questionnaire.options import SurveyOptions
from jaxmnl.questionnaire.search.space import DesignSpace
from jaxmnl.questionnaire.tables.candidates import read_candidates
from jaxmnl.questionnaire.tables.specification import Specification

ATTRIBUTES = {"a": ["x", "y", "z"], "b": ["p", "q"], "c": [1, 2, 5]}
CASES = {
    "pairs": (2, False, {}, {}),
    "triples": (3, False, {"coding": "dummy"}, {}),
    "outside": (2, True, {}, {}),
    "alone": (1, True, {}, {}),
    "no constant": (2, True, {"constant": False}, {}),
    "interactions": (2, True, {"features": "a,b,c,a:c,c:c", "coding": "dummy"}, {}),
    "overlap": (2, False, {}, {"overlap": 2}),
    "status quo": (2, False, {}, {"status_quo": "a=x,b=p,c=9", "forbid": "a=y,b=q"}),
    "labels": (3, False, {}, {"group": "a"}),
}


def least_by_weights(features, draws):
    """The mean D-error of near-optimal weights on the sets `[m, J, d]`."""
    weights = np.exp(np.einsum("mjd,rd->rmj", features, draws))[..., None]
    shares = weights / weights.sum(axis=2, keepdims=True)
    centred = features - np.sum(shares * features, axis=2, keepdims=True)
    each = (shares * centred).swapaxes(2, 3) @ centred
    mix = np.full(len(features), 1 / len(features))
    for _ in range(400):
        total = np.einsum("m,rmij->rij", mix, each)
        errors = np.linalg.det(total) ** (-1 / draws.shape[1])
        mix = mix * np.einsum("rij,rmij->m", errors[:, None, None] * np.linalg.inv(total), each)
        mix /= mix.sum()
    return errors.mean()


@pytest.mark.parametrize("distinct", [True, False])
@pytest.mark.parametrize("num_draws", [0, 1, 3])
@pytest.mark.parametrize("case", CASES)
def test_no_weights_beat_the_bounds_and_the_listing_is_tight(case, num_draws, distinct):
    size, outside, columns, options = CASES[case]
    reading = {"columns": FeatureOptions(**columns), "outside_option": outside}
    candidates = read_candidates(None, None, ATTRIBUTES, prior=None, group=None, **reading)
    space = Specification(candidates, size, SurveyOptions(**options)).space
    space = DesignSpace(space.profiles, space.requirements.replace(distinct=distinct))
    choose = itertools.combinations if distinct else itertools.combinations_with_replacement
    sets = np.array(list(choose(space.profiles.every(), size)))
    features = space.alternatives(sets[space.requirements.violations(sets) == 0])
    draws = np.random.default_rng(num_draws).normal(size=(max(num_draws, 1), features.shape[-1]))
    draws *= bool(num_draws) * 0.6 / np.abs(features).max(axis=(0, 1))
    best = least_by_weights(features, draws)

    assert (
        0.02 * best
        < fischer_bound(space.profiles, space.requirements, space.subspace)
        <= best * 1.000001
    )
    assert 0.97 * best < enumeration_bound(space, draws, space.sample[:20], 1) <= best
