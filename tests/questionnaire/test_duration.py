"""Work that cannot end is refused, and long work is estimated, before it starts."""

import numpy as np
import pandas as pd
import pytest

import jaxmnl
from jaxmnl.cli.main import run
from jaxmnl.design.duration import check_duration
from jaxmnl.io.options import FeatureOptions
from jaxmnl.questionnaire.bounds.enumeration import enumeration_seconds
from jaxmnl.questionnaire.options import SurveyOptions
from jaxmnl.questionnaire.tables.candidates import read_candidates
from jaxmnl.questionnaire.tables.specification import Specification

CUBE = {name: list("xyz") for name in "abc"}
PRIOR = pd.DataFrame(
    {"feature": [f"{name}={v}" for name in "abc" for v in "yz"], "estimate": 0.1, "std_error": 0.2}
)


@pytest.mark.parametrize("effort", ["1e12", "1e308"])
def test_an_effort_that_cannot_end_is_refused(effort, capsys):
    flags = "--attribute a=x,y,z --attribute b=p,q --size 2 --sets 6 --effort"
    assert run(["questionnaire", *flags.split(), effort]) == 2
    error = capsys.readouterr().err
    assert " years, and the limit is a day. To shorten it, lower --effort" in error


def test_many_sets_and_draws_are_estimated_before_the_search():
    # The tests turn a warning into an error, which ends the run there.
    with pytest.raises(
        UserWarning, match=r"will take roughly \d+ (hours|minutes).*draws= or sets="
    ):
        jaxmnl.questionnaire_table(
            attributes=CUBE, size=2, sets=10_000, prior=PRIOR, draws=4096, progress=pytest.fail
        )


def test_a_long_scoring_is_estimated():
    generator = np.random.default_rng(0)
    sets = pd.DataFrame({name: generator.choice(levels, 120_000) for name, levels in CUBE.items()})
    sets["choice_id"] = np.arange(len(sets)) // 2
    with pytest.raises(UserWarning, match=r"Scoring will take roughly \d+ minutes"):
        jaxmnl.evaluate_table(sets, prior=PRIOR, draws=4096, progress=pytest.fail)


def test_no_effort_lists_more_sets_than_memory_holds():
    attributes = {name: list("wxyz") for name in "abcde"}
    reading = {"columns": FeatureOptions(), "prior": None, "outside_option": False, "group": None}
    candidates = read_candidates(None, None, attributes, **reading)
    triples, fives = (Specification(candidates, k, SurveyOptions()).space for k in (3, 5))
    assert enumeration_seconds(triples, 1, 1e9) > 0
    assert enumeration_seconds(fives, 1, 1e9) == 0


@pytest.mark.parametrize(
    ("seconds", "words"), [(90, "90 seconds"), (1_234, "21 minutes"), (80_000, "22 hours")]
)
def test_the_estimate_is_in_round_figures(seconds, words):
    with pytest.warns(UserWarning, match=f"^It will take roughly {words}. Wait.$"):
        check_duration("It", seconds, "Wait.")
