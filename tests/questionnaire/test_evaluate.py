"""What `evaluate` claims of sets that were made elsewhere."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmnl
from jaxmnl.cli.main import run
from tests import reference

CASES = Path(__file__).parents[1] / "cases"


def prices(*sets):
    rows = [(number, price) for number, one in enumerate(sets) for price in one]
    return pd.DataFrame(rows, columns=["choice_id", "price"])


def slope(value):
    return pd.DataFrame({"feature": ["price"], "estimate": [value]})


def true_efficiency(sets, rivals, theta, outside=False):
    """With one parameter, the best design repeats the one set that tells the most."""

    def information(one):
        features = np.array(one, float)[:, None]
        return reference.information(features, np.array([theta]), range(len(one)), outside).item()

    return np.mean(list(map(information, sets))) / max(map(information, rivals))


def test_sets_that_repeat_a_profile_are_compared_with_others_that_do():
    sets = [(1, 2, 3), (2, 3, 1), (3, 3, 2)]
    truth = true_efficiency(sets, itertools.product([1, 2, 3], repeat=3), -1.0)
    card = jaxmnl.evaluate_table(prices(*sets), prior=slope(-1.0))
    assert truth == pytest.approx(0.5433, abs=1e-4)
    assert 0.999 * truth < card.sets_efficiency <= truth
    assert "some may be the same" in card.notes[-1]


@pytest.mark.parametrize("outside", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_bound_holds_against_the_sets_that_the_note_names(seed, outside):
    generator = np.random.default_rng(seed)
    size, theta = 2 + seed % 3, generator.normal()
    sets = [generator.choice([1, 2, 4, 5], size, replace=seed < 8) for _ in range(3)]
    if seed % 4 == 1 and size > 2:
        sets[0] = sets[0][:2]
    card = jaxmnl.evaluate_table(
        prices(*sets), prior=slope(theta), outside_option=outside, constant=False
    )
    levels, note = set(np.concatenate(sets)), card.notes[-1]
    choose = itertools.combinations_with_replacement
    if "different" in note:
        assert all(len(set(one)) == size for one in sets)
        choose = itertools.combinations
    sizes = range(1, size + 1) if "up to" in note else [size]
    truth = true_efficiency(sets, [one for k in sizes for one in choose(levels, k)], theta, outside)
    assert card.sets_efficiency <= truth
    assert "up to" in note or card.sets_efficiency > 0.98 * truth


def test_an_alternative_that_repeats_the_status_quo_counts_as_a_repeat():
    sets = [(1, 3), (2, 3), (3, 3), (2, 3)]
    card = jaxmnl.evaluate_table(prices(*sets), prior=slope(-1.0))
    assert "some may be the same" in card.notes[-1]
    truth = true_efficiency(sets, [(price, 3) for price in (1, 2, 3)], -1.0)
    assert 0.99 * truth < card.sets_efficiency <= truth


def test_the_summary_states_the_comparison_and_the_power(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    prices((1, 2), (2, 3), (1, 3)).to_csv("sets.csv", index=False)
    slope(-0.1).to_csv("prior.csv", index=False)
    assert run(["evaluate", "sets.csv", "--prior", "prior.csv"]) == 0
    out, err = capsys.readouterr()
    assert "of the best possible design that keeps your requirements" in out
    assert "sets of 2 different alternatives" in err
    *_, header, _, row = out.splitlines()
    assert " ".join(header.split()).endswith("for 50% power for 80% power")
    assert row.split()[-2:] == ["259", "528"]


def test_the_respondents_needed_have_the_power_that_they_state():
    card = jaxmnl.evaluate_table(prices((0, 1)), prior=slope(0.2))
    share, generator = 1 / (1 + np.exp(-0.2)), np.random.default_rng(0)
    for column, power in [("respondents_needed", 0.5), ("respondents_needed_80", 0.8)]:
        count = int(card.features[column][0])
        seen = generator.binomial(count, share, 20_000) / count
        z = np.log(seen / (1 - seen)) * np.sqrt(count * seen * (1 - seen))
        assert np.mean(np.abs(z) > 1.96) == pytest.approx(power, abs=0.03)


def test_a_coded_design_as_idefix_writes_it():
    bare = pd.read_csv(CASES / "coded-design.csv").iloc[:, 1:]
    for source, flags in [(CASES / "coded-design.csv", {}), (bare, {"set_size": 2})]:
        card = jaxmnl.evaluate_table(source, **flags)
        assert list(card.features["feature"]) == ["Speed1", "Speed2", "Fare1", "Fare2"]
        assert list(card.shares.groupby("choice_id").size()) == [2] * 6
        assert card.d_error == pytest.approx(1.89148, abs=5e-6)


def test_a_design_as_ngene_saves_it():
    card = jaxmnl.evaluate_table(CASES / "design.ngd")
    assert (card.shares["choice_id"].nunique(), card.blocks) == (6, 2)
    assert card.d_error == pytest.approx(0.816497, abs=5e-7)
    assert "some may be the same" in card.notes[-1]
