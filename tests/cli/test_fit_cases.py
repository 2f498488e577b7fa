"""The files in tests/cases, whose right values come from a separate Newton fit."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxmnl import fit_table
from jaxmnl.reports.fit_plot import plotted_worths

CASES = Path(__file__).parents[1] / "cases"
LONG = -26.200, {"price": (-0.450429, 0.1492), "soft": (0.316286, 0.5297)}
RANKS = -39.091, {"price": (-0.549298, 0.1269), "soft": (0.260054, 0.4096)}
AVAILABLE = -11.944, {"price": (-1.34384, 0.518), "soft": (2.32731, 1.098)}
NONE = (
    -37.748,
    {"price": (-0.441809, 0.1515), "soft": (0.577514, 0.5269), "constant": (1.4114, 0.7536)},
)
JOINED = -22.828, {"price": (-1.33874, 0.3733), "soft": (1.85555, 0.8141)}
WEIGHTED = -24.489, {"price": (-0.643298, 0.200354), "soft": (0.0553071, 0.540146)}


@pytest.fixture
def fit(cli):
    def call(line, code=0):
        words = [CASES / word if (CASES / word).is_file() else word for word in shlex.split(line)]
        return cli("fit", *words, code=code)

    return call


@pytest.mark.parametrize(
    ("line", "right"),
    [
        *((name, LONG) for name in ("long.csv", "long.csv.gz", "long.dta", "long.sav")),
        ("first-row-number.csv", LONG),
        ("first-row-number.csv --answers position", LONG),
        ("wide.csv", LONG),
        ("wide.csv --set person --chosen choice", LONG),
        ("wide.csv --layout wide --chosen choice --features price,soft", LONG),
        ("ranks.csv --chosen rank", RANKS),
        ("available.csv", AVAILABLE),
        ("available.csv --features price,soft", AVAILABLE),
        ("available.csv --available available", AVAILABLE),
        ("none-row-zeros.csv", NONE),
        ("none-row-zeros.csv --outside-option", NONE),
        ("none-row-zeros.csv --none 3", NONE),
        ("none-row-na.csv", NONE),
        ("none-row-na.csv --features price,soft --outside-option", NONE),
        ("none-row-na.csv --none 3", NONE),
        ("none-row-na.csv --none no_choice", NONE),
        ("two-files-answers.csv --questionnaire two-files-design.csv", JOINED),
        ("weights.csv --weights weight", WEIGHTED),
    ],
)
def test_each_layout_gives_the_right_fit(fit, line, right):
    found = fit(f"{line} --json").json
    assert found["log_likelihood"] == pytest.approx(right[0], abs=6e-4)
    assert list(found["coefficients"]) == list(right[1])
    for row, (estimate, error) in zip(
        found["coefficients"].values(), right[1].values(), strict=True
    ):
        assert row["estimate"] == pytest.approx(estimate, rel=1e-5)
        assert row["std_error"] == pytest.approx(error, rel=6e-4)


ORDERED = -94.789, [-1.102, 1.482, 0.7683]
MAXDIFF = -367.911, [1.867, -1.221, 1.038, 1.682, -0.4423, 0.2985]
CONJOINT = -164.801, [1.014, -0.3806, -0.3105]
SEARCH = -188.286, [0.5891, -0.02311, -0.3949]
RUNS = -58.292, [-0.7846]


@pytest.mark.parametrize(
    ("line", "advised", "right"),
    [
        ("person-digit.csv", "", (-74.362, [-0.3179, -0.1604])),
        ("ordering.csv", "--answers order", ORDERED),
        ("ordering-names.csv", "", (-94.789, ORDERED[1])),
        (
            "numbered-constants.csv --features fee,days,item",
            "",
            (-60.340, [-0.3454, -0.1045, 1.354, 0.06613]),
        ),
        ("md-pos2.csv --questionnaire md-design.csv --best-worst independent", "", MAXDIFF),
        ("md-pos.csv --questionnaire md-design.csv --best-worst independent", "", MAXDIFF),
        ("no-task-column.csv", "--set-size 2", RUNS),
        ("no-task-column.csv --set person", "--set-size 2", RUNS),
        ("cbc.csv", "", CONJOINT),
        ("saw-answers.csv --questionnaire saw-design.csv", "", (-164.801, CONJOINT[1][:2])),
        ("long-dummies.csv --features price,ssd256,ssd512,hdd500,hdd1000", "", (-60.740, [-0.254])),
        ("long-dummies.csv", "", (-60.740, [])),
        ("winner-loser.csv", "", (-52.334, [0.7706, -0.8266, 0.3468])),
        ("arena.csv", "", (-40.378, [0.5999, -0.7572, 0.5527])),
        ("arena.csv --ties half", "", (-56.443, [0.5039, -0.5723, 0.4185])),
        (
            "search.csv --features prop_starrating,price_usd",
            "--chosen booking_bool --outside-option",
            SEARCH,
        ),
        ("sessions-list.csv --catalog hotels.csv", "--outside-option", SEARCH),
    ],
)
def test_a_file_gives_the_right_fit_at_once_or_by_each_errors_first_advice(
    fit, line, advised, right
):
    flags = []
    while (outcome := fit(f"{line} {' '.join(flags)} --coding dummy --json", code=None)).code:
        assert len(flags) < 2, outcome.err
        flags.append(re.search(r"--outside-option|--[\w-]+ [\w,]+", outcome.err)[0])
    assert " ".join(flags) == advised
    assert outcome.json["log_likelihood"] == pytest.approx(right[0], abs=6e-4)
    np.testing.assert_allclose(estimates(outcome.json)[: len(right[1])], right[1], rtol=6e-4)
    assert not re.search("--none|--available", outcome.err)


@pytest.mark.parametrize(
    "names", ["Treatment A,Treatment B,Treatment C", "A1,A2,A3", "AO01,AO02,AO03"]
)
def test_answers_with_their_own_names_for_the_alternatives(fit, names):
    answers = pd.read_csv(CASES / "saw-answers.csv")
    tasks = answers.columns[2:]
    answers[tasks] = np.array(names.split(","))[answers[tasks] - 1]
    answers.to_csv("named.csv", index=False)
    line = "named.csv --questionnaire saw-design.csv --json"
    advice = shlex.split(fit(line, code=2).err.partition("in order with")[2].rstrip(".\n"))
    assert advice == ["--alternatives", names]
    found = fit(f"{line} {shlex.join(advice)}").json
    assert found["log_likelihood"] == pytest.approx(CONJOINT[0], abs=6e-4)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("embedded-fields.csv", "embedded fields"),
        ("orders.soc", "PrefLib"),
        ("forms.csv", "--questionnaire"),
    ],
)
def test_a_layout_that_is_not_read_gets_a_true_diagnosis(fit, name, cause):
    message = fit(name, code=2).err
    assert cause in message
    assert "docs/layouts.md" in message


def estimates(found):
    return [row["estimate"] for row in found["coefficients"].values()]


def test_an_interaction_goes_into_a_prior_and_a_prediction(fit):
    pd.DataFrame({"price": [2, 5], "soft": [0, 1], "kids": 1}).to_csv("new.csv", index=False)
    flags = "--features price,soft,price:kids --out prior.csv --predict new.csv --wtp price --json"
    outcome = fit(f"interaction.csv {flags}")
    right = [-0.343328, 0.266822, -0.205072]
    assert outcome.json["log_likelihood"] == pytest.approx(-25.973, abs=6e-4)
    np.testing.assert_allclose(estimates(outcome.json), right, rtol=1e-5)
    assert outcome.json["coefficients"]["price:kids"]["std_error"] == pytest.approx(0.3056, 1e-3)
    assert pd.read_csv("prior.csv").feature.tolist() == ["price", "soft", "price:kids"]
    odds = outcome.json["shares"][1]["share"] / outcome.json["shares"][0]["share"]
    assert np.log(odds) == pytest.approx(np.dot(right, [3, 1, 3]), rel=1e-4)
    assert list(outcome.json["wtp"]) == ["soft"]
    assert "without 'price:kids'" in outcome.err


def test_best_and_worst(fit):
    found = fit("best-worst.csv --coding dummy --best-worst independent --json").json
    assert found["log_likelihood"] == pytest.approx(-48.617, abs=6e-4)
    np.testing.assert_allclose(estimates(found), [-0.420483, 0.298388, 1.04569, 1.32244], rtol=1e-5)
    assert found["samples"] == 2 * found["tasks"] == 2 * found["clusters"]


def test_ranks_are_clustered_by_task_unless_told_otherwise(fit):
    assert "60 choices from 30 ranking tasks in 30 clusters" in fit("ranks.csv --chosen rank").out
    rows = pd.read_csv(CASES / "ranks.csv").assign(person=lambda rows: rows.choice_id % 5)
    assert fit_table(rows, chosen="rank", cluster="person").clusters == 5
    assert fit_table(rows, chosen="rank").cluster_column == "person"
    by_task = fit_table(rows.drop(columns="person"), chosen="rank")
    told = fit_table(rows, chosen="rank", cluster="choice_id")
    assert fit_table(rows, chosen="rank", no_cluster=True).clusters == by_task.clusters == 30
    pd.testing.assert_frame_equal(by_task.coefficients, told.coefficients)


def test_codes_for_levels_get_a_note_whose_advice_is_right(fit):
    assert "add --categorical colour" in fit("level-codes.csv").err
    outcome = fit("level-codes.csv --categorical colour --coding dummy --json")
    rows = [outcome.json["coefficients"][f"colour={code}"] for code in (2, 3)]
    found = [[row["estimate"], row["std_error"]] for row in rows]
    np.testing.assert_allclose(found, [[2.71578, 0.6749], [0.0667, 0.6447]], rtol=1e-3)
    assert "--categorical" not in outcome.err + fit("long.csv").err


def test_a_base_level_has_the_error_that_it_would_have_with_a_row(fit):
    rows = pd.read_csv(CASES / "level-codes.csv")
    first, last = (
        fit_table(rows.assign(colour=rows.colour.map(dict(enumerate(names, 1)))), wtp="price")
        for names in ("abc", "zbc")
    )
    own = last.coefficients.loc["colour=z", first.part_worths.columns]
    np.testing.assert_allclose(first.part_worths.loc["colour=a"], own)
    np.testing.assert_allclose(first.wtp.loc["colour=a"], last.wtp.loc["colour=z"])
    summary = fit("level-codes.csv --categorical colour --plot worths.svg").out
    row = next(line for line in summary.splitlines() if line.startswith("colour=1")).split()
    np.testing.assert_allclose(np.array(row[1:], float), own, rtol=1e-3)
    assert "colour=1" in Path("worths.svg").read_text(encoding="utf-8")
    drawn, span = plotted_worths(first), np.ptp(rows.price.to_numpy())
    assert drawn.index.tolist() == ["colour=a", "colour=b", "colour=c", f"price (+{span})"]
    assert drawn.low.iloc[-1] == pytest.approx(span * first.coefficients.low["price"])


def test_the_advice_on_a_column_like_availability_leads_to_the_right_fit(fit):
    pd.read_csv(CASES / "available.csv").rename(columns={"available": "ok"}).to_csv("ok.csv")
    assert "--available ok" in fit("ok.csv", code=3).err
    assert "--available ok" in fit("ok.csv --features price,soft", code=2).err
    found = fit("ok.csv --available ok --json").json
    assert found["log_likelihood"] == pytest.approx(AVAILABLE[0], abs=6e-4)
    ignored = fit("ok.csv --features price,soft --available all --json").json
    assert estimates(ignored)[0] == pytest.approx(-0.109, abs=1e-3)


@pytest.mark.parametrize("name", ["own-design-wide.csv", "own-design-long.csv"])
def test_a_design_is_no_catalog(cli, name):
    assert "jaxmnl evaluate" in cli("design", CASES / name, "--size", 3, code=2).err


@pytest.mark.parametrize(
    ("name", "features", "log_likelihood", "right"),
    [
        ("heating", "ic,oc,item", -1008.229, [[-0.00153315, 0.0006209], [-0.00699637, 0.001554]]),
        ("games", "own,item", -532.811, [[0.965615, 0.1832]]),
    ],
)
def test_real_wide_files_fit_as_they_are(data, name, features, log_likelihood, right):
    result = fit_table(data / f"{name}.csv", features=features)
    assert result.log_likelihood == pytest.approx(log_likelihood, abs=6e-4)
    np.testing.assert_allclose(result.coefficients.iloc[: len(right), :2], right, rtol=3e-4)
