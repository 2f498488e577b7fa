import collections
import io

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.inputs.blank_sets import sets_frame
from jaxmnl.io.inputs.choices import read_choices
from jaxmnl.io.inputs.items import read_items
from jaxmnl.io.inputs.log import read_log

CATALOG = pd.DataFrame({"name": ["007", "b", "c"], "price": [1.0, 2.0, 4.0]})


def long_form(rows, header="choice_id,item,chosen"):
    text = f"{header} {rows}".replace(" ", "\n")
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def sets_of(choices):
    """The sets as sorted lists of (price, count)."""
    pairs = np.column_stack([choices.features[:, 0], choices.counts])
    return sorted(sorted(pairs[choices.set_index == s].tolist()) for s in range(choices.num_sets))


@pytest.mark.parametrize(
    "rows",
    [
        "1,007,1 1,b,0 2,007,0 2,b,0 2,c,1",
        "8,c,1 0,b,0 8,007,0 0,007,1 8,b,0",
        "x,007,TRUE x,B,FALSE NA,007,no NA,b,No NA,c,yes",
        "1,007,1 1,b, 2,007, 2,b, 2,c,1",
        "1,007,x 1,b, 2,007, 2,b, 2,c,X",
        "1,007,1 1,b,0 5,b, 5,c, 2,007,0 2,b,0 2,c,1.0",
    ],
)
def test_forms_of_the_same_two_choices(rows):
    choices = read_choices(long_form(rows), catalog=CATALOG)
    assert sets_of(choices) == [[[1, 0], [2, 0], [4, 1]], [[1, 1], [2, 0]]]
    assert (np.diff(choices.set_index) >= 0).all()


def test_the_outside_option_is_a_last_row_of_zeros():
    rows = "1,b,0 1,c,0 2,(none),7 2,b,3 3,c,1 4,c,0 4,(none),0"
    choices = read_choices(long_form(rows), catalog=CATALOG, outside_option=True)
    assert choices.names == ["price", "constant"]
    assert choices.counts.tolist() == [0, 0, 1, 3, 7, 1, 0]
    assert choices.features[:, 1].tolist() == [1, 1, 0, 1, 0, 1, 0]
    assert choices.set_index.tolist() == [0, 0, 0, 1, 1, 2, 2]


def test_a_questionnaire_repeated_for_each_respondent():
    rows = "1,b,1,ann,2 1,c,0,ann,4 1,b,0,bo,2 1,c,1,bo,4"
    answers = long_form(rows, "Choice-ID,alt,chosen,person,price")
    choices = read_choices(answers, cluster="person")
    assert sets_of(choices) == [[[2, 0], [4, 1]], [[2, 1], [4, 0]]]
    assert choices.clusters.tolist() == [0, 1]
    assert read_choices(answers).names == ["price"]
    assert sets_of(read_choices(answers, set="person,choice_id")) == sets_of(choices)


def test_an_inline_column_goes_before_the_catalogs():
    answers = long_form("1,b,1,9 1,c,0,4", "choice_id,item,chosen,price")
    choices = read_choices(answers, catalog=CATALOG)
    assert choices.features[:, 0].tolist() == [9, 4]
    assert any("'price' differs" in note for note in choices.notes)
    assert read_log(answers, read_items(CATALOG)).versions.features[:, 0].tolist() == [9]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,7,1 1,b,0", "row 0, column 'item': the item '7' is not in.*Did you mean '007'"),
        ("1,b,1 1,b,0", "row 1, column 'item': 'b' is twice in the set '1'"),
        ("1,b,1 1,c,0 2,b,1 2,c,", "row 3, column 'chosen': the value is missing"),
        ("1,b,1 ,c,0", "row 1, column 'choice_id': the value is missing"),
        ("1,b,0 1,c,0", "nothing is chosen in the set '1'.*outside_option=True"),
        ("1,b,0 1,(none),1", "row 1, column 'item'.*outside_option=True"),
        ("1,b,-1 1,c,2", "'-1' is not a count"),
        ("1,b,0.5 1,c,0.5", "'0.5' is not a count"),
        ("1,b,maybe 1,c,0", "'maybe' is not a finite number"),
        ("1,b, 1,c,", "has no answers"),
        (" ".join(f"{s},b,2 {s},c,2" for s in range(9)), "all rows hold the same value"),
    ],
)
def test_bad_choices_are_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        read_choices(long_form(rows), catalog=CATALOG)


