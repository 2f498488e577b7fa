"""Clustered errors by default, the test of tastes, and the file for a mixed logit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxmnl import fit_table
from tests.estimation import reference

CASES = Path(__file__).parents[1] / "cases"
NAMES = ["price", "size", "speed"]


def panel(deviation, people=60, each=8):
    """Long form, with people's tasks in turns. Only the taste for `size` differs among them."""
    generator = np.random.default_rng(0)
    features, who = generator.normal(size=(people * each, 3, 3)), np.arange(people * each) % people
    tastes = generator.normal([-0.8, 0.3, 0.5], [0, deviation, 0], (people, 3))[who]
    noisy = np.einsum("nkd,nd->nk", features, tastes) + generator.gumbel(size=features.shape[:2])
    counts = np.eye(3, dtype=int)[noisy.argmax(1)]
    keys = {"person": who.repeat(3), "choice_id": np.arange(len(who)).repeat(3)}
    frame = pd.DataFrame(features.reshape(-1, 3), columns=NAMES)
    return frame.assign(**keys, chosen=counts.ravel()), reference.newton(features, counts, 0, who)


MIXED, WANTED = panel(1.5)


def test_a_column_of_respondents_clusters_the_intervals_unless_told_not_to(cli):
    MIXED.to_csv("mixed.csv", index=False)
    outcome = cli("fit", "mixed.csv", "--json")
    assert (outcome.json["clusters"], outcome.json["cluster_column"]) == (60, "person")
    assert "clustered by 'person'" in outcome.err
    found = pd.DataFrame(outcome.json["coefficients"]).T
    for kind in ("", "robust_", "clustered_"):
        errors = np.sqrt(WANTED[f"{kind}covariance"].diagonal())
        np.testing.assert_allclose(found[f"{kind}std_error"], errors)
    np.testing.assert_allclose(found["high"] - found["estimate"], 1.959964 * errors, rtol=1e-6)
    plain = fit_table(MIXED, no_cluster=True)
    assert plain.clusters is None and plain.tastes is not None
    np.testing.assert_allclose(plain.covariance, WANTED["covariance"])
    assert "clash" in cli("fit", "mixed.csv", "--cluster=person", "--no-cluster", code=2).err


def test_a_row_for_each_respondent_is_clustered_as_if_asked(cli):
    files = [CASES / "saw-answers.csv", "--questionnaire", CASES / "saw-design.csv", "--json"]
    files += ["--categorical", "Att 1 - Brand"]
    found = cli("fit", *files).json
    asked = cli("fit", CASES / "cbc.csv", "--cluster", "respID", "--json").json
    assert found["clusters"] == asked["clusters"] == 45
    assert found["log_likelihood"] == pytest.approx(asked["log_likelihood"])
    price, wanted = (list(one["coefficients"].values())[-1] for one in (found, asked))
    assert price["robust_std_error"] == price["clustered_std_error"]
    assert price["z"] == pytest.approx(wanted["z"])


def test_where_clustering_would_mislead_it_is_left_to_the_user():
    few = fit_table(MIXED.assign(person=MIXED.person % 3))
    assert few.clusters is None and "too few to cluster by" in few.warnings[0]
    ridged = fit_table(MIXED, ridge=5)
    assert (ridged.clusters, ridged.tastes) == (None, None)
    assert "cluster='person'" in ridged.notes[-1].replace('"', "'")
    for person in (1, MIXED.choice_id):
        alone = fit_table(MIXED.assign(person=person))
        assert (alone.clusters, alone.tastes, alone.warnings) == (None, None, [])


def test_the_summary_says_whether_tastes_differ_and_in_what(cli):
    MIXED.to_csv("mixed.csv", index=False)
    text = cli("fit", "mixed.csv").out
    assert "Tastes differ by 'person' (score test, p < 0.0001), most clearly for size." in text
    assert "no mixed logit; --tidy" in text
    assert cli("fit", "mixed.csv", "--json").json["tastes"]["respondents"] == 60
    panel(0)[0].to_csv("alike.csv", index=False)
    assert "no clear sign that tastes differ" in cli("fit", "alike.csv").out


def test_the_choices_of_one_task_are_no_sign_of_tastes():
    ranks = pd.read_csv(CASES / "ranks.csv")
    assert fit_table(ranks.assign(person=ranks.choice_id), chosen="rank").tastes is None


@pytest.mark.parametrize(
    "line",
    [
        "wide.csv",
        "none-row-na.csv",
        "ranks.csv --chosen rank",
        "best-worst.csv",
        "weights.csv --weights weight",
        "arena.csv --ties half",
    ],
)
def test_the_tidy_file_holds_the_likelihood_that_was_fitted(cli, line):
    name, *flags = line.split()
    found = cli("fit", CASES / name, *flags, "--tidy", "tidy.csv", "--json").json
    tidy, names = pd.read_csv("tidy.csv"), list(found["coefficients"])
    assert list(tidy.columns[-len(names) :]) == names
    tidy["chosen"] *= tidy.get("survey_weight", 1)
    sets = [rows for _, rows in tidy.groupby("choice_id")]
    assert all(rows["alt"].tolist() == list(range(1, len(rows) + 1)) for rows in sets)
    again = reference.newton(
        *([rows[key].to_numpy() for rows in sets] for key in (names, "chosen"))
    )
    estimates = [row["estimate"] for row in found["coefficients"].values()]
    np.testing.assert_allclose(again["theta"], estimates, atol=1e-8)


def test_tidy_keeps_each_respondent_together_and_no_input_is_overwritten(tmp_path):
    tidy = fit_table(MIXED, tidy=tmp_path / "tidy.csv").tidy
    keys = ["respondent", "respondent_id", "choice_id", "alt", "item", "chosen"]
    assert list(tidy.columns) == [*keys, *NAMES]
    assert tidy["choice_id"].is_monotonic_increasing and tidy["respondent"].is_monotonic_increasing
    by_person = MIXED.sort_values("person", kind="stable")
    assert tidy["respondent_id"].tolist() == by_person["person"].astype(str).tolist()
    np.testing.assert_array_equal(tidy[["chosen", *NAMES]], by_person[["chosen", *NAMES]])
    np.testing.assert_allclose(
        fit_table(tmp_path / "tidy.csv").covariance, fit_table(MIXED).covariance
    )
    with pytest.raises(ValueError, match="also an input"):
        fit_table(tmp_path / "tidy.csv", tidy=tmp_path / "tidy.csv")
    with pytest.raises(ValueError, match=r"result's \.tidy"):
        fit_table(MIXED, tidy=True)
