"""Rounding and questionnaires under groups and fixed items, against brute force."""

import collections
import itertools

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmnl
from jaxmnl import Catalog, optimal_design, round_design
from jaxmnl.design.rounding import least_sets
from tests import reference

GROUPS, THETA = np.array([0, 0, 1, 1, 2, 2]), np.array([0.6, -0.4])
RULES = {  # each group's least and most, then the items that are always in and never in
    "one of each": ([1, 1, 1], [1, 1, 1], [], []),
    "a closed group": ([0, 0, 0], [0, 1, 1], [], []),
    "a fixed item in a group": ([0, 1, 0], [1, 2, 2], [2], [5]),
    "one assortment": ([0, 0, 2], [1, 0, 2], [0], []),
}


def permitted(least, most, include, exclude):
    for one in reference.assortments(6, 2, 3):
        counts = np.bincount(GROUPS[list(one)], minlength=3)
        within = (least <= counts).all() and (counts <= most).all()
        if within and set(include) <= set(one) and not set(exclude) & set(one):
            yield one


@pytest.mark.parametrize("name", RULES)
def test_the_best_sets_that_keep_the_rules(name):
    least, most, include, exclude = RULES[name]
    features = np.random.default_rng(len(name)).normal(size=(6, 2))
    features[4] = features[1]  # twins in different groups
    rules = {"groups": GROUPS, "group_sizes": (least, most), "include": include, "exclude": exclude}
    catalog = Catalog(features, 3, outside_option=False, **rules)
    each = {
        one: reference.information(features, THETA, one, False) for one in permitted(*RULES[name])
    }
    design = optimal_design(catalog, THETA, oracle="enumerate")
    assert catalog.rule.fullest == max(map(len, each))
    assert least_sets(catalog, 2) == (1 if catalog.rule.fullest == 3 else 2)

    def rounded(count, limit):
        sets = round_design(
            jax.random.key(0), catalog, THETA, design, count, max_repeats=limit, effort=0.02
        )
        return list(map(reference.items, sets))

    def volume(sets):
        return np.linalg.det(sum(each[one] for one in sets))

    best = max(map(volume, itertools.combinations_with_replacement(each, 3)))
    assert volume(rounded(3, 3)) == pytest.approx(best)
    assert collections.Counter(rounded(2 * len(each), 1)) == dict.fromkeys(each, 2)


def test_items_that_are_always_in_tell_of_their_differences_once():
    catalog = Catalog(np.eye(6), 3, outside_option=False, include=[0, 1])
    assert least_sets(catalog, 5) == 4


def test_labelled_alternatives_from_a_catalog():
    modes = {
        "car": ([15, 25, 35], [3, 5, 7], [0]),
        "bus": ([25, 35, 45], [1, 2, 3], [5, 10, 15]),
        "train": ([20, 30, 40], [2, 3, 4], [5, 10, 15]),
    }
    rows = [(mode, *rest) for mode, levels in modes.items() for rest in itertools.product(*levels)]
    catalog = pd.DataFrame(rows, columns=["mode", "time", "cost", "wait"])
    estimates = {"mode=car": 0.4, "mode=train": 0.2, "cost": -0.3, "wait": -0.08}
    estimates |= {"mode=car:time": -0.05, "mode=bus:time": -0.06, "mode=train:time": -0.04}
    prior = pd.DataFrame(estimates.items(), columns=["feature", "estimate"])
    result = jaxmnl.questionnaire_table(
        catalog, 3, sets=12, group="mode", prior=prior, coding="dummy", effort=0.3
    )
    frame = result.sets
    assert list(frame["mode"]) == list(modes) * 12
    car, bus, train = (frame["mode"] == mode for mode in modes)
    times = [frame["time"] * mode for mode in (car, bus, train)]
    features = np.column_stack([car, train, frame["cost"], frame["wait"], *times]).astype(float)
    theta, sets = np.array(list(estimates.values())), np.arange(36).reshape(12, 3)
    total = reference.design_information(features, theta, sets, np.ones(12), False)
    assert result.d_error == pytest.approx(np.linalg.det(total) ** (-1 / 7))
    assert result.d_error <= 0.0266
