import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.inputs.choices import read_choices
from jaxmnl.io.inputs.items import read_items
from jaxmnl.io.inputs.offers import read_offers
from jaxmnl.io.layouts.sets import read_sets
from jaxmnl.io.options import AnswerOptions
from tests.io.studies import (
    BEST,
    BEST_WORST,
    FIRST,
    MODES,
    PRICE,
    RANK,
    RANKED,
    TASKS,
    TIME,
    WORST,
    by_rank,
    content,
    expected,
    long,
    wide,
)

NAMES = np.array(MODES)
PERSON = np.arange(TASKS) // 4


@pytest.mark.parametrize(
    "title",
    [
        *("{stem}{label}", "{stem}_{label}", "{stem}.{label}", "{stem} ({label})"),
        *("{label}_{stem}", "alt{label}.{stem}", "{stem}_alt{label}", "Option {label} {stem}"),
    ],
)
@pytest.mark.parametrize("labels", [(1, 2, 3), "ABC"])
@pytest.mark.parametrize("said", [(1, 2, 3), "abc", ("Option A", "Option B", "Option C")])
def test_numbered_alternatives(title, labels, said):
    choices = read_choices(wide(title, labels, choice=np.array([*said])[BEST], age=PERSON))
    assert (choices.names, content(choices)) == (["price", "time"], FIRST)


@pytest.mark.parametrize("title", ["{stem}.{label}", "{label}_{stem}", "{label} {stem}"])
@pytest.mark.parametrize("labels", [MODES, ["CAR", "Bus", "Tram"]])
@pytest.mark.parametrize("said", [NAMES[BEST], BEST + 1])
def test_named_alternatives(title, labels, said):
    choices = read_choices(wide(title, labels, choice=said, hh_size=PERSON, hh_income=PERSON))
    assert (content(choices), choices.items[:3].tolist()) == (FIRST, labels)


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (wide(person=PERSON), {"set": "person"}),
        (wide(choice_id=PERSON, respondent=np.arange(TASKS) % 4), {}),
        (wide().iloc[:, ::-1], {"features": "price,time"}),
        (wide("{label}{stem}", MODES, choice=NAMES[BEST], business=PERSON), {}),
        (wide("{stem}{label}", "abc"), {"alternatives": "a,b,c"}),
        (wide(labels=(0, 1, 2), choice=BEST), {}),
        (wide(choice=None, y=BEST + 1), {"chosen": "y"}),
        (wide(choice=None, chosen=1 * (RANK == 1)), {}),
        (wide(**{f"q{n}": PERSON for n in range(1, 9)}), {}),
        (wide(price_paid=PERSON, age=PERSON, age2=PERSON**2), {}),
        (
            wide("{stem}_{label}", ["park_ride", "ride", "bus"]),
            {"alternatives": "park_ride,ride,bus"},
        ),
        (
            wide("{stem}_{label}", ["park_ride", "ride", "bus"], choice=None).assign(
                choice=np.array(["park ride", "ride", "bus"])[BEST]
            ),
            {},
        ),
    ],
)
def test_other_forms_of_the_same_tasks(frame, settings):
    choices = read_choices(frame, **settings)
    assert content(choices) == FIRST


def test_ranks_and_best_and_worst():
    assert content(read_choices(wide(choice=None, rank=RANK))) == RANKED
    places = wide(choice=None, first=BEST + 1, second=RANK.argsort()[:, 1] + 1)
    assert content(read_choices(places, chosen="first,second", answers="ranks")) == RANKED
    ends = wide(choice=None, best=BEST + 1, worst=WORST + 1)
    for settings in ({}, {"chosen": "worst,best"}):
        assert content(read_choices(ends, **settings)) == BEST_WORST


def test_alternatives_that_hold_ids_are_joined_to_a_catalog():
    catalog = pd.DataFrame({"price": PRICE.ravel(), "time": TIME.ravel()}).rename_axis("id")
    ids = np.arange(PRICE.size).reshape(PRICE.shape)
    for said in (BEST + 1, ids[np.arange(TASKS), BEST]):
        frame = wide(price=None, time=None, item=ids, choice=said)
        assert content(read_choices(frame, catalog=catalog)) == FIRST


def test_an_attribute_that_only_some_alternatives_have():
    seat = np.where(PRICE % 2, "hard", "soft")
    frame = wide("{stem}.{label}", MODES, seat=seat).drop(columns=["time.car", "seat.bus"])
    choices = read_choices(frame)
    assert choices.names == ["price", "time", "seat=soft"]
    np.testing.assert_array_equal(choices.features[:, 1], (TIME * [0, 1, 1]).ravel())
    np.testing.assert_array_equal(choices.features[:, 2], ((-1) ** PRICE * [1, 0, 1]).ravel())
    assert read_choices(frame, features="item:time").names == ["item=bus:time", "item=tram:time"]
    frame["time.bus"] = frame["time.bus"].mask(frame.index == 5)
    with pytest.raises(ValueError, match=r"row 5, column 'time\.bus': the value is missing"):
        read_choices(frame)


def test_a_named_alternative_needs_no_columns():
    frame = wide("{stem}.{label}", MODES, choice=NAMES[BEST]).drop(
        columns=["price.car", "time.car"]
    )
    choices = read_choices(frame, alternatives=MODES, features="price,item")
    assert (choices.names, choices.outside_option) == (["price", "item=car", "item=tram"], False)
    np.testing.assert_array_equal(choices.counts, (RANK == 1).ravel())


