"""`questionnaire_table` and `evaluate_table`, checked from the files that they write and read."""

import collections
import itertools

import numpy as np
import pandas as pd
import pytest

import jaxmnl
from jaxmnl.cli.main import run
from tests import reference

BAGS = {"roast": ["light", "medium", "dark"], "price": [8, 10, 12], "origin": ["a", "b"]}
WORTHS = {"roast": {"dark": -0.4, "light": 0.3, "medium": 0.1}, "origin": {"a": -0.2, "b": 0.2}}
THETA = np.array([0.3, 0.1, -0.3, 0.2])
PRIOR = pd.DataFrame(
    {"feature": ["roast=light", "roast=medium", "price", "origin=b"], "estimate": THETA}
)


def make(**arguments):
    usual = {"attributes": BAGS, "size": 2, "sets": 9, "prior": PRIOR, "blocks": 1}
    return jaxmnl.questionnaire_table(**usual | arguments)


def information(frame, theta=THETA):
    roast = frame["roast"].map({"dark": [-1, -1], "light": [1, 0], "medium": [0, 1]}).to_list()
    features = np.column_stack([roast, frame["price"], frame["origin"].map({"a": -1, "b": 1})])
    sets = frame.groupby("choice_id").indices.values()
    return sum(reference.information(features, theta, rows, False) for rows in sets)


def dominant_sets(frame):
    worths = np.column_stack([*(frame[a].map(w) for a, w in WORTHS.items()), -frame["price"]])
    return sum(
        any((worths[i] >= worths[j]).all() for i, j in itertools.permutations(rows, 2))
        for rows in frame.groupby("choice_id").indices.values()
    )


def test_the_figures_are_those_of_the_file_and_evaluate_agrees():
    result = make(sets=12, blocks=3, respondents=30)
    total = information(result.sets)
    assert result.d_error == pytest.approx(np.linalg.det(total) ** (-1 / 4))
    assert 0.9 < result.sets_efficiency <= 1
    variances = 3 * np.diag(np.linalg.inv(total))
    assert list(result.features["std_error"]) == pytest.approx(np.sqrt(variances / 30))
    assert list(result.features["respondents_needed"]) == list(
        np.ceil(3.841459 * variances / THETA**2)
    )
    assert list(result.features["respondents_needed_80"]) == list(
        np.ceil((1.959964 + 0.841621) ** 2 * variances / THETA**2)
    )
    assert result.dominant_sets == dominant_sets(result.sets)
    listed = jaxmnl.catalog_table(BAGS).set_index("id").loc[result.sets["item"].astype(int)]
    assert listed.to_numpy().tolist() == result.sets[list(BAGS)].to_numpy().tolist()

    card = jaxmnl.evaluate_table(result.sets, prior=PRIOR, respondents=30)
    assert (card.d_error, card.blocks) == (pytest.approx(result.d_error), 3)
    pd.testing.assert_frame_equal(card.features, result.features)
    assert list(card.shares["share"]) == pytest.approx(list(result.shares["share"]))


def test_another_number_of_sets_compiles_nothing(compilations):
    make(sets=8)
    compilations.clear()
    make(sets=10)
    assert not compilations


