"""Files in tests/cases that need no fit to show that they were read rightly."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.inputs.choices import read_choices
from jaxmnl.io.inputs.items import read_items
from jaxmnl.io.layouts.sets import read_sets

CASES = Path(__file__).parents[1] / "cases"


def test_sets_in_the_names_of_rows():
    sets = read_sets(CASES / "coded-design.csv")
    assert sets.sizes.tolist() == [2] * 6
    assert sets.table.titles(sets.roles) == ["Speed1", "Speed2", "Fare1", "Fare2"]
    frame = pd.read_csv(CASES / "coded-design.csv", index_col=0)
    opting_out = frame.rename(index=lambda name: "no.choice" if "alt2" in name else name)
    assert read_sets(opting_out).sizes.tolist() == [2] * 6
    with pytest.raises(ValueError, match=r"layout='wide'.*set_size="):
        read_sets(frame.reset_index(drop=True))


def test_a_design_as_ngene_saves_it(tmp_path):
    sets = read_sets(CASES / "design.ngd")
    assert sets.sizes.tolist() == [2] * 6
    assert sets.column("block").text[::2].tolist() == [*"121212"]
    text = (CASES / "design.ngd").read_text(encoding="utf-8")
    (tmp_path / "two.ngd").write_text(text.replace("1\t6\t2", "2\t6\t2"), encoding="utf-8")
    with pytest.raises(ValueError, match="holds 2 designs"):
        read_sets(tmp_path / "two.ngd")


def test_coefficients_as_broom_writes_them():
    items = read_items(CASES / "ladder.csv", prior=CASES / "broom-coefs.csv")
    rows = pd.read_csv(CASES / "ladder.csv")
    worth = rows["product"].map({"chai": 0, "cocoa": 0.7, "mate": -0.7, "tea": 0.1})
    np.testing.assert_allclose(items.features @ items.theta, worth - 0.6 * rows.price)


def test_a_profiles_number_is_its_id_and_joins_choices_to_it():
    items = read_items(CASES / "profiles.csv")
    assert items.id_column == "profileID"
    assert [one.name for one in items.coding.attributes] == ["price", "type", "freshness"]
    rows = pd.read_csv(CASES / "cbc.csv")
    profiles = rows[["profileID", "brand", "price"]].drop_duplicates()
    joined = read_choices(rows.drop(columns=["brand", "price"]), catalog=profiles)
    np.testing.assert_array_equal(joined.features, read_choices(rows).features)


def test_what_follows_from_a_choice_is_no_feature():
    found = read_choices(CASES / "search.csv", chosen="booking_bool", outside_option=True)
    assert found.names == ["prop_starrating", "position", "price_usd", "constant"]


def test_questions_whose_titles_differ_in_their_words():
    found = read_choices(CASES / "forms.csv", questionnaire=CASES / "forms-design.csv")
    said = pd.read_csv(CASES / "forms.csv").iloc[:, 3:].to_numpy().ravel()
    assert [f"Product {'ABC'[slot]}" for slot in found.counts.reshape(-1, 3).argmax(1)] == [*said]


def test_a_persons_column_is_listed_once():
    notes = " ".join(read_choices(CASES / "person-digit.csv").notes)
    assert "fee, days. Not used: kids_under2, wave3." in notes