def test_availability_by_a_column_or_by_blanks():
    offered = (RANK < 3) | (np.arange(TASKS)[:, None] % 2 == 0) | (np.arange(3) == 0)
    right = expected(lambda task: [[slot for slot in by_rank(task) if offered[task, slot]]])
    flagged = wide("{label}_{stem}", MODES).assign(av_bus=offered[:, 1], av_tram=offered[:, 2])
    blank = wide(price=np.where(offered, PRICE, np.nan), time=np.where(offered, TIME, np.nan))
    assert content(read_choices(flagged)) == content(read_choices(blank)) == right


def test_numbers_for_names_need_one_order():
    frame = wide("{label}_{stem}", MODES).iloc[:, [0, 2, 1, 3, 4, 5, 6]]
    with pytest.raises(ValueError, match=r"in one order.*alternatives="):
        read_choices(frame)
    assert content(read_choices(frame, alternatives=MODES)) == FIRST


@pytest.mark.parametrize(
    ("word", "settings"), [(4, {"none": 4}), (0, {"outside_option": True}), ("None of these", {})]
)
def test_an_answer_that_takes_nothing(word, settings):
    declined = np.arange(TASKS) % 5 == 0
    choices = read_choices(wide(choice=np.where(declined, word, BEST + 1)), **settings)
    right = read_choices(long(chosen=(RANK == 1) & ~declined[:, None]), outside_option=True)
    assert content(choices) == content(right)


@pytest.mark.parametrize(
    ("frame", "settings", "message"),
    [
        (wide(choice=BEST), {}, "counted from 0"),
        (wide(choice=BEST), {"outside_option": True}, "counted from 0"),
        (wide(choice=BEST + 2), {}, "column 'choice'.*'4' is none of.*none='4'"),
        (
            wide(labels=(1, 2, 3)).drop(columns=["price1", "time1"]),
            {"outside_option": True},
            "without columns",
        ),
        (wide(choice=None, y=BEST + 1), {}, "no column 'chosen'"),
        (wide(person=PERSON, choice=np.where(PERSON, BEST + 1, 99)), {"set": "person"}, "layout="),
        (wide("{label}.{stem}", ["sq", "alt1", "alt2"]), {}, "in one order"),
        (wide("{label}_{stem}", MODES, av=RANK != 1), {}, "but it was chosen.*alternatives="),
        (
            pd.concat([wide("{label}{stem}", MODES, person=PERSON)] * 3),
            {"set": "person", "chosen": "choice"},
            "layout='wide'",
        ),
        (wide(), {"answers": "counts"}, "cannot hold counts"),
        (wide(), {"layout": "broad"}, "give one of long, wide"),
        (long(), {"layout": "wide"}, "not in wide form"),
        (
            wide("{stem}_{label}", MODES, choice=NAMES[BEST], time_taken=PERSON),
            {},
            "'taken' names an",
        ),
        (
            wide("{stem}_{label}", MODES, price=None, time=None, a=PRICE, foo=TIME, bar=TIME),
            {},
            "doubt",
        ),
        (wide(person=PERSON, time=None), {"set": "person"}, "layout='wide'.*layout='long'"),
        (wide(person=PERSON, choice=BEST % 2), {"set": "person"}, "layout='wide'.*layout='long'"),
    ],
)
def test_doubt_and_slips_are_refused(frame, settings, message):
    with pytest.raises(ValueError, match=message):
        read_choices(frame, **settings)


@pytest.mark.parametrize("chosen", [1 * (RANK == 1), 7 * RANK, RANK])
def test_a_long_file_with_numbered_columns_stays_long(chosen):
    dummies = {f"{stem}{n}": 1 * (n == PRICE % 3) for stem in ("brand", "size") for n in (1, 2)}
    choices = read_choices(long(alt=None, chosen=chosen, **dummies))
    assert (choices.num_tasks, choices.names) == (TASKS, ["price", "time", *dummies])


def test_a_flag_marks_the_opt_out_whatever_the_answers_call_it():
    flags, gaps = np.tile([0, 0, 1], (TASKS, 1)), [1, 1, np.nan]
    frame = wide(price=PRICE * gaps, time=TIME * gaps, opt_out=flags, choice=(BEST + 1) % 3)
    right = read_choices(long().query("alt < 3"), outside_option=True)
    assert content(read_choices(frame, none=0)) == content(right)


def test_sets_without_answers_are_read_and_predicted():
    design = wide("alt{label}.{stem}", choice=None, choice_id=np.arange(TASKS) + 7, block=PERSON)
    for frame in (design, long(chosen=None, choice_id=design.choice_id, block=PERSON)):
        sets = read_sets(frame)
        assert sets.table.titles([*sets.roles, *sets.personal]) == ["price", "time"]
        np.testing.assert_array_equal(sets.column("price").numbers(), PRICE.ravel())
        assert (sets.ids[0], sets.sizes.tolist()) == ("7", [3] * TASKS)
        coding, options = read_choices(wide()).coding, AnswerOptions(layout="wide", set="person")
        offers = read_offers(frame, options, coding=coding, outside_option=False)
        np.testing.assert_array_equal(offers.features[:, 1], TIME.ravel())


def test_a_catalog_is_told_from_a_design():
    for design in (wide(choice=None), wide("{label}.{stem}", MODES, choice=None, task=PERSON)):
        for settings in ({}, {"features": "price,time"}):
            with pytest.raises(ValueError, match="choice sets in wide form"):
                read_items(design, **settings)
    assert len(read_items(wide(choice=None), features="price1,time2").ids) == TASKS
    shop = wide("Option{label} {stem}", choice=None, grams=PERSON)
    assert read_items(shop, features="grams").names == ["grams"]
    assert len(read_items(wide(choice=None, id=np.arange(TASKS))).names) == 6
    assert len(read_items(wide("{stem}_{label}", (2023, 2024, 2025), choice=None)).names) == 6