def test_a_cluster_may_not_change_within_a_set():
    answers = long_form("1,b,1,ann 1,c,0,bo", "choice_id,item,chosen,shop")
    with pytest.raises(ValueError, match=r"row 1, column 'shop'.*one cluster"):
        read_choices(answers, catalog=CATALOG, cluster="shop")


def test_real_sets_of_two_sizes(data):
    choices = read_choices(data / "swissmetro.csv", cluster="person")
    raw = pd.read_csv(data / "swissmetro.csv")
    assert choices.names == ["asc_car", "asc_train", "cost", "time"]
    np.testing.assert_allclose(choices.features, raw[choices.names], rtol=1e-14)
    assert (choices.num_sets, choices.clusters.max() + 1) == (6768, raw.person.nunique())


def test_a_log_adds_up_like_a_count_by_hand_in_any_row_order():
    items = read_items(CATALOG, outside_option=True)
    generator = np.random.default_rng(0)
    shown = np.array([generator.permutation([0, 1, 2, -1, -1])[:3] for _ in range(200)])
    log = sets_frame(items, shown, first_id=11, customers=np.full(200, 9))
    log["chosen"] = generator.integers(1, 5, len(log))
    expected = collections.Counter()
    for _, rows in log.groupby("choice_id"):
        for item, count in zip(rows["item"], rows["chosen"], strict=True):
            expected[frozenset(rows["item"]) - {"(none)"}, item] += count
    pending = sets_frame(items, shown[:2], first_id=500)
    read = read_log(pd.concat([log, pending]).sample(frac=1, random_state=0), items)
    found = {}
    for assortment, counts in zip(read.assortments, read.counts, strict=True):
        names = items.named(assortment)
        found |= {(frozenset(names), name): counts[slot] for slot, name in enumerate(names)}
        found[frozenset(names), "(none)"] = counts[-1]
    assert found == expected
    assert (read.next_id, read.num_pending) == (502, 2)
    np.testing.assert_array_equal(read.counts, read_log(log, items).counts)


def test_a_log_without_answers_is_empty():
    items = read_items(CATALOG)
    for rows, next_id in (("", 1), ("4.0,b, 4.0,c,", 5)):
        log = read_log(long_form(rows), items)
        assert (len(log.assortments), log.next_id) == (0, next_id)


def test_na_in_a_whole_set_means_that_it_was_not_shown():
    choices = read_choices(long_form("1,b,1 1,c,0 2,b,NA 2,c,NA"), catalog=CATALOG)
    assert sets_of(choices) == [[[2, 1], [4, 0]]]
    with pytest.raises(ValueError, match=r"row 1, column 'chosen'.*the value is missing"):
        read_choices(long_form("1,b,1 1,c,NA 2,b,1 2,c,NA"), catalog=CATALOG)


def test_set_ids_that_a_spreadsheet_rounded_are_refused():
    with pytest.raises(ValueError, match="a spreadsheet has rounded"):
        read_choices(long_form("1.23457E+15,b,1 1.23457E+15,c,0"), catalog=CATALOG)


def test_likely_slips_in_answers_are_pointed_out():
    rows = " ".join(f"{s},b,1,2 {s},None,{int(s == 7)},0" for s in range(12))
    notes = read_choices(long_form(rows, "choice_id,item,chosen,x"), outside_option=True).notes
    assert any("row 14, column 'chosen': this set has several choices" in note for note in notes)
    assert any("If it stands for taking nothing, write (none)" in note for note in notes)
