"""The files that `questionnaire` writes: the levels' order and spelling, and the opt-out."""

import numpy as np
import pandas as pd
import pytest

import jaxmnl
from jaxmnl.cli.main import run

# These have the shapes of test_questionnaire.py, and so compile nothing more.
ROAST, ORIGIN = ["Light", "medium", "DARK"], ["b", "a"]


def make(price, **arguments):
    attributes = {"roast": ROAST, "price": price, "origin": ORIGIN}
    usual = {"attributes": attributes, "size": 2, "sets": 9, "blocks": 1, "effort": 0.1}
    return jaxmnl.questionnaire_table(**usual | arguments)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "price", [["3.00", "2.50", "2"], ["$12", "$8.50", "$7"], ["20%", "10%", "5%"]]
)
def test_levels_keep_their_order_and_spelling(price, capsys):
    levels = {"roast": ROAST, "price": price, "origin": ORIGIN}
    flags = [f"--attribute={name}={','.join(values)}" for name, values in levels.items()]
    flags += ["--size", "2", "--sets", "9", "--blocks", "1", "--effort", "0.1"]
    assert run(["questionnaire", *flags, "--out", "sets.csv"]) == 0
    summary = capsys.readouterr().out
    for values in levels.values():
        places = [summary.index(f" {value}: ") for value in values]
        assert places == sorted(places)
    written = pd.read_csv("sets.csv", dtype=str)
    assert {price[0], price[2]} <= set(written["price"]) <= set(price)
    assert set(written["roast"]) == set(ROAST)
    card = jaxmnl.evaluate_table("sets.csv", features="roast,price,origin")
    assert card.d_error == pytest.approx(make(price).d_error)
    sizes = [level for level in card.levels["level"] if level in price]
    assert sizes == [level for level in price[::-1] if level in sizes]


def test_the_data_frame_holds_numbers_unless_they_have_a_unit():
    assert set(make([3, 2.5, 2]).sets["price"]) <= {3.0, 2.5, 2.0}
    assert set(make(["3.00", "2.50", "2"]).sets["price"]) <= {3.0, 2.5, 2.0}
    assert set(make(["$3", "$2.50", "$2"]).sets["price"]) <= {"$3", "$2.50", "$2"}


def test_a_prior_does_not_respell_the_levels():
    features = ["roast=MEDIUM", "roast=light", "price", "origin=B"]
    result = make([8, 10, 12], prior=pd.DataFrame({"feature": features, "estimate": 0.1}))
    assert list(result.levels["level"]) == [*ROAST, "8", "10", "12", *ORIGIN]
    assert set(result.written["roast"]) == set(ROAST)


def test_decimal_commas_are_written_as_points_so_that_the_file_reads_back():
    with open("levels.csv", "w") as file:
        file.write("roast;price;origin\nLight;1,250;b\nmedium;2,50;a\nDARK;3,75;\n")
    result = make(None, attributes="levels.csv")
    assert set(result.written["price"]) <= {1.25, 2.5, 3.75}
    assert list(result.levels["level"])[3:6] == ["1,250", "2,50", "3,75"]


@pytest.mark.parametrize(
    ("price", "own", "written"),
    [(["$8", "$9", "$10"], "$7.50", "$7.50"), (["8%", "9%", "10%"], "0.07", 0.07)],
)
def test_the_status_quo_keeps_its_spelling_if_it_has_the_same_unit(price, own, written):
    result = make(price, status_quo={"roast": "dark", "price": own, "origin": "a"})
    assert set(result.written["price"][2::3]) == {written}
    assert set(result.written["roast"][2::3]) == {"DARK"}
    assert jaxmnl.evaluate_table(result.written).d_error == pytest.approx(result.d_error)


@pytest.mark.parametrize("num_sets", [4, 9])
def test_a_wide_questionnaire_has_its_opt_out(num_sets):
    result = make([8, 10, 12], sets=num_sets, outside_option=True, layout="wide")
    result.written.to_csv("sets.csv", index=False)
    wide = pd.read_csv("sets.csv")
    assert wide.filter(like="opt_out").drop_duplicates().to_numpy().tolist() == [[0, 0, 1]]
    assert wide[["alt3.roast", "alt3.price", "alt3.origin"]].isna().all(axis=None)
    for flags in ({}, {"outside_option": True}, {"none": "alt3"}):
        card = jaxmnl.evaluate_table("sets.csv", **flags)
        assert list(card.features["feature"]) == list(result.features["feature"])
        assert card.d_error == pytest.approx(result.d_error)


@pytest.mark.parametrize(
    ("none", "flags"),
    [
        (3, {}),
        (3, {"outside_option": True}),
        ("none", {"outside_option": True}),
        (0, {"none": "0"}),
    ],
)
def test_the_opt_out_of_a_wide_questionnaire_is_fitted_as_taking_nothing(none, flags):
    wide = make([8, 10, 12], outside_option=True, layout="wide").sets
    answers = pd.concat([wide.assign(chosen=pick) for pick in [1, 2, none, none]])
    fit = jaxmnl.fit_table(answers.assign(choice_id=np.arange(36)), **flags)
    # Each alternative takes a quarter in every set, which only the constant can explain.
    assert fit.log_likelihood == pytest.approx(9 * np.log([1 / 4, 1 / 4, 1 / 2, 1 / 2]).sum())
