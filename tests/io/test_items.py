import io

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.coding.prior import prior_frame
from jaxmnl.io.formats.writing import write_table
from jaxmnl.io.inputs.items import read_items


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str, keep_default_na=False)


RANGE = frame("name,size,price A,small,1 B,large,2 C,medium,4 D,small,3 E,large,2")


def changed(row, column, value):
    copy = RANGE.copy()
    copy.loc[row, column] = value
    return copy


def utilities(items):
    return dict(zip(items.ids, items.features @ items.theta, strict=True))


@pytest.mark.parametrize(("coding", "base"), [(None, -1), ("effects", -1), ("dummy", 0)])
def test_text_is_coded_against_the_first_level_in_sorted_order(coding, base):
    items = read_items(RANGE, coding=coding, outside_option=True)
    assert items.names == ["size=medium", "size=small", "price", "constant"]
    assert items.features[:3].tolist() == [[0, 1, 1, 1], [base, base, 2, 1], [1, 0, 4, 1]]
    assert read_items(RANGE[::-1], coding=coding).names == items.names[:-1]
    assert "size, price" in items.notes[0]


def test_numbers_are_categories_on_request():
    items = read_items(changed(0, "price", "10"), features="price", categorical="price")
    assert items.names == ["price=3", "price=4", "price=10"]


def test_none_beside_numbers_is_a_level():
    assert read_items(frame("id,off 1,None 2,10 3,20 4,None")).names == ["off=20", "off=None"]


@pytest.mark.parametrize(
    ("text", "ids", "names"),
    [
        ("price,ID 1,7 2,9", ["7", "9"], ["price"]),
        ("flavour,price x,1 y,2", ["x", "y"], ["price"]),
        ("ref,price 007,1 012,2", ["007", "012"], ["price"]),
        ("car_no,price 5,1 6,2", ["5", "6"], ["price"]),
        ("weight,price 5,1 6,2", ["1", "2"], ["weight", "price"]),
        ("kind,price x,1 x,2 y,1 y,2", ["1", "2", "3", "4"], ["kind=y", "price"]),
        ("id,blurb,price 1,w,1 2,x,2 3,y,1 4,z,2", ["1", "2", "3", "4"], ["price"]),
    ],
)
def test_ids_and_features_by_default(text, ids, names):
    items = read_items(frame(text))
    assert (list(items.ids), items.names) == (ids, names)


@pytest.mark.parametrize(
    ("catalog", "settings", "message"),
    [
        (changed(2, "price", "4o"), {}, "row 2, column 'price': '4o' is not a finite number"),
        (changed(2, "price", "four"), {}, "row 2, column 'price'.*categorical='price'"),
        (changed(2, "price", None), {}, "row 2, column 'price': the value is missing"),
        (changed(2, "size", ""), {}, "row 2, column 'size': the value is missing"),
        (changed(2, "size", "#N/A"), {}, "row 2, column 'size'.*spreadsheet's error"),
        (RANGE.assign(size=["MW", "MW", "mW", "W", "W"]), {}, "row 2.*also spelled 'MW'"),
        (changed(2, "name", "A"), {}, "row 2, column 'name': the id 'A' is also in row 0"),
        (changed(2, "name", "(none)"), {}, "outside option"),
        (RANGE.assign(price=RANGE.price + "kg"), {}, "'1kg' is a number with a unit"),
        (RANGE, {"features": "prize"}, "no column 'prize'. Did you mean 'price'"),
        (RANGE, {"features": "price,Price"}, "twice"),
        (RANGE, {"categorical": "prize"}, "Did you mean 'price'"),
        (RANGE, {"coding": "effect"}, "effects or dummy"),
        (RANGE[["name"]], {}, "no features"),
        (RANGE.assign(constant="2"), {"outside_option": True}, "1 for every item"),
    ],
)
def test_a_bad_catalog_is_refused(catalog, settings, message):
    with pytest.raises(ValueError, match=message):
        read_items(catalog, **settings)


@pytest.mark.parametrize("spelling", ["SMALL", "Small.", "ｓｍａｌｌ"])
def test_another_spelling_is_the_same_level(spelling):
    items = read_items(changed(2, "size", spelling))
    assert items.names == ["size=small", "price"]
    assert items.features[:, 0].tolist() == [1, -1, 1, 1, -1]
    assert any(f"row 2, column 'size': '{spelling}' was read as 'small'" in n for n in items.notes)


