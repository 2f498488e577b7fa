"""Interactions, and attributes that only some alternatives have."""

import itertools

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.coding.prior import prior_frame
from jaxmnl.io.inputs.choices import read_choices
from jaxmnl.io.inputs.items import read_items

LEVELS = {
    "car": ([15, 25, 35], [3, 5, 7], [None]),
    "bus": ([25, 35, 45], [1, 2, 3], [5, 10, 15]),
    "train": ([20, 30, 40], [2, 3, 4], [5, 10, 15]),
}
TRIPS = pd.DataFrame(
    [(mode, *rest) for mode, levels in LEVELS.items() for rest in itertools.product(*levels)],
    columns=["mode", "time", "cost", "wait"],
).assign(seat=lambda rows: np.where(rows.index % 2, "hard", "soft"))
CAR, BUS, TRAIN = ((TRIPS["mode"] == mode).to_numpy(float) for mode in LEVELS)


def prior(rows):
    return pd.DataFrame({"feature": list(rows), "estimate": list(rows.values())})


def test_a_labelled_problem_is_stated_by_its_prior():
    tastes = {"mode=car": 0.4, "mode=train": 0.2, "cost": -0.3, "wait": -0.08}
    tastes |= {"mode=car:time": -0.05, "time:mode=bus": -0.06, "mode=train:time": -0.04}
    items = read_items(TRIPS, prior=prior(tastes), coding="dummy")
    slopes = -0.05 * CAR - 0.06 * BUS - 0.04 * TRAIN
    wanted = 0.4 * CAR + 0.2 * TRAIN - 0.3 * TRIPS.cost - 0.08 * TRIPS.wait.fillna(0)
    np.testing.assert_allclose(items.features @ items.theta, wanted + slopes * TRIPS.time)
    assert len(items.names) == 7
    assert [one.name for one in items.coding.attributes] == ["mode", "cost", "wait", "time"]
    assert any("'wait' is blank wherever 'mode' is car" in note for note in items.notes)


@pytest.mark.parametrize(
    ("features", "wanted"),
    [
        ("time:cost", {"time:cost": TRIPS.time * TRIPS.cost}),
        ("time,time:time", {"time": TRIPS.time, "time:time": TRIPS.time**2}),
        (
            "mode:time",
            {f"mode={m}:time": (TRIPS["mode"] == m) * TRIPS.time for m in sorted(LEVELS)},
        ),
        (
            "time,mode:time",
            {
                "time": TRIPS.time,
                "mode=car:time": (CAR - BUS) * TRIPS.time,
                "mode=train:time": (TRAIN - BUS) * TRIPS.time,
            },
        ),
        (
            "mode:wait",
            {
                "mode=bus:wait": BUS * TRIPS.wait.fillna(0),
                "mode=train:wait": TRAIN * TRIPS.wait.fillna(0),
            },
        ),
    ],
)
def test_the_features_of_an_interaction(features, wanted):
    items = read_items(TRIPS, features=features)
    assert items.names == list(wanted)
    np.testing.assert_allclose(items.features.T, list(wanted.values()))


@pytest.mark.parametrize("coding", ["effects", "dummy"])
@pytest.mark.parametrize(
    "features",
    [
        *("mode,seat,mode:seat", "mode:seat", "seat,mode:seat", "mode,wait,mode:wait"),
        *("cost,mode:time,seat:time", "mode:seat:time", "time,mode:time,seat:time,mode:seat:time"),
    ],
)
def test_through_a_prior_and_back(features, coding):
    items = read_items(TRIPS, features=features, coding=coding)
    centred = items.features - items.features.mean(axis=0)
    assert np.linalg.matrix_rank(centred) == len(items.names)
    theta = np.random.default_rng(0).normal(size=len(items.names))
    written = prior_frame(items.coding, theta).sample(frac=1, random_state=0)
    for rows in (TRIPS.index >= 0, BUS == 0, CAR == 0):
        again = read_items(TRIPS[rows], prior=written)
        np.testing.assert_allclose(again.features @ again.theta, (items.features @ theta)[rows])


def test_a_persons_column_leaves_out_the_base_level():
    rows = pd.DataFrame({"choice_id": np.arange(4).repeat(3), "item": [*"abc"] * 4})
    rows = rows.assign(chosen=rows["item"] == "a", income=rows.choice_id + 1)
    assert read_choices(rows, features="item:income").names == ["item=b:income", "item=c:income"]
    outside = read_choices(rows, features="item:income", outside_option=True)
    assert len(outside.names) == 4


def test_a_colon_in_a_name_or_a_level_is_no_interaction():
    catalog = pd.DataFrame({"a:b": [1, 2, 4], "at": ["8:30", "9:00", "8:30"], "30": [5, 6, 7]})
    assert read_items(catalog, features="a:b,a:b:30").names == ["a:b", "a:b:30"]
    items = read_items(catalog, prior=prior({"at=8:30": 1, "at=9:00:a:b": 2}), coding="dummy")
    np.testing.assert_allclose(items.features @ items.theta, [1, 4, 1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": "mode:tme"}, "no column 'tme'. Did you mean 'time'"),
        ({"features": "mode:time,time:mode"}, "twice"),
        ({"features": "mode:mode"}, "multiplied by itself"),
        ({"features": "cost,wait"}, "column 'wait'.*the value is missing"),
        ({"prior": prior({"mode:time": 1})}, "mode=bus:time, mode=car:time, mode=train:time"),
        ({"prior": prior({"mode=cab:time": 1})}, "no level 'cab'"),
        ({"prior": prior({"cost:kids": 1})}, "no column 'kids'.*describes a person"),
        ({"prior": prior({"mode=car:kids": 1})}, "no column 'kids'"),
        ({"prior": prior({"cost:time": 1, "time:cost": 1})}, "is also in row"),
        ({"prior": prior({"cost": 1}), "features": "cost,cost:time"}, "no row for cost:time"),
    ],
)
def test_bad_terms_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        read_items(TRIPS, **settings)


def test_a_gap_in_one_row_of_a_mode_is_still_an_error():
    with pytest.raises(ValueError, match="the value is missing"):
        read_items(TRIPS.assign(wait=TRIPS.wait.mask(TRIPS.index == 20)), features="mode,wait")
