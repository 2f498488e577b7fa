"""`jaxmnl catalog`, then `jaxmnl design --sets`."""

import numpy as np
import pandas as pd
import pytest

from jaxmnl.design.exchange import SWEEPS
from tests import reference

NINE_TRIPLES = ["design", "cube.csv", "--size", 3, "--min-size", 3, "--sets", 9]
LEVELS = ["--categorical", "a,b,c"]
EFFECTS = {1: [-1, -1], 2: [1, 0], 3: [0, 1]}


@pytest.fixture(autouse=True)
def cube(cli, short_searches):
    cli("catalog", *(f"--attribute={name}=1,2,3" for name in "abc"), "--out", "cube.csv")


def information_of(frame, theta):
    """From a file of sets alone, in effects coding."""
    features = np.hstack([frame[name].map(EFFECTS).to_list() for name in "abc"])
    sets = frame.groupby("choice_id").indices.values()
    return sum(reference.information(features, theta, rows, False) for rows in sets)


def write_prior(folder, worth):
    """Part-worths of -worth, 0 and worth for each attribute."""
    rows = [f"{name}={level},{worth * (level - 2)}" for name in "abc" for level in (2, 3)]
    (folder / "prior.csv").write_text("\n".join(["feature,estimate", *rows]))


def test_the_catalog_is_the_full_factorial(cli):
    outcome = cli("catalog", "--attribute", 'size=S,"M, tall"', "--attribute", "price = 1, 2.50")
    assert outcome.out == 'id,size,price\n1,S,1\n2,S,2.50\n3,"M, tall",1\n4,"M, tall",2.50\n'
    assert "--categorical 'price'" in outcome.err


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        (["a"], "NAME=LEVEL,LEVEL"),
        (["a=1"], "at least two levels"),
        (["a=x,X"], "twice"),
        (["a=1,,2"], "empty level"),
        (["a=1,2", "a=3,4"], "twice"),
        (["ID=1,2"], "other than 'id'"),
        ([f"a{index}=1,2" for index in range(40)], "past the limit"),
    ],
)
def test_bad_attributes(cli, attributes, words):
    assert words in cli("catalog", *(f"--attribute={one}" for one in attributes), code=2).err


@pytest.mark.parametrize(("worth", "most"), [(0, 0.192451), (1, 0.2790)])
def test_huber_and_zwerina(cli, tmp_path, monkeypatch, worth, most):
    monkeypatch.setattr("jaxmnl.design.exchange.SWEEPS", SWEEPS)
    write_prior(tmp_path, worth)
    document = cli(*NINE_TRIPLES, "--prior", "prior.csv", "--out", "sets.csv", "--json").json
    frame = pd.read_csv("sets.csv")
    assert list(frame.columns) == ["choice_id", "item", "chosen", "a", "b", "c"]
    assert frame["chosen"].isna().all()
    assert frame["item"].astype(str).to_numpy().reshape(9, 3).tolist() == document["sets"]
    information = information_of(frame, np.array([0, worth] * 3))
    assert document["d_error"] == pytest.approx(np.linalg.det(information) ** (-1 / 6))
    assert document["d_error"] <= most
    against_design = np.exp(-document["logdet"] / 6) / (9 * document["d_error"])
    assert 0.9 < document["sets_efficiency"] <= against_design


def test_a_set_recurs_only_where_that_pays_and_is_allowed(cli, tmp_path):
    def distinct(*flags):
        outcome = cli(*NINE_TRIPLES, *flags, "--json")
        return len(set(map(frozenset, outcome.json["sets"]))), "--blocks 1" in outcome.err

    write_prior(tmp_path, 1)
    assert distinct(*LEVELS) == (9, False)
    count, advised = distinct("--prior", "prior.csv")
    assert count < 9
    assert advised
    assert distinct("--prior", "prior.csv", "--blocks", 1) == (9, False)


def test_blocks_balance_and_standard_errors(cli):
    flags = ["--blocks", 3, "--respondents", 300, "--out", "sets.csv", "--plot", "sets.png"]
    document = cli(*NINE_TRIPLES, *LEVELS, *flags, "--json").json
    frame = pd.read_csv("sets.csv")
    assert document["blocks"] == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert not frame.duplicated(["choice_id", "item"]).any()
    sets = frame.groupby(["block", "choice_id"])["item"].agg(frozenset).droplevel(1)
    assert not sets.reset_index().duplicated().any()
    for name in "abc":
        assert (pd.crosstab(frame["block"], frame[name]) == 3).all(axis=None)
    assert [level["count"] for level in document["levels"]] == [9] * 9
    assert document["overlap"] == {"a": 0, "b": 0, "c": 0}
    errors = np.sqrt(np.diag(np.linalg.inv(100 * information_of(frame, np.zeros(6)))))
    assert list(document["std_errors"].values()) == pytest.approx(errors)


def test_the_seed_orders_the_same_sets(cli):
    first, again, other = (
        cli(*NINE_TRIPLES, *LEVELS, "--seed", seed, "--json").json["sets"] for seed in (1, 1, 2)
    )
    assert first == again != other
    assert set(map(frozenset, first)) == set(map(frozenset, other))


def test_an_unused_numeric_level_is_reported(cli):
    # Six features keep the shapes of the other tests: c has one slope, and d is a new number.
    frame = pd.read_csv("cube.csv")
    frame.assign(d=(frame["a"] + frame["b"]) % 2).to_csv("cube.csv", index=False)
    outcome = cli(*NINE_TRIPLES, "--categorical", "a,b")
    assert "warning: 'c' is never shown at 2" in outcome.err
    assert "2: 0" in outcome.out
    for words in ("D-error", "Proved", "overlap", "Standard errors to expect from 100"):
        assert words in outcome.out


def test_too_few_sets_gives_the_least_number(cli):
    outcome = cli("design", "cube.csv", "--size", 2, "--sets", 5, *LEVELS, code=2)
    assert "at least 6 sets" in outcome.err
