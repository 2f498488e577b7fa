"""Live studies on the example catalog, with customers drawn here and not by the product."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import jaxmnl
from jaxmnl.io.inputs.items import read_items
from tests import reference

FEATURES = "roast,origin,organic,decaf,price"


@pytest.fixture
def coffee(examples):
    """The catalog by name, with each item's true utility."""
    table = pd.read_csv(examples / "coffee.csv", index_col="name")
    roast = table["roast"].map({"light": -0.25, "medium": 0.35, "dark": -0.1})
    origin = table["origin"].map({"Colombia": 0.2, "Ethiopia": 0.3, "Brazil": -0.5})
    rest = table.eval("1.8 + 0.45 * organic - 0.9 * decaf - 0.22 * price")
    return table.assign(utility=roast + origin + rest)


@pytest.fixture
def best(coffee):
    catalog = jaxmnl.Catalog(coffee[["utility"]].to_numpy(), 3, outside_option=True)
    revenue, items = reference.revenue_ranking(catalog, [1], coffee["margin"])[0]
    return revenue, coffee.index[list(items)].to_list()


@pytest.fixture
def identify(cli, examples):
    def call(*more, catalog=examples / "coffee.csv", code=0):
        fixed = ("--revenue", "margin", "--size", 3, "--features", FEATURES)
        return cli("identify", catalog, *fixed, *more, code=code)

    return call


def answer(batch, utilities, rng):
    """Each customer takes the item of the highest random utility, or nothing."""
    felt = batch["item"].map(utilities) + rng.gumbel(size=len(batch))
    nothing = rng.gumbel(size=batch["choice_id"].max() + 1)[batch["choice_id"]]
    favourite = felt == felt.groupby(batch["choice_id"]).transform("max")
    return batch.assign(chosen=(favourite & (felt > nothing)).astype(int))


def past_traffic(customers, coffee, utilities, size=3):
    rng = np.random.default_rng(0)
    shown = np.argsort(rng.uniform(size=(customers, len(coffee))), axis=1)[:, :size].ravel()
    sets = pd.DataFrame(
        {"choice_id": np.arange(customers).repeat(size), "item": coffee.index[shown]}
    )
    return answer(sets, utilities, rng)


def test_a_whole_study_ends_with_the_best_assortment(identify, coffee, best, compilations):
    rng, onward = np.random.default_rng(0), ("--next", 2000, "--out", "batch.csv", "--json")
    state, forecasts = identify(*onward).json, []
    assert (state["stop"], state["loss_bound"], state["samples"]) == (False, None, 0)
    compilations.clear()
    while not state["stop"] and state["samples"] < 30_000:
        batch = pd.read_csv("batch.csv")
        assert batch["chosen"].isna().all()
        assert batch["choice_id"].unique().tolist() == [
            state["samples"] + i + 1 for i in range(2000)
        ]
        answered = answer(batch, coffee["utility"], rng)
        answered.to_csv("log.csv", mode="a", index=False, header=not state["samples"])
        outcome = identify("--log", "log.csv", *onward)
        state = outcome.json
        assert "warning" not in outcome.err
        forecasts.append(state["samples"] + state["customers_needed"])
    assert not compilations
    assert state["stop"] and state["loss_bound"] == 0 and state["best"] == best[1]
    assert state["revenue_interval"][0] < best[0] < state["revenue_interval"][1]
    assert 0.5 < np.median(forecasts[:-1]) / state["samples"] < 2

    pd.read_csv("log.csv").sample(frac=1, random_state=0).to_csv("shuffled.csv", index=False)
    assert identify("--log", "shuffled.csv", "--json").json == state


def test_the_example_log_is_summed_up_and_drawn(identify, examples, best, tmp_path):
    out = identify("--log", examples / "coffee-log.csv", "--plot", "race.svg").out
    assert ", ".join(best[1]) in out and "Stop: the leader is the best" in out
    assert "ruled out" in (tmp_path / "race.svg").read_text()
    assert "No choices yet" in identify("--plot", "start.png").out


