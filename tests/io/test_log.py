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


def test_several_files_make_one_log_whatever_their_columns(tmp_path):
    items = read_items(CATALOG, features="cost,tone", outside_option=True)
    past = pd.DataFrame({"visit": [1, 2], "item1": "a", "item2": "b", "chosen": ["b", "(none)"]})
    past.to_csv(tmp_path / "past.csv", index=False)
    LOG.assign(batch=10, cost=[2, 5] * 3).to_csv(tmp_path / "week10.csv", index=False)
    LOG.assign(batch=9, cost=[3, 5] * 3).to_csv(tmp_path / "week9.csv", index=False)
    LOG.assign(batch=11, chosen="").to_csv(tmp_path / "week11.csv", index=False)
    (tmp_path / "notes.md").write_text("no table")
    found = read_log(tmp_path, items, revenues=np.array([1.0, 2, 3]))
    assert found.versions.labels == ["a (cost 3)", "b (cost 5)"]
    assert found.assortments.tolist() == [[0, 1], [0, 4], [3, 4]]
    assert (found.batch_names, found.next_batch) == (["9", "10"], 12)
    cells = found.arrays.batches
    assert (cells.numbers.tolist(), cells.rows.tolist()) == ([0, 1, 2], [0, 2, 1])
    assert (cells.earned.totals.tolist(), cells.earned.squares.tolist()) == ([2, 3, 3], [4, 5, 5])
    with pytest.raises(ValueError, match=r"week9\.csv twice"):
        read_log([tmp_path, tmp_path / "week9.csv"], items)
    with pytest.raises(ValueError, match="more than one of"):
        read_log([tmp_path, LOG.assign(batch=9)], items)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["10", "9.0", "9"], ["9", "10"]),
        (["2026-04-01", "2026-03-31", ""], ["2026-03-31", "2026-04-01"]),
        (["01/04/2026", "31/03/2026", "01/04/2026"], ["31/03/2026", "01/04/2026"]),
        (["spring", "autumn", "autumn"], ["spring", "autumn"]),
    ],
)
def test_batches_are_put_in_order_of_time(labels, names):
    assert read(batch=np.repeat(labels, 2)).batch_names == names


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (np.repeat(["01/02/2026", "02/01/2026", "01/02/2026"], 2), "do not tell which came first"),
        ([1, 2, 2, 2, 3, 3], "set='batch,choice_id'"),
    ],
)
def test_batches_that_cannot_be_told_are_refused(labels, words):
    with pytest.raises(ValueError, match=words):
        read(batch=labels)