def test_a_likely_slip_in_a_level_is_pointed_out():
    assert any("slip for 'small'" in n for n in read_items(changed(2, "size", "smal")).notes)


def test_cars(data):
    path = data / "cars93.csv"
    items = read_items(path, id="Make", features="AirBags,Cylinders,Price", categorical="Cylinders")
    assert {"AirBags=None", "Cylinders=rotary", "Price"} <= set(items.names)
    assert items.features.shape == (93, 8)
    with pytest.raises(ValueError, match=r"column 'Luggage.room' \(and 10 more rows\)"):
        read_items(path, features="Luggage.room")
    with pytest.raises(ValueError, match=r"'rotary'.*Rear.seat.room, Luggage.room too") as refusal:
        read_items(path)
    suggested = str(refusal.value).split("features='")[1].removesuffix("'.")
    items = read_items(path, features=suggested)
    assert {"Type=Van", "Weight"} <= set(items.names)
    assert "ids in" in items.notes[0]


def test_a_prior_names_the_features_and_by_omission_the_base():
    prior = frame("Feature,Estimate,Std_Error price,-1,0.1 size=LARGE,2, size=medium,3,0.2")
    items = read_items(RANGE.assign(other="1"), prior=prior, outside_option=True)
    assert items.names == ["price", "size=large", "size=medium", "constant"]
    assert utilities(items) == {"A": -6, "B": 0, "C": -1, "D": -8, "E": 0}
    np.testing.assert_array_equal(items.std_errors, [0.1, np.nan, 0.2, 0])


@pytest.mark.parametrize("coding", ["effects", "dummy"])
def test_part_worths_for_every_level_mean_the_same_under_either_coding(coding):
    prior = frame("feature,estimate size=small,1 size=medium,2 size=large,6 constant,-1")
    items = read_items(RANGE, prior=prior, coding=coding, outside_option=True)
    assert utilities(items) == {"A": 0, "B": 5, "C": 1, "D": 0, "E": 5}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("coding", ["effects", "dummy"])
def test_a_written_prior_keeps_its_meaning(tmp_path, coding, suffix):
    fitted = read_items(RANGE, coding=coding, categorical="price", outside_option=True)
    theta = np.random.default_rng(0).normal(size=len(fitted.names))
    expected = dict(zip(fitted.ids, fitted.features @ theta, strict=True))
    path = tmp_path / f"prior.{suffix}"
    write_table(prior_frame(fitted.coding, theta, theta**2)[::-1], path)
    # The second catalog lacks the base level, which must not pass to another.
    for catalog in (RANGE[::-1], RANGE[RANGE["size"] != "large"]):
        found = utilities(read_items(catalog, prior=path, outside_option=True))
        assert found == pytest.approx({name: expected[name] for name in found}, abs=1e-13)
    with pytest.raises(ValueError, match=f"holds under '{coding}' coding"):
        read_items(RANGE, prior=path, coding={"effects": "dummy", "dummy": "effects"}[coding])
    with pytest.raises(ValueError, match="no row for size=huge"):
        read_items(RANGE.replace("large", "huge"), prior=path)


def test_an_unused_constant_is_noted():
    items = read_items(RANGE, prior=frame("feature,estimate price,-1 constant,2"))
    assert items.names == ["price"]
    assert "'constant' is not used" in items.notes[-1]


@pytest.mark.parametrize(
    ("rows", "features", "message"),
    [
        ("prize,1", None, "row 0, column 'feature'.*Did you mean 'price'"),
        ("price,1 Price,2", None, "row 1.*also in row 0"),
        ("price,x", None, "row 0, column 'estimate'"),
        ("size,1", None, "has levels.*size=medium, size=small"),
        ("size=smal,1 size=large,1", None, "Did you mean 'small'"),
        ("size=small,1", None, "no row for size=large, size=medium"),
        ("price,1", "price,size", "no row for size"),
        ("price,1 size=small,1", "price", "row 1.*not among features="),
    ],
)
def test_a_prior_that_does_not_match_is_refused(rows, features, message):
    with pytest.raises(ValueError, match=message):
        read_items(RANGE, prior=frame(f"feature,estimate {rows}"), features=features)