def test_a_prior_steers_the_first_batch_and_no_bound(identify, examples, tmp_path):
    prior, log = ("--prior", examples / "coffee-prior.csv"), ("--log", examples / "coffee-log.csv")
    identify("--next", 20, "--out", "blind.csv")
    identify("--next", 20, "--out", "steered.csv", *prior)
    assert (tmp_path / "blind.csv").read_text() != (tmp_path / "steered.csv").read_text()
    with_prior, without = (identify(*log, *more, "--json").json for more in (prior, ()))
    assert with_prior["revenue_interval"] == pytest.approx(without["revenue_interval"], rel=1e-9)


@pytest.mark.parametrize("customers", [3, 10**12 + 7])
def test_a_grouped_batch_counts_every_customer_and_reads_back(identify, customers):
    identify("--next", customers, "--grouped", "--out", "batch.csv")
    batch = pd.read_csv("batch.csv")
    assert batch.groupby("choice_id")["customers"].first().sum() == customers
    pending = identify("--log", "batch.csv", "--next", 1, "--out", "more.csv", "--json")
    assert pending.json["samples"] == 0
    assert pd.read_csv("more.csv")["choice_id"].min() == batch["choice_id"].max() + 1
    batch["chosen"] = batch["customers"] * (batch["item"] == "(none)")
    batch.to_csv("log.csv", index=False)
    assert identify("--log", "log.csv", "--json").json["samples"] == customers


def test_a_million_rows_of_past_traffic(identify, coffee, best):
    past_traffic(250_000, coffee, coffee["utility"], size=4).to_csv("log.csv", index=False)
    state = identify("--log", "log.csv", "--json").json
    assert state["samples"] == 250_000 and state["stop"] and state["best"] == best[1]
    assert not state["contradicted"]


def test_a_log_that_contradicts_the_model_proves_nothing(identify, coffee):
    hit = coffee["utility"] + 1.5 * (coffee.index == "Old Mill")
    past_traffic(20_000, coffee, hit, size=2).to_csv("log.csv", index=False)
    outcome = identify("--log", "log.csv", "--tolerance", 1, "--assume", "features", code=3)
    assert "contradicts the logit model" in outcome.err and "'Old Mill'" in outcome.err
    assert "Not proved" in outcome.out and "--assume auto" in outcome.err
    flags = ("--log", "log.csv", "--tolerance", 1, "--json")
    state = identify(*flags, "--assume", "features", code=3).json
    assert state["contradicted"] and not state["stop"] and state["status"] == "contradicted"

    stepped = identify(*flags)
    assert "steps down to --assume items" in stepped.err and "'Old Mill'" in stepped.err
    state = stepped.json
    assert state["stop"] and not state["contradicted"] and state["finalists"] == []
    assert (state["assumes"], state["rejected"]) == ("items", ["features"])
    assert "--assume nothing" in identify(*flags[:-1]).out


