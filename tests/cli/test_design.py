"""`jaxmnl design`: weights on assortments, checked against the NumPy reference."""

import numpy as np
import pandas as pd
import pytest

from tests import reference

COFFEE = ["roast=light", "roast=medium", "origin=Colombia", "origin=Ethiopia"]
COFFEE += ["organic", "decaf", "price"]


@pytest.fixture
def coffee(examples):
    return [
        "design",
        examples / "coffee.csv",
        "--prior",
        examples / "coffee-prior.csv",
        "--size",
        3,
    ]


@pytest.fixture
def model(examples):
    """The coffees' names, their features in effects coding, and the prior."""
    frame = pd.read_csv(examples / "coffee.csv")
    for name in COFFEE[:4]:
        column, level = name.split("=")
        frame[name] = 1.0 * (frame[column] == level) - frame[column].isin(["dark", "Brazil"])
    prior = pd.read_csv(examples / "coffee-prior.csv", index_col="feature")
    return list(frame["name"]), frame[COFFEE].to_numpy(float), prior["estimate"][COFFEE].to_numpy()


def measure(document, names, features, theta):
    """The information of a printed design, and that of every assortment of 2 or 3 items."""
    sets = [[names.index(item) for item in one["items"]] for one in document["assortments"]]
    weights = [one["weight"] for one in document["assortments"]]
    assert sum(weights) == pytest.approx(1)
    parts = [reference.information(features, theta, s, False) for s in sets]
    every = reference.assortments(len(names), 2, 3)
    return np.tensordot(weights, parts, 1), np.array(
        [reference.information(features, theta, s, False) for s in every]
    )


def largest_sensitivity(information, every):
    return np.einsum("ij,sij->s", np.linalg.inv(information), every).max()


def test_the_printed_design_has_the_printed_worth(cli, coffee, model):
    document = cli(*coffee, "--eps", 0.01, "--respondents", 400, "--json").json
    information, every = measure(document, *model)
    assert (document["features"], document["dimension"]) == (COFFEE, 7)
    assert (document["status"], document["converged"]) == ("converged", True)
    assert document["logdet"] == pytest.approx(np.linalg.slogdet(information)[1])
    assert largest_sensitivity(information, every) <= document["g_bound"] <= 7.07
    assert document["efficiency"] == pytest.approx(7 / document["g_bound"])
    errors = np.sqrt(np.diag(np.linalg.inv(400 * information)))
    assert list(document["std_errors"].values()) == pytest.approx(errors)
    triples = every[-560:].mean(0)
    random = (np.linalg.det(triples) / np.linalg.det(information)) ** (1 / 7)
    assert document["random_efficiency"] == pytest.approx(random, abs=0.01)


def test_summary_file_and_plot(cli, coffee, tmp_path):
    document = cli(*coffee, "--json").json
    outcome = cli(*coffee, "--out", "design.csv", "--plot", "design.svg")
    assert ", ".join(document["assortments"][0]["items"]) in outcome.out
    assert "Proved: D-efficiency at least 9" in outcome.out
    assert "Random assortments are about" in outcome.out
    assert "Not used: margin" in outcome.err
    assert "note:" not in outcome.out
    written = pd.read_csv("design.csv")
    assert list(written.columns) == ["weight", "item_1", "item_2", "item_3"]
    assert list(written["weight"]) == pytest.approx([a["weight"] for a in document["assortments"]])
    assert written["item_1"][0] in (tmp_path / "design.svg").read_text()


def test_candy(cli, data):
    prior = ["--prior", data / "candy-prior.csv", "--id", "competitorname"]
    document = cli("design", data / "candy.csv", "--size", 3, *prior, "--eps", 0.01, "--json").json
    assert document["dimension"] == 11
    assert document["efficiency"] >= 1 / 1.01
    assert 0.55 < document["random_efficiency"] < 0.65


def test_embeddings_get_a_short_summary_and_a_whole_file(cli, tmp_path):
    embeddings = np.random.default_rng(0).normal(size=(150, 104))
    embeddings -= embeddings.mean(1, keepdims=True)  # in float16, that direction is only rounding
    np.save(tmp_path / "items.npy", embeddings.astype(np.float16))
    pd.DataFrame({"id": [f"text {i}" for i in range(150)]}).to_csv("texts.csv", index=False)
    flags = ["design", "texts.csv", "--size", 4, "--embeddings", "items.npy", "--eps", 0.3]
    outcome = cli(*flags, "--respondents", 100, "--out", "design.csv")
    written = pd.read_csv("design.csv")
    assert f"Show {len(written):,} assortments" in outcome.out
    assert len(outcome.out.splitlines()) < 30 and "embedding[" not in outcome.out + outcome.err
    assert "103 of the 104 directions" in outcome.err
    assert written["weight"].sum() == pytest.approx(1)


