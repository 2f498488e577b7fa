"""What `fit` derives from its coefficients: willingness to pay, strengths, and their files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxmnl import fit_table
from jaxmnl.reports.fit_plot import plotted_worths

CASES = Path(__file__).parents[1] / "cases"
LONG = CASES / "long.csv"


def z_of_paying(result, feature, amount):
    """By how many standard errors the feature is not worth that amount."""
    contrast = pd.Series({feature: 1, result.price: amount})
    contrast = contrast.reindex(result.coefficients.index, fill_value=0)
    return abs(contrast @ result.coefficients["estimate"]) / np.sqrt(
        contrast @ result.covariance @ contrast
    )


def test_willingness_to_pay_ends_where_a_z_test_rejects(cli):
    outcome, result = cli("fit", LONG, "--wtp", "price", "--json"), fit_table(LONG, wtp="price")
    row = outcome.json["wtp"]["soft"]
    assert list(outcome.json["wtp"]) == ["soft"] and "warning" not in outcome.err
    assert [row["estimate"], row["std_error"]] == pytest.approx([0.7022, 1.199], rel=1e-3)
    assert row["low"] < row["estimate"] < row["high"] and row["gap_low"] is None
    for end in ("low", "high"):
        assert z_of_paying(result, "soft", row[end]) == pytest.approx(1.959964)
    assert "0.7022" in cli("fit", LONG, "--wtp", "price").out
    assert "Did you mean 'price'" in cli("fit", LONG, "--wtp", "prize", code=2).err
    assert "coded as levels" in cli("fit", LONG, "--wtp=price", "--categorical=price", code=2).err


def test_a_price_that_may_be_0_leaves_no_ends_but_may_rule_out_a_range(cli):
    result = fit_table(LONG, wtp="soft")
    row = result.wtp.loc["price"]
    assert (row["low"], row["high"]) == (-np.inf, np.inf)
    for end in ("gap_low", "gap_high"):
        assert z_of_paying(result, "price", row[end]) == pytest.approx(1.959964)
    outcome = cli("fit", LONG, "--wtp", "soft", "--out", "wtp=a.csv")
    assert f"inf   {row['gap_low']:.4g} to {row['gap_high']:.4g}" in outcome.out
    assert "'soft' is positive" in outcome.err and "'soft' is near 0" in outcome.err
    found = cli("fit", LONG, "--wtp", "soft", "--json", "--out", "wtp=a.xlsx").json
    assert found["wtp"]["price"]["low"] is None
    np.testing.assert_allclose(pd.read_csv("a.csv", index_col=0).iloc[0], row)
    blanked = row.mask(np.isinf(row))
    np.testing.assert_allclose(pd.read_excel("a.xlsx", index_col=0).iloc[0], blanked)


def test_a_dummy_base_is_worth_0_at_any_price():
    rows = pd.read_csv(CASES / "level-codes.csv")
    rows["price"] = np.random.default_rng(0).normal(size=len(rows))
    wtp = fit_table(rows, categorical="colour", coding="dummy", wtp="price").wtp
    assert wtp["high"].tolist() == [0, np.inf, np.inf]


def test_out_saves_each_table_that_is_named(cli):
    fit = ["fit", CASES / "cbc.csv", "--json", "--out", "a=b.csv"]
    found = cli(*fit, "--wtp=price", "--out=part-worths=worths.csv", "--out=wtp=wtp.csv").json
    assert pd.read_csv("a=b.csv")["feature"].tolist() == list(found["coefficients"])
    worths, wtp = (pd.read_csv(name, index_col="feature") for name in ("worths.csv", "wtp.csv"))
    assert worths.index.tolist() == [*found["part_worths"], "price"]
    assert worths.loc["brand=Aro"].to_dict() == pytest.approx(found["part_worths"]["brand=Aro"])
    error = found["coefficients"]["price"]["clustered_std_error"]
    assert worths.loc["price", "std_error"] == pytest.approx(error)
    assert wtp["low"].tolist() == pytest.approx([row["low"] for row in found["wtp"].values()])
    assert "--wtp" in cli(*fit, "--out", "wtp=other.csv", code=2).err
    assert "another output" in cli(*fit, "--tidy", "a=b.csv", code=2).err
    cli(*fit, "--tidy", "tidy.csv", "--predict", "absent.csv", code=2)
    assert not Path("tidy.csv").exists()


def test_levels_stand_in_the_catalogs_order_and_spelling(cli):
    levels = ["Small", "medium", "XL"]
    pd.DataFrame({"id": [1, 2, 3], "cup": levels}).to_csv("cups.csv", index=False)
    rows = pd.read_csv(LONG)[["choice_id", "chosen"]]
    rows.assign(item=3 - rows.groupby("choice_id").cumcount()).to_csv("answers.csv", index=False)
    result, names = fit_table("answers.csv", catalog="cups.csv"), [f"cup={one}" for one in levels]
    assert result.part_worths.index.tolist() == plotted_worths(result).index.tolist() == names
    text = cli("fit", "answers.csv", "--catalog", "cups.csv", "--base", "cup=XL").out
    assert [line.split()[0] for line in text.splitlines() if line.startswith("cup=")] == names


def test_pairs_without_features_are_ranked(cli):
    flags = ["fit", CASES / "winner-loser.csv", "--coding", "dummy"]
    right = {"birch": 0.7706, "elm": 0.3468, "ash": 0, "cedar": -0.8266}
    found = cli(*flags, "--json").json["strengths"]
    assert list(found) == list(right)
    assert {name: row["estimate"] for name, row in found.items()} == pytest.approx(right, abs=1e-4)
    rows = [line.split()[:2] for line in cli(*flags, "--plot", "ranks.svg").out.splitlines()]
    assert [row for row in rows if row[1:] and row[1] in right] == [
        [str(rank), name] for rank, name in enumerate(right, 1)
    ]
    assert "Strengths" in Path("ranks.svg").read_text(encoding="utf-8")
    assert fit_table(LONG).strengths is None


def test_pairs_that_give_no_ranking_say_why():
    def fit(pairs, **options):
        frame = pd.DataFrame(map(list, pairs.split()), columns=["winner", "loser"])
        return fit_table(frame, **options)

    apart, unbeaten = fit("ab ba cd dc"), fit("ab bc cb cd dc")
    assert apart.strengths is None and "2 groups that are never compared" in apart.message
    assert unbeaten.strengths is None and "everybody chose 'item=a'" in unbeaten.message
    assert fit("ab bc cb cd dc", ridge=1).strengths.index[0] == "a"


def test_an_embedding_of_384_is_fitted_and_used_and_never_listed(cli):
    generator = np.random.default_rng(0)
    vectors = generator.normal(size=(500, 384)).astype(np.float32) / 10
    pairs = np.array([generator.choice(500, 2, replace=False) for _ in range(300)])
    ids = np.char.add("i", np.arange(500).astype(str))
    np.save("vectors.npy", vectors)
    pd.DataFrame({"id": ids, "margin": 1}).to_csv("items.csv", index=False)
    pd.DataFrame(ids[pairs], columns=["winner", "loser"]).to_csv("pairs.csv", index=False)
    fit = ["fit", "pairs.csv", "--catalog", "items.csv", "--embeddings", "vectors.npy"]

    refused = cli(*fit, "--plot", "none.svg", code=3)
    assert len((refused.out + refused.err).splitlines()) < 25 and "--ridge 1" in refused.err
    outcome = cli(*fit, "--ridge", 1, "--out", "prior.csv", "--plot", "fit.svg")
    assert len(outcome.out.splitlines()) < 30
    assert "embedding[" not in outcome.out + Path("fit.svg").read_text(encoding="utf-8")
    theta = pd.read_csv("prior.csv")["estimate"].to_numpy()
    leads = vectors[pairs[:, 0]].astype(float) - vectors[pairs[:, 1]]
    np.testing.assert_allclose(1 / (1 + np.exp(leads @ theta)) @ leads, theta, atol=1e-8)
    utilities = pd.Series(vectors @ theta, ids)
    assert f"1   {utilities[ids[pairs.ravel()]].idxmax()} " in outcome.out

    shop = [
        "items.csv",
        "--embeddings",
        "vectors.npy",
        "--prior",
        "prior.csv",
        "--revenue",
        "margin",
        "--size",
        "2",
    ]
    assert set(cli("best", *shop, "--json").json["best"]) == set(utilities.nlargest(2).index)
    assert len(cli("best", *shop).out.splitlines()) < 30


def test_a_column_is_offered_as_availability_only_if_that_leaves_a_choice(cli):
    flags = ["--chosen", "booking_bool", "--outside-option", "--features", "price_usd,click_bool"]
    refused = cli("fit", CASES / "search.csv", *flags, code=3).err
    assert "Drop 'click_bool'" in refused and "--available" not in refused
