import pandas as pd
import pytest


@pytest.fixture
def simulate(cli, tmp_path):
    (tmp_path / "items.csv").write_text("id,taste,gain\na,1,5\nb,0,6\nc,-1,4\nd,2,2\n")
    (tmp_path / "prior.csv").write_text("feature,estimate,std_error\ntaste,0.5,0.4\nconstant,-1,\n")

    def call(*more, code=0):
        fixed = ("--revenue", "gain", "--size", 2, "--prior", "prior.csv", "--runs", 10)
        return cli("simulate", "items.csv", *fixed, "--assume", "features", *more, code=code)

    return call


def test_it_reports_quantiles_and_errors_and_draws_them(simulate, tmp_path):
    found = simulate("--json", "--out", "runs.csv", "--plot", "runs.svg").json
    runs = pd.read_csv("runs.csv")
    assert found["best"] == ["a", "b"] and set(runs["items"]) == {"a, b"}
    assert found["revenue"] == pytest.approx(2.65411, rel=1e-4)
    assert found["error_rate"] == 0 and found["stopped"] == found["runs"] == 10
    assert found["quantiles"]["0.5"] == sorted(runs["samples"])[4]
    assert "When 10 studies stopped" in (tmp_path / "runs.svg").read_text()
    assert f"{found['quantiles']['0.9']:,.0f}" in simulate().out


def test_a_seed_fixes_each_run_and_nothing_compiles_again(simulate, compilations):
    def samples(*flags):
        simulate("--out", "runs.csv", *flags)
        return pd.read_csv("runs.csv")["samples"].to_list()

    first = samples()
    compilations.clear()
    assert samples("--runs", 4) == first[:4]
    assert first not in (samples("--seed", 1), samples("--vary"), samples("--delta", 0.3))
    assert not compilations


def test_studies_that_do_not_stop_exit_3(simulate):
    outcome = simulate("--max-samples", 20, "--json", "--plot", "runs.png", code=3)
    assert set(outcome.json["quantiles"].values()) == {None} and "--tolerance" in outcome.err


def test_the_papers_method_needs_far_more(simulate):
    outcome = simulate("--method", "paper", "--scale", 10, "--oracle", "lifted", "--json")
    assert outcome.json["error_rate"] == 0 and "no guarantee" in outcome.err
    assert outcome.json["quantiles"]["0.5"] > 100 * simulate("--json").json["quantiles"]["0.5"]


def test_customers_may_come_from_rankings_and_with_any_traffic(cli, simulate, tmp_path):
    # Logit takes a and b to add up, but they share their buyers. The best, b and c, earns 4.3.
    (tmp_path / "people.csv").write_text("ranking,people\na b,50\nb a,5\nc,25\nd,10\n,10\n")
    flags = ("--revenue", "gain", "--size", 2, "--runs", 10, "--rankings", "people.csv", "--json")
    flags += ("--assume", "nothing", "--tolerance", "1%", "--batch-size", 500)
    found, quiet = (
        cli("simulate", "items.csv", *flags, "--traffic", levels).json
        for levels in ("1,1", ".2,.3")
    )
    assert quiet["error_rate"] == 0 and quiet["revenue"] == pytest.approx(4.3 / 4)
    assert quiet["quantiles"]["0.5"] > 2 * found["quantiles"]["0.5"]
    assert found["quantiles"]["0.5"] % 500 == 0
    assert found["best"] == ["b", "c"] and found["revenue"] == pytest.approx(4.3)
    assert found["error_rate"] == 0 and found["rungs"] == {"nothing": 10}
    assert found["tolerance"] == pytest.approx(0.043)
    assert "one of the two" in simulate("--rankings", "people.csv", code=2).err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--method", "best"], "--method is 'best'"),
        (["--scale", 10], "--method paper"),
        (["--traffic", "half"], "such as 0.5"),
        (["--traffic", "50,70"], "numbers from 0 to 1"),
        (["--runs", 0], "--runs is 0"),
        (["--runs", 10**9], "past the limit"),
        (["--max-samples", 0], "--max-samples is 0"),
    ],
)
def test_bad_input_exits_2(simulate, flags, words):
    assert words in simulate(*flags, code=2).err