def test_unidentified_features_are_named(cli, examples, tmp_path):
    frame = pd.read_csv(examples / "coffee.csv").assign(decaf=1, organic=lambda f: 2 * f["price"])
    frame.drop(columns="margin").to_csv(tmp_path / "flat.csv", index=False)
    outcome = cli("design", "flat.csv", "--size", 3, "--json")
    assert outcome.json["dimension"] == 5
    assert outcome.json["unidentified"] == ["organic", "decaf", "price"]
    errors = outcome.json["std_errors"]
    assert errors["price"] is None
    assert errors["roast=light"] > 0
    assert "cannot identify organic, decaf, price" in outcome.err


def test_lifted_figures_bound_the_true_g(cli, coffee, model):
    document = cli(*coffee, "--oracle", "lifted", "--json").json
    g = largest_sensitivity(*measure(document, *model))
    assert document["status"] == "lifted_converged"
    assert g <= document["g_bound"] <= document["lifting"]["theorem_bound"]
    assert "Theorem 3.5" in cli(*coffee, "--oracle", "lifted").out


def test_an_ended_budget_exits_3_and_still_writes(cli, coffee, model):
    outcome = cli(*coffee, "--eps", 1e-3, "--budget", 1, "--out", "best.csv", "--json", code=3)
    assert (outcome.json["status"], outcome.json["converged"]) == ("out_of_budget", False)
    assert largest_sensitivity(*measure(outcome.json, *model)) <= outcome.json["g_bound"]
    assert "--budget" in outcome.err
    assert len(pd.read_csv("best.csv")) == len(outcome.json["assortments"])


def test_a_design_that_does_not_exist_exits_3(cli, coffee, examples, tmp_path):
    prior = pd.read_csv(examples / "coffee-prior.csv").assign(estimate=[0] * 6 + [1e5, 0])
    prior.to_csv(tmp_path / "steep.csv", index=False)
    outcome = cli(*coffee, "--prior", "steep.csv", "--out", "none.csv", "--json", code=3)
    assert (outcome.json["assortments"], outcome.json["logdet"]) == ([], None)
    assert not (tmp_path / "none.csv").exists()


def test_the_a_criterion_on_draws(cli, coffee, model):
    local = cli(*coffee, "--json").json
    bayesian = cli(*coffee, "--criterion", "a", "--draws", 16, "--eps", 0.01, "--json").json
    traces = [np.trace(np.linalg.inv(measure(one, *model)[0])) for one in (bayesian, local)]
    assert (bayesian["criterion"], bayesian["random_efficiency"]) == ("A", None)
    assert traces[0] < traces[1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--size 1", "--outside-option"),
        ("--size 0", "--size is 0"),
        ("--min-size 4", "--min-size is 4"),
        ("--eps 0", "--eps is 0"),
        ("--eps nan", "--eps is NaN"),
        ("--criterion E", "'E'"),
        ("--oracle best", "exact, enumerate, milp, lifted"),
        ("--solver highs", "--oracle milp"),
        ("--oracle milp --solver cplex", "'cplex'"),
        ("--oracle enumerate --budget 10", "raise --budget"),
        ("--blocks 2", "Add --sets"),
        ("--sets 8 --blocks 9", "--blocks is 9"),
        ("--sets 100000", "past the limit"),
        ("--draws 100000", "past the limit"),
        ("--respondents 0", "--respondents is 0"),
        ("--features roast,prize", "Did you mean 'price'"),
        ("--out missing/design.csv", "folder does not exist"),
        ("--plot design.bmp", ".png"),
    ],
)
def test_bad_flags(cli, coffee, flags, words):
    outcome = cli(*coffee, *flags.split(), code=2)
    assert words in outcome.err
    assert not outcome.out


def test_an_input_is_never_overwritten(cli, examples, tmp_path):
    content = (examples / "coffee.csv").read_bytes()
    (tmp_path / "own.csv").write_bytes(content)
    assert "overwritten" in cli("design", "own.csv", "--size", 3, "--out", "./own.csv", code=2).err
    assert (tmp_path / "own.csv").read_bytes() == content
