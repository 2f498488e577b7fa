"""A log's own values, and files of rankings."""

import numpy as np
import pandas as pd
import pytest

from jaxmnl import Catalog
from jaxmnl.io.inputs.items import read_items
from jaxmnl.io.inputs.log import read_log
from jaxmnl.io.inputs.rankings import read_rankings
from jaxmnl.study import rankings

CATALOG = pd.DataFrame(
    {"id": ["a", "b", "c d"], "cost": [2, 4, 6], "tone": ["x", "y", "y"], "gain": [1, 2, 3]}
)
LOG = pd.DataFrame(
    {"choice_id": [1, 1, 2, 2, 3, 3], "item": list("ababab"), "chosen": [1, 0, 0, 1, 0, 0]}
)


def read(log=LOG, **columns):
    items = read_items(CATALOG, features="cost,tone,cost:tone", outside_option=True)
    return read_log(log.assign(**columns), items, amounts=["gain"])


def test_an_item_at_another_price_is_another_item_whatever_the_order_or_spelling():
    log = LOG.assign(cost=["2.00", "5", "", "5.0", "2", "4"], tone=list("xyxyyy"))
    for found in (read(log), read(log[::-1])):
        assert found.versions.labels == ["a (tone y)", "b (cost 5)"]
        assert found.versions.features.tolist() == [[2, 1, 2, 1], [5, 1, 5, 1]]
        assert found.assortments.tolist() == [[0, 4], [1, 3]]
        assert found.counts.tolist() == [[1, 1, 0], [0, 0, 1]]
        assert any("a blank was read as" in note for note in found.notes)


def test_another_revenue_makes_another_item_though_it_is_no_feature():
    assert read(gain=[1, 2, 1, 2, 1.5, 2]).versions.labels == ["a (gain 1.5)"]


@pytest.mark.parametrize("values", [[3, 0, 0, 4, 0, 0], [3, "", "", 4, "", ""]])
def test_a_column_of_what_was_paid_is_not_taken_for_what_was_shown(values):
    with pytest.raises(ValueError, match=r"row 0.*column 'cost'.*what was bought"):
        read(cost=values)
    found = read(gain=values)
    assert not found.versions.labels and any("not used" in note for note in found.notes)


def test_one_item_may_not_be_in_a_set_at_two_prices_or_at_an_unknown_level():
    with pytest.raises(ValueError, match="twice"):
        read(item=list("aAabab"), cost=[2, 3, 2, 4, 2, 4])
    with pytest.raises(ValueError, match=r"'z'.*under an id of its own"):
        read(tone=list("zyxyxy"))


def population(*rows):
    return read_rankings(pd.DataFrame(rows, columns=["ranking", "people"]), read_items(CATALOG))[0]


def test_a_customer_takes_the_highest_ranked_item_on_offer():
    people = population(("c d > a", 5), ("b > (none) > a", 2), ("", 2), ("c d", 1))
    np.testing.assert_allclose(people.shares(np.array([0, -1])), [0.5, 0, 0.5])
    np.testing.assert_allclose(people.revenues(np.array([1, 2, 3]), np.array([[2, 1]])), 2.2)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("a e", 1), "'e' is not in"),
        (("a b a", 1), "twice"),
        (("a", -1), "negative"),
        (("", 1), "no item"),
    ],
)
def test_bad_rankings_are_refused(row, words):
    with pytest.raises(ValueError, match=words):
        population(row)


def test_a_local_search_stands_in_where_the_assortments_are_too_many(monkeypatch):
    people, revenues = population(("a b", 5), ("b", 2), ("c d", 3)), np.array([1.0, 2, 3])
    rule = Catalog(np.ones((3, 1)), 2, outside_option=True).rule
    assert len(rankings.contenders(people, rule, revenues, np.array([[0, -1]]))[0]) == 6
    monkeypatch.setattr(rankings, "LISTING_WORK", 0)
    sets, listed = rankings.contenders(people, rule, revenues, np.array([[0, -1]]))
    assert not listed and sets[people.revenues(revenues, sets).argmax()].tolist() == [1, 2]