def test_requirements_hold_together():
    status_quo = {"roast": "dark", "price": 7, "origin": "a"}
    forbid = "roast=light,price=8"
    result = make(
        sets=6, forbid=forbid, status_quo=status_quo, no_dominance=True, balance=True, blocks=2
    )
    frame = result.sets
    own = frame[frame["item"] != "status quo"]
    assert frame[2::3][list(BAGS)].to_dict("records") == [status_quo] * 6
    assert own.query("roast == 'light' and price == 8").empty
    assert dominant_sets(frame) == result.dominant_sets == 0
    for name, levels in BAGS.items():
        assert list(own[name].value_counts()) == [12 // len(levels)] * len(levels)
    assert result.d_error == pytest.approx(np.linalg.det(information(frame)) ** (-1 / 4))
    assert 0 < result.balance_cost < 0.3


def test_overlap_in_a_catalog_that_is_nearly_a_factorial():
    catalog = jaxmnl.catalog_table(BAGS).drop([0, 7])
    frame = make(attributes=None, catalog=catalog, overlap=1, exclude="3").sets
    assert ((frame.groupby("choice_id")[list(BAGS)].nunique() == 1).sum(axis=1) == 1).all()
    assert not frame["item"].isin(["1", "8", "3"]).any()
    listed = catalog.set_index("id").loc[frame["item"].astype(int)]
    assert listed.to_numpy().tolist() == frame[list(BAGS)].to_numpy().tolist()


def test_labels_with_an_interaction_and_draws():
    features = [*PRIOR["feature"], "origin=b:price"]
    prior = pd.DataFrame({"feature": features, "estimate": [*THETA, 0], "std_error": 0.02})
    result = make(prior=prior, group="origin", draws=4)
    assert list(result.sets["origin"]) == ["a", "b"] * 9
    assert result.features["identified"].tolist() == [True] * 5
    card = jaxmnl.evaluate_table(result.sets, prior=prior, draws=4)
    assert card.d_error == pytest.approx(result.d_error)


def test_a_bare_list_gives_a_balanced_incomplete_block_design(monkeypatch):
    monkeypatch.undo()  # an exact design takes the whole search
    frame = jaxmnl.questionnaire_table(pd.DataFrame({"item": list("ABCDEFG")}), 3, sets=7).sets
    sets = frame.groupby("choice_id")["item"].agg(sorted)
    pairs = collections.Counter(pair for one in sets for pair in itertools.combinations(one, 2))
    assert (len(pairs), set(pairs.values())) == (21, {1})


def test_many_versions_are_varied():
    attributes = {name: list("wxyz") for name in "abc"}
    result = jaxmnl.questionnaire_table(
        attributes=attributes, size=2, sets=120, blocks=12, effort=0.1
    )
    assert len(set(result.sets.groupby("choice_id")["item"].agg(frozenset))) >= 108
    assert result.sets_efficiency > 0.98


def test_the_wide_layout_is_read_back_by_fit_and_evaluate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRIOR.to_csv("prior.csv", index=False)
    pd.DataFrame({name: pd.Series(v, dtype=object) for name, v in BAGS.items()}).to_csv(
        "a.csv", index=False
    )
    flags = "--attributes a.csv --size 2 --sets 12 --blocks 2 --prior prior.csv --layout wide"
    assert run(f"questionnaire {flags} --out sets.csv".split()) == 0
    assert run(["evaluate", "sets.csv", "--json"]) == 0
    wide, long = pd.read_csv("sets.csv"), make(sets=12, blocks=2).sets
    titles = [f"alt{place}.{name}" for place in (1, 2) for name in BAGS]
    assert list(wide.columns) == ["choice_id", "block", *titles, "chosen"]
    # Each set is answered three times: twice for the first alternative.
    answers = pd.concat(
        [wide.assign(chosen=pick, person=who) for who, pick in enumerate([1, 1, 2])]
    )
    counted = long.assign(chosen=[2, 1] * 12)
    fits = [jaxmnl.fit_table(answers), jaxmnl.fit_table(counted, answers="counts")]
    assert fits[0].log_likelihood == pytest.approx(fits[1].log_likelihood)
    assert len(fits[1].coefficients) == len(THETA)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"overlap": 3}, "at most 2"),
        ({"overlap": 2, "no_dominance": True}, "overlap= and no_dominance="),
        ({"forbid": ["origin=a", "origin=b"]}, "keeps forbid="),
        ({"forbid": "roast=dark"}, "can identify roast"),
        ({"forbid": "roast=drak"}, "Did you mean 'dark'"),
        ({"status_quo": "roast=dark"}, "no level for price, origin"),
        ({"status_quo": "roast=dark,price=8,origin=a", "forbid": "roast=dark,price=8"}, "bars"),
        ({"no_dominance": True, "prior": None}, "prior is 0"),
        ({"group": "roast"}, "needs 3 alternatives"),
        ({"attributes": {"a": ["x", "y"]}, "prior": None, "size": 3}, "too few different"),
        ({"sets": 3}, "at least 4 sets"),
        ({"prior": PRIOR[:3]}, "nothing for origin"),
        ({"attributes": BAGS | {"chosen": [0, 1]}, "prior": None}, "Rename the attribute"),
        ({"catalog": PRIOR}, "Give one of"),
        ({"embeddings": np.eye(3)}, "design_table"),
    ],
)
def test_clashes_are_refused_before_the_search(arguments, words):
    with pytest.raises(ValueError, match=words):
        make(**arguments, progress=pytest.fail)


def test_evaluate_names_what_sets_miss_and_warns_of_certain_choices():
    sets = pd.DataFrame({"choice_id": [1, 1, 2, 2], "price": [1, 9, 2, 5], "soft": [0, 0, 1, 1]})
    card = jaxmnl.evaluate_table(sets)
    assert (card.d_error, card.sets_efficiency) == (np.inf, 0)
    assert "cannot identify soft" in card.warnings[0]
    assert card.features["std_error"][0] == pytest.approx((100 * (16 + 2.25)) ** -0.5)
    prior = pd.DataFrame({"feature": ["price"], "estimate": [-1.0]})
    assert "all but certain to be chosen" in jaxmnl.evaluate_table(sets, prior=prior).warnings[0]
    prior["estimate"] = -3.0
    card = jaxmnl.evaluate_table(sets, prior=prior, outside_option=True)
    assert "'none' is all but certain" in card.warnings[0]