def test_a_study_on_rankings_ends_with_no_model_and_a_lift(identify, examples, coffee, tmp_path):
    people = pd.read_csv(examples / "coffee-rankings.csv")
    rankings = [[*ranking.split(" > "), "(none)"] for ranking in people["ranking"]]

    def shares(items):
        taken = [next(name for name in row if name in (*items, "(none)")) for row in rankings]
        return people["people"].groupby(taken).sum() / people["people"].sum()

    def earns(items):
        return (shares(items) * coffee["margin"]).sum()

    today, rng = ["Old Mill", "Copper Kettle", "Morning Ember"], np.random.default_rng(0)
    flags = ("--tolerance", "2%", "--current", ",".join(today), "--log", "log.csv")
    onward, state = ("--grouped", "--out", "batch.csv", "--json"), {"stop": False, "samples": 0}
    (tmp_path / "log.csv").write_text(f"choice_id,item,chosen,customers,{FEATURES},margin\n")
    while not state["stop"] and state["samples"] < 500_000:
        state = identify(*flags, "--next", 2000 + state["samples"], *onward).json
        batch = pd.read_csv("batch.csv")
        for _, rows in batch.groupby("choice_id"):
            chances = shares(rows["item"].to_list()).reindex(rows["item"], fill_value=0)
            batch.loc[rows.index, "chosen"] = rng.multinomial(rows["customers"].iloc[0], chances)
        shown = batch.groupby("choice_id")["item"].agg(set).to_list()
        assert {*today, "(none)"} in shown and {*state["best"], "(none)"} in shown
        batch.to_csv("log.csv", mode="a", index=False, header=False)
    assert state["stop"] and state["assumes"] == "nothing" and len(shown) == 2
    assert state["best"] == ["Paper Lantern", "Red Canyon", "Copper Kettle"]
    assert len(state["finalists"]) == 5
    assert all(one["low"] < earns(one["items"]) < one["high"] for one in state["finalists"])
    assert 0 < state["lift"]["low"] < earns(state["best"]) - earns(today) < state["lift"]["high"]
    out = identify(*flags, "--plot", "race.svg").out
    assert "of the 5 finalists" in out and "Lift over Morning Ember" in out
    assert "lift over" in (tmp_path / "race.svg").read_text()


def test_a_logs_own_prices_stand_for_what_was_shown(identify, coffee, examples):
    log = past_traffic(60_000, coffee, coffee["utility"], size=2)
    log.to_csv("bare.csv", index=False)
    log.assign(price=log["item"].map(coffee["price"])).to_csv("log.csv", index=False)
    dearer = coffee.assign(
        price=1.5 * coffee["price"], utility=coffee.eval("utility - 0.11 * price")
    )
    dearer.to_csv("dearer.csv")
    outcome = identify("--log", "log.csv", "--json", catalog="dearer.csv")
    weights = np.exp(dearer.loc[outcome.json["best"], "utility"])
    low, high = outcome.json["revenue_interval"]
    assert low < (weights * dearer["margin"]).sum() / (1 + weights.sum()) < high
    assert not outcome.json["rejected"] and outcome.json["revenue"] < 2.5
    assert "shows 16 items with other values" in outcome.err
    assert "no column for roast" in identify("--log", "bare.csv").err


def test_a_delisted_items_buyers_still_count(identify, coffee, best):
    past_traffic(20_000, coffee, coffee["utility"], size=2).to_csv("log.csv", index=False)
    gone = best[1][0]
    whole = identify("--log", "log.csv", "--json").json
    flags = ("--exclude", gone, "--next", 500, "--out", "batch.csv", "--json")
    state = identify("--log", "log.csv", *flags).json
    assert gone not in {*state["best"], *pd.read_csv("batch.csv")["item"]}
    assert state["samples"] == 20_000
    assert state["estimates"] == pytest.approx(whole["estimates"], abs=2e-3)


def test_an_item_with_an_unseen_level_is_named_unless_it_earns_too_little(identify, coffee):
    past_traffic(20_000, coffee, coffee["utility"], size=2).to_csv("log.csv", index=False)

    def with_rare_item(margin):
        rare = coffee.head(1).rename(index=lambda _: "Rare").assign(origin="Yemen", margin=margin)
        pd.concat([coffee, rare]).to_csv("more.csv")
        return identify("--log", "log.csv", "--tolerance", "5%", "--json", catalog="more.csv").json

    dear, cheap = with_rare_item(9.0), with_rare_item(0.1)
    assert (dear["stop"], dear["holdup"]) == (False, "Rare")
    assert (cheap["stop"], cheap["holdup"]) == (True, None)


