"""`jaxmnl best`, and the flags for rules that it shares with the other commands."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmnl

CASES = Path(__file__).parents[1] / "cases"
SHOP = pd.DataFrame(
    {
        "id": list("abcdefg"),
        "brand": ["Acme", "Acme", "Acme", "Bolt", "Bolt", "Cog", "Cog"],
        "appeal": [0.3, -0.4, 1.0, 0.2, -1.0, 0.5, 0.0],
        "margin": [5.0, 6.0, 4.0, 3.5, 4.5, 1.0, 2.0],
    }
)
PRIOR = pd.DataFrame({"feature": ["appeal"], "estimate": [1.0]})


@pytest.fixture
def best(cli):
    SHOP.to_csv("shop.csv", index=False)
    PRIOR.to_csv("prior.csv", index=False)
    command = "best shop.csv --revenue margin --size 3 --prior prior.csv --no-constant"
    return lambda flags, code=0: cli(*command.split(), *flags.split(), code=code)


def ranking(keeps):
    earned = {}
    for size in (1, 2, 3):
        for rows in map(list, itertools.combinations(range(len(SHOP)), size)):
            offer = SHOP.iloc[rows]
            if keeps(set(offer["id"]), offer["brand"].value_counts()):
                weights = np.exp(offer["appeal"])
                earned[tuple(offer["id"])] = weights @ offer["margin"] / (1 + weights.sum())
    return sorted(earned.items(), key=lambda pair: -pair[1])


def test_known_tastes(cli):
    files = (CASES / "known-items.csv", "--prior", CASES / "known-prior.csv")
    found = cli("best", *files, "--revenue", "margin", "--size", 5, "--no-constant", "--json").json
    assert found["best"] == ["s5", "s6", "s32", "s39", "s88"]
    assert found["revenue"] == pytest.approx(7.18773, abs=1e-5)


@pytest.mark.parametrize(
    ("flags", "keeps"),
    [
        ("--per-group 1", lambda ids, n: n.tolist() == [1, 1, 1]),
        ("--per-group 0-1 --exclude A", lambda ids, n: n.max() == 1 and "a" not in ids),
        ("--per-group cog=1,Acme=0", lambda ids, n: n.get("Cog") == 1 and "Acme" not in n),
        ("--per-group Bolt=2,0-1", lambda ids, n: {"d", "e"} <= ids),
        ("--per-group 0-2 --include f,a", lambda ids, n: {"a", "f"} <= ids),
        ("--per-group 0-2 --include f,a,d", lambda ids, n: ids == {"a", "d", "f"}),
    ],
)
def test_the_best_and_its_rivals_keep_the_rules(best, flags, keeps):
    found, expected = best(f"--group brand {flags} --json").json, ranking(keeps)[:9]
    listed = [{"items": found["best"], "revenue": found["revenue"]}, *found["rivals"]]
    assert [tuple(entry["items"]) for entry in listed] == [items for items, _ in expected]
    assert [entry["revenue"] for entry in listed] == pytest.approx([value for _, value in expected])
    assert ", ".join(found["best"]) in best(f"--group brand {flags}").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--group brand --per-group 2", "--per-group and --size clash"),
        ("--group brand --per-group 0-1 --include a,b", "--include and --per-group clash"),
        ("--group brand --per-group 1 --exclude f,g", "--per-group and --exclude clash: 'Cog'"),
        ("--include a --exclude a", "--include and --exclude clash: both name 'a'"),
        ("--group brand --per-group Acmee=1", "Did you mean 'Acme'?"),
        ("--group brand --per-group 2-1", "a range such as 0-2"),
        ("--group brand --per-group 1,2", "two limits for all groups"),
        ("--group brand", "--group and --per-group go together"),
        ("--include z", "--include names 'z', which is not in shop.csv"),
    ],
)
def test_bad_rules_are_refused(best, flags, message):
    assert message in best(flags, code=2).err


def test_python_callers_give_values_and_are_told_of_keywords():
    def call(**rules):
        return jaxmnl.best_table(SHOP, "margin", 3, PRIOR, constant=False, group="brand", **rules)

    assert call(per_group={"Cog": 1, "Acme": (0, 1)}).best == call(per_group="Cog=1,Acme=0-1").best
    with pytest.raises(ValueError, match="per_group= and size= clash"):
        call(per_group=2)
    with pytest.raises(TypeError, match="per_grup"):
        call(per_grup=2)


def test_a_constant_that_forced_choices_cannot_tell_is_not_taken_as_0_in_silence(cli):
    cli("fit", CASES / "cbc.csv", "--out", "p.csv")
    command = ["best", CASES / "abc.csv", "--revenue", "margin", "--size", 2, "--prior", "p.csv"]
    outcome = cli(*command, "--json")
    assert outcome.json["best"] == ["b", "d"]
    assert "no 'constant'" in outcome.err and "at 3 it is b." in outcome.err
    assert "warning" not in cli(*command, "--no-constant").err
    with open("p.csv", "a") as prior:
        prior.write("constant,3,,,\n")
    outcome = cli(*command, "--json")
    assert outcome.json["best"] == ["b"] and "warning" not in outcome.err
