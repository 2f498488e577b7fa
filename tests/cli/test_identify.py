"""Live studies on the example catalog, with customers drawn here and not by the product."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import jaxmnl
from jaxmnl.io.inputs.items import read_items
from jaxmnl.reports.identify import identify_summary
from jaxmnl.reports.identify_plot import draw_race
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


def test_a_whole_study_ends_with_the_best_assortment(
    identify, coffee, best, compilations, tmp_path
):
    (tmp_path / "log").mkdir()
    rng, flags = np.random.default_rng(0), ("--log", "log", "--tolerance", "3%", "--json")
    onward = ("--next", 8000, "--out", "batch.csv")
    states = [identify(*flags, *onward).json]
    assert (states[0]["stop"], states[0]["loss_bound"], states[0]["samples"]) == (False, None, 0)
    compilations.clear()
    while not states[-1]["stop"] and len(states) < 30:
        batch, first = pd.read_csv("batch.csv"), states[-1]["samples"] + 1
        assert batch["chosen"].isna().all() and (batch["batch"] == len(states)).all()
        assert batch["choice_id"].unique().tolist() == list(range(first, first + 8000))
        answer(batch, coffee["utility"], rng).to_csv(f"log/{len(states)}.csv", index=False)
        outcome = identify(*flags, *onward)
        assert "warning" not in outcome.err
        states.append(outcome.json)
    assert not compilations
    state, provisional = states[-1], [state for state in states if state["provisional"]]
    assert provisional[0]["assumes"] == "features" and provisional[0]["best"] == best[1]
    assert not any(state["stop"] for state in provisional)
    assert (state["status"], state["assumes"], state["heat"]) == ("best_finalist", "nothing", 1)
    assert state["best"] == best[1] and state["loss_bound"] <= state["tolerance"]
    assert state["revenue_interval"][0] < best[0] < state["revenue_interval"][1]
    totals = [one["samples"] + one["customers_needed"] for one in states[1:-1]]
    assert 0.5 < np.median(totals) / state["samples"] < 2
    assert list(states[1]["forecasts"].values()) == sorted(states[1]["forecasts"].values())[::-1]

    whole = pd.concat(map(pd.read_csv, (tmp_path / "log").iterdir()))
    whole.sample(frac=1, random_state=0).to_csv("shuffled.csv", index=False)
    shuffled = identify("--log", "shuffled.csv", *flags[2:]).json
    assert (shuffled["stop"], shuffled["best"]) == (True, state["best"])
    assert shuffled["revenue_interval"] == pytest.approx(state["revenue_interval"], rel=1e-9)
    out = identify(*flags[:-1]).out
    assert "for its customers in batches" in out and "items in random order" in " ".join(
        out.split()
    )


def test_the_example_log_is_summed_up_and_drawn(identify, examples, best, tmp_path):
    log = ("--log", examples / "coffee-log.csv")
    out = identify(*log, "--plot", "race.svg").out
    assert ", ".join(best[1]) in out and "Provisional" in out and "Stop" not in out
    assert "Stop: the leader is the best" in identify(*log, "--assume", "features").out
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
    assert state["samples"] == 250_000 and state["provisional"] and state["best"] == best[1]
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
    assert state["provisional"] and not state["stop"] and not state["contradicted"]
    assert (state["assumes"], state["rejected"]) == ("items", ["features"])
    assert "give --assume items" in identify(*flags[:-1]).out
    assert identify(*flags, "--assume", "items").json["stop"]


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
    (tmp_path / "log.csv").write_text(f"choice_id,item,chosen,customers,{FEATURES},margin,batch\n")
    while not state["stop"] and state["samples"] < 500_000:
        state = identify(*flags, "--next", 2000 + state["samples"], *onward).json
        batch = pd.read_csv("batch.csv")
        for _, rows in batch.groupby("choice_id"):
            chances = shares(rows["item"].to_list()).reindex(rows["item"], fill_value=0)
            batch.loc[rows.index, "chosen"] = rng.multinomial(rows["customers"].iloc[0], chances)
        shown = set(batch.groupby("choice_id")["item"].agg(frozenset))
        assert {*today, "(none)"} in shown and {*state["best"], "(none)"} in shown
        batch.to_csv("log.csv", mode="a", index=False, header=False)
    assert state["stop"] and state["assumes"] == "nothing" and len(shown) == 2
    assert state["best"] == ["Paper Lantern", "Red Canyon", "Copper Kettle"]
    assert len(state["finalists"]) == 5
    assert all(one["low"] < earns(one["items"]) < one["high"] for one in state["finalists"])
    assert 0 < state["lift"]["low"] < earns(state["best"]) - earns(today) < state["lift"]["high"]
    out = identify(*flags, "--plot", "race.svg").out
    assert "of the 5 finalists" in out and "Lift over Morning Ember" in out
    for rival in identify(*flags, "--json").json["rivals"]:
        (row,) = [line for line in out.splitlines() if line.startswith(", ".join(rival["items"]))]
        low, high = map(float, row.split()[-3::2])
        assert low <= rival["low"] < rival["high"] <= high < rival["high"] + 0.01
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
        flags = ("--log", "log.csv", "--tolerance", "5%", "--assume", "features", "--json")
        return identify(*flags, catalog="more.csv").json

    dear, cheap = with_rare_item(9.0), with_rare_item(0.1)
    assert (dear["stop"], dear["holdup"]) == (False, "Rare")
    assert (cheap["stop"], cheap["holdup"]) == (True, None)


def test_a_misfit_in_taking_nothing_is_told_in_a_catalog_of_any_length(identify, coffee):
    log = past_traffic(20_000, coffee.head(11), coffee["utility"], size=2)
    coffee.head(11).to_csv("fewer.csv")
    log.to_csv("log.csv", index=False)
    flags = ("--log", "log.csv", "--features", "organic,decaf", "--no-constant")
    outcome = identify(*flags, "--assume", "features", catalog="fewer.csv", code=None)
    assert "customers took nothing" in outcome.err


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
    tolerant = identify("--log", "log.csv", "--tolerance", 0.05, catalog="twins.csv")
    assert "Provisional" in tolerant.out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--next", 5], "go together"),
        (["--next", 0, "--out", "a.csv"], "--next is 0"),
        (["--next", 10**9, "--out", "a.csv"], "Add --grouped"),
        (["--grouped"], "Add --next"),
        (["--visit-bound", 9], "is for --answers units"),
        (["--answers", "units", "--assume", "items"], "one choice from each visit"),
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
    assert result.provisional and 0 < least < 0.5 * -result.rivals["advantage"].max()


def visits(coffee, batches, customers, level=lambda batch: 1.0):
    """Each batch shows the same three pairs to visitors of whom the share `level` would buy."""
    rng, frames = np.random.default_rng(0), []
    for batch in range(batches):
        ids = np.arange(batch * customers, (batch + 1) * customers)
        items = coffee.index[np.c_[2 * (ids % 3), 2 * (ids % 3) + 1].ravel()]
        sets = pd.DataFrame({"choice_id": ids.repeat(2), "item": items, "batch": batch + 1})
        sets = answer(sets, coffee["utility"], rng)
        frames.append(
            sets.assign(chosen=sets["chosen"] * (rng.random(customers) < level(batch)).repeat(2))
        )
    return pd.concat(frames)


def test_a_log_without_batches_is_judged_as_steady_traffic(identify):
    shutil.copy(Path(__file__).parents[1] / "cases" / "steady-log.csv", "log.csv")
    flags = ("--assume", "nothing", "--tolerance", "2%", "--delta", 0.002, "--json")
    stored = identify("--log", "log.csv", *flags).json  # as the release judged it
    assert stored["revenue_interval"] == pytest.approx([3.667, 3.908], abs=1e-3)
    assert stored["stop"] and stored["loss_bound"] == pytest.approx(0.0636, abs=1e-4)
    outcome = identify("--log", "log.csv", "--tolerance", "2%", "--next", 300, "--out", "next.csv")
    assert "Stop" in outcome.out and "steady traffic, as the log has no batches" in outcome.out
    pd.read_csv("next.csv").assign(chosen=0).to_csv("more.csv", index=False)
    both = identify("--log", "log.csv", "--log", "more.csv", "--tolerance", "2%", "--json")
    assert "have no batch" in both.err and not both.json["stop"]
    assert sum(one["customers"] for one in both.json["finalists"]) <= 300


def test_drift_is_named_as_what_contradicts_a_model(identify, coffee):
    visits(coffee, 4, 6000, lambda batch: 0.9 if batch == 2 else 0.4).to_csv("log.csv", index=False)
    flags = ("--log", "log.csv", "--features", "organic", "--assume", "features")
    assert "traffic drifts, and the model takes it to be steady: in batch 3" in " ".join(
        identify(*flags, code=None).err.split()
    )
    visits(coffee, 4, 6000).to_csv("log.csv", index=False)
    steady = identify(*flags, code=None).err
    assert "contradicts" in steady and "drifts" not in steady


@pytest.mark.parametrize("grouped", [(), ("--grouped",)])
def test_a_batch_gives_each_item_each_place_equally_often(identify, grouped):
    identify("--next", 30_000, "--out", "batch.csv", *grouped)
    batch = pd.read_csv("batch.csv").query("item != '(none)'")
    sets = batch.groupby("choice_id")["item"]
    batch = batch.assign(place=sets.cumcount(), customers=batch.get("customers", 1))
    places = batch[sets.transform("size") == 3].pivot_table("customers", "item", "place", "sum")
    even = places.mean(axis=1).to_numpy()[:, None]
    assert (np.abs(places - even) < (20 if grouped else 4 * np.sqrt(even))).all(axis=None)


def test_a_visit_with_several_units_is_one_customer(identify, coffee):
    log = visits(coffee, 2, 3000)
    log["chosen"] *= np.random.default_rng(1).geometric(0.5, len(log))
    log.to_csv("log.csv", index=False)
    assert "add --answers units" in " ".join(identify("--log", "log.csv").err.split())
    flags = ("--answers", "units", "--visit-bound", 20, "--current", ",".join(coffee.index[2:4]))
    outcome = identify("--log", "log.csv", *flags, "--json")
    state = outcome.json
    assert (state["samples"], state["assumes"], state["visit_bound"]) == (6000, "nothing", 20)
    assert "earned more than 20" in outcome.err
    visit = log.assign(earned=log["chosen"] * log["item"].map(coffee["margin"])).groupby(
        "choice_id"
    )
    means = visit["earned"].sum().clip(upper=20).groupby(visit["item"].agg(tuple)).mean()
    raced = {tuple(one["items"]): one["revenue"] for one in state["finalists"] if one["customers"]}
    assert raced == pytest.approx(means.to_dict())


def test_a_batch_has_the_logs_own_column_names(identify, coffee):
    names = {"choice_id": "visit", "item": "sku", "chosen": "bought", "batch": "day"}
    log = visits(coffee, 2, 300).rename(columns=names)
    flags = ("--set", "visit", "--item", "sku", "--chosen", "bought", "--batch", "day")
    onward = ("--log", "log.csv", *flags, "--next", 200, "--out", "batch.csv")
    log.to_csv("log.csv", index=False)
    identify(*onward)
    batch = pd.read_csv("batch.csv")
    assert list(batch.columns[:3]) == ["visit", "sku", "bought"] and (batch["day"] == 3).all()
    log.assign(day=log["day"].map({1: "2026-03-31", 2: "2026-04-01"})).to_csv(
        "log.csv", index=False
    )
    assert "Fill in the batch's column 'day'" in identify(*onward).err
    assert pd.read_csv("batch.csv")["day"].isna().all()


def test_what_the_text_calls_unknown_is_not_drawn(examples, coffee):
    log = past_traffic(400, coffee, coffee["utility"], size=2).assign(batch=1)
    settings = {"features": FEATURES, "assume": "nothing", "current": ["Old Mill"]}
    result = jaxmnl.identify_table(examples / "coffee.csv", "margin", 3, log=log, **settings)
    assert identify_summary(result)[0].count("unknown") == 2
    (axes,) = draw_race(result).axes
    assert not axes.collections and [text.get_text() for text in axes.texts] == ["unknown"] * 4


def test_blank_purchases_took_nothing_and_never_stop_a_study_on_the_worst(cli):
    cases = Path(__file__).parents[1] / "cases"
    flags = ("--revenue", "margin", "--size", 2, "--assume", "nothing", "--tolerance", "5%")
    state = cli(
        "identify", cases / "bread.csv", *flags, "--log", cases / "bread-log.csv", "--json"
    ).json
    assert state["best"] == ["oat", "rye"] and state["revenue"] == pytest.approx(1.10, abs=0.005)


def test_embeddings_that_are_too_many_for_a_proof_steer(cli):
    rng = np.random.default_rng(0)
    np.save("x.npy", rng.normal(size=(200, 384)))
    pd.DataFrame({"id": range(200), "margin": rng.uniform(1, 2, 200)}).to_csv(
        "items.csv", index=False
    )
    flags = ("identify", "items.csv", "--revenue", "margin", "--size", 3, "--embeddings", "x.npy")
    assert "they only steer" in cli(*flags, "--next", 500, "--out", "batch.csv").err
    assert pd.read_csv("batch.csv")["choice_id"].nunique() == 500
    assert "--assume auto" in cli(*flags, "--assume", "features", code=2).err