def test_a_misfit_in_taking_nothing_is_told_in_a_catalog_of_any_length(identify, coffee):
    log = past_traffic(20_000, coffee.head(11), coffee["utility"], size=2)
    coffee.head(11).to_csv("fewer.csv")
    log.to_csv("log.csv", index=False)
    flags = ("--log", "log.csv", "--features", "organic", "--no-constant")
    assert "customers took nothing" in identify(*flags, catalog="fewer.csv").err


def test_collinear_features_are_named(cli, coffee, examples):
    coffee.assign(decaf=2 * coffee["organic"]).to_csv("collinear.csv")
    flags = ("--revenue", "margin", "--size", 3, "--features", FEATURES, "--json")
    outcome = cli("identify", "collinear.csv", *flags)
    assert outcome.json["unidentified"] == ["organic", "decaf"] and "organic, decaf" in outcome.err


def test_a_log_of_sales_alone_is_doubted(identify, coffee):
    log = past_traffic(500, coffee, coffee["utility"], size=2)
    log[log.groupby("choice_id")["chosen"].transform("sum") > 0].to_csv("log.csv", index=False)
    assert "Nobody in the log took nothing" in identify("--log", "log.csv").err


def test_a_tie_asks_for_a_tolerance(identify, coffee, examples):
    twins = coffee.copy()
    twins.loc["Blue Hour"] = twins.loc["Red Canyon"]
    twins.loc["Night Train"] = twins.loc["Red Canyon"]
    twins.to_csv("twins.csv")
    past_traffic(50_000, twins, twins["utility"], size=2).to_csv("log.csv", index=False)
    assert "Give a --tolerance" in identify("--log", "log.csv", catalog="twins.csv").out
    assert "Stop" in identify("--log", "log.csv", "--tolerance", 0.05, catalog="twins.csv").out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--next", 5], "go together"),
        (["--next", 0, "--out", "a.csv"], "--next is 0"),
        (["--next", 10**9, "--out", "a.csv"], "Add --grouped"),
        (["--grouped"], "Add --next"),
        (["--delta", 5], "--delta is 5"),
        (["--tolerance", -1], "--tolerance is -1"),
        (["--tolerance", "1 percent"], "such as 1%"),
        (["--assume", "logit"], "--assume is 'logit'"),
        (["--current", "Old Mil"], "Did you mean 'Old Mill'"),
        (["--revenue", "margn"], "margin"),
        (["--log", "a.csv", "--next", 1, "--out", "a.csv"], "overwritten"),
    ],
)
def test_bad_input_exits_2(identify, flags, words):
    assert words in identify(*flags, code=2).err


def test_the_twin_takes_and_gives_data_frames(examples, best):
    catalog, log = (pd.read_csv(examples / name) for name in ("coffee.csv", "coffee-log.csv"))
    result = jaxmnl.identify_table(catalog, "margin", 3, features=FEATURES, log=log, next=7)
    assert result.best == best[1] and result.batch["choice_id"].nunique() == 7
    assert (result.rivals["high"] <= result.loss_bound).all()
    assert "<table" in result._repr_html_()


def test_no_point_of_the_examples_confidence_set_has_a_better_assortment(examples):
    """In 8 dimensions random points miss the worst case, so each rival's is sought by descent."""
    items = read_items(examples / "coffee.csv", features=FEATURES, outside_option=True)
    result = jaxmnl.identify_table(
        examples / "coffee.csv", "margin", 3, features=FEATURES, log=examples / "coffee-log.csv"
    )
    found, margins = result.assessment, items.numbers("margin")

    def lead(direction, rival):
        theta = found.theta + found.axes @ direction / np.linalg.norm(direction)
        ours, theirs = (
            reference.revenue(items.features, theta, margins, s, True)
            for s in (found.assortment, rival)
        )
        return ours - theirs

    rivals = [np.flatnonzero(np.isin(items.ids, ids)) for ids in result.rivals["items"]]
    least = min(minimize(lead, np.ones(8), args=(rival,)).fun for rival in rivals)
    assert result.stop and 0 < least < 0.5 * -result.rivals["advantage"].max()
