"""The base of an attribute, the order of its levels, and numbers that are ids."""

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.inputs.choices import read_choices
from jaxmnl.io.inputs.items import read_items
from tests.io.studies import BEST, PRICE, RANK, TASKS, long, wide

SIZES = ["small", "medium", "Extra, large"]
RANGE = pd.DataFrame({"id": [*"abcd"], "size": [*SIZES, "small"], "price": [9, 3, 5, 3]})


def prior(**rows):
    return pd.DataFrame({"feature": list(rows), "estimate": list(rows.values())})


def test_levels_keep_their_order_and_features_their_names():
    items = read_items(RANGE, categorical="price")
    assert items.names == ["size=medium", "size=small", "price=5", "price=9"]
    assert [one.order for one in items.coding.attributes] == [tuple(SIZES), ("9", "3", "5")]
    ordered = RANGE.assign(size=pd.Categorical(RANGE["size"], SIZES[::-1]))
    assert read_items(ordered).coding.attributes[0].order == tuple(SIZES[::-1])


def test_choices_show_levels_as_their_catalog_does_and_otherwise_sort_numbers():
    frame = long(alt=np.tile([*"cba"], (TASKS, 1)), price=None, time=PRICE % 3)
    settings = {"features": "size,price,time", "categorical": "price,time"}
    size, price, time = read_choices(frame, catalog=RANGE, **settings).coding.attributes
    assert (size.order, price.order, time.order) == (tuple(SIZES), (*"935",), (*"012",))


@pytest.mark.parametrize(
    "base", ["size=Medium,price=5", ["size=medium", "price=5.0"], {"Size": "medium", "price": 5}]
)
def test_the_base_can_be_chosen(base):
    items = read_items(RANGE, base=base, coding="dummy")
    assert items.names == ["size=Extra, large", "size=small", "price=3", "price=9"]
    assert items.features[1:3].tolist() == [[0, 0, 1, 0], [1, 0, 0, 0]]
    assert read_items(RANGE, base="size=Extra, large").names == read_items(RANGE).names


def test_an_interaction_has_the_chosen_base():
    names = read_items(RANGE, features="price,size:price", base="size=small").names
    assert names == ["price", "size=Extra, large:price", "size=medium:price"]


@pytest.mark.parametrize("coding", ["effects", "dummy"])
def test_a_base_never_changes_what_a_prior_means(coding):
    worths = dict(zip((f"size={level}" for level in SIZES), [1, 2, 6], strict=True))
    settings = {"base": "size=small", "coding": coding, "outside_option": True}
    items = read_items(RANGE, prior=prior(**worths), **settings)
    assert "size=small" not in items.names
    np.testing.assert_allclose(items.features @ items.theta, [1, 2, 6, 1])
    with pytest.raises(ValueError, match="have the base 'Extra, large'"):
        read_items(RANGE, prior=prior(**worths).head(2), **settings)


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ("size=smal", "Did you mean 'small'"),
        ("sise=small", "Did you mean 'size'"),
        ("small", "NAME=LEVEL"),
        ("size=small,size=medium", "twice"),
    ],
)
def test_a_bad_base_is_refused(base, message):
    with pytest.raises(ValueError, match=message):
        read_items(RANGE, base=base)


@pytest.mark.parametrize("name", ["size{}", "size_{}", "C(size)[T.{}]", "factor(`size`){}"])
def test_a_prior_may_name_dummies_as_r_and_python_do(name):
    rows = prior(**{name.format("small"): 1, name.format("medium"): 2, "(Intercept)": -1})
    items = read_items(RANGE, prior=rows, outside_option=True)
    assert (items.features @ items.theta).tolist() == [0, 1, -1, 0]
    with pytest.raises(ValueError, match="not effects"):
        read_items(RANGE, prior=rows, coding="effects")


def test_a_number_after_a_numeric_column_is_no_level():
    with pytest.raises(ValueError, match="no column 'price3'"):
        read_items(RANGE, prior=prior(price=1, price3=1))


def test_ids_are_no_features_but_a_yes_or_no_is():
    ids = {"profileID": PRICE, "qID": BEST, "shop_id": RANK, "obsid": BEST}
    others = {"paid": TASKS - RANK, "Face ID": PRICE % 2}
    assert read_choices(long(**ids, **others)).names == ["price", "time", *others]
    catalog = RANGE.drop(columns="id").assign(profileID=[7, 8, 9, 10])
    catalog.insert(0, "prompt_id", [1, 1, 2, 2])
    items = read_items(catalog)
    assert (items.id_column, items.names) == ("profileID", ["size=medium", "size=small", "price"])


def test_numbered_items_get_a_constant_each_but_a_price_keeps_its_slope():
    assert read_choices(wide(), features="price,item").names == ["price", "item=2", "item=3"]
    frame = long(alt=None, shop=RANK[::-1], cost=RANK[::-1])
    assert read_choices(frame, item="shop", features="shop").names == ["shop=2", "shop=3"]
    assert read_choices(frame, item="cost", features="cost").names == ["cost"]


def test_respondents_and_tasks_are_known_for_each_choice():
    found = read_choices(long(chosen=RANK, respID=np.arange(TASKS) // 4))
    assert found.tasks.tolist() == np.arange(TASKS).repeat(2).tolist()
    assert found.respondents.name == "respID"
    assert found.respondents.tolist() == [str(task // 4) for task in found.tasks]
    assert read_choices(long(id=PRICE)).respondents is None
