"""What the column of answers holds, which rows were on offer, and which stand for nothing."""

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.inputs.choices import read_choices
from jaxmnl.io.inputs.items import read_items
from jaxmnl.io.inputs.log import read_log
from jaxmnl.io.inputs.offers import read_offers
from jaxmnl.io.layouts.answers import read_answers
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

FIRST_ROW = (BEST + 1)[:, None] * [1, 0, 0]
ENDS = 1 * (RANK == 1) - (RANK == 3)
NAMED = np.tile(MODES, (TASKS, 1))
ODD = np.arange(TASKS)[:, None] % 2 == 1


def blanked(values, blank=""):
    return np.where(values == 0, blank, values.astype(str))


@pytest.mark.parametrize(
    ("frame", "right"),
    [
        (long(chosen=FIRST_ROW), FIRST),
        (long(chosen=blanked(FIRST_ROW, "NA")), FIRST),
        (long(chosen=BEST + 1), FIRST),
        (long(chosen=BEST + 1).sample(frac=1, random_state=0), FIRST),
        (long(chosen=BEST + 1, alt=None), FIRST),
        (long(chosen=(RANK == 1) * [1, 2, 3]), FIRST),
        (long(chosen=np.array([*"ABC"])[BEST]), FIRST),
        (long(chosen=np.array(MODES)[BEST], alt=NAMED), FIRST),
        (long(chosen=BEST + 101, alt=np.tile([101, 102, 103], (TASKS, 1))), FIRST),
        (long(chosen=RANK), RANKED),
        (long(chosen=ENDS), BEST_WORST),
        (long(chosen=blanked(ENDS)), BEST_WORST),
        (long(chosen=np.array(["", "Best", "Worst"])[ENDS]), BEST_WORST),
        (long(chosen=None, best=RANK == 1, worst=RANK == 3), BEST_WORST),
        (long(chosen=None, best=BEST + 1, worst=WORST + 1), BEST_WORST),
    ],
)
def test_a_certain_reading_needs_no_flag(frame, right):
    assert content(read_choices(frame)) == right


@pytest.mark.parametrize(
    ("frame", "kind", "right"),
    [
        (long(chosen=RANK * (RANK < 3)), "ranks", RANKED),
        (long(chosen=blanked(RANK * (RANK < 3))), "ranks", RANKED),
        (long(chosen=np.minimum(RANK, 2)), "ranks", FIRST),
        (long(chosen=np.where(RANK == 1, 1, 99)), "ranks", FIRST),
        (long(chosen=FIRST_ROW, alt=None), "position", FIRST),
    ],
)
def test_doubt_is_refused_with_a_flag_for_each_reading(frame, kind, right):
    with pytest.raises(ValueError, match=f"answers='{kind}'.*answers='counts'"):
        read_choices(frame)
    assert content(read_choices(frame, answers=kind)) == right
    counts = pd.to_numeric(frame.chosen).fillna(0)
    np.testing.assert_array_equal(read_choices(frame, answers="counts").counts, counts)


def test_one_slip_does_not_turn_ranks_or_positions_into_counts():
    for values, kind, message in ((RANK, "ranks", "twice"), (FIRST_ROW, "position", "differs")):
        slipped = values.copy()
        slipped[7] = [1, 1, 2]
        with pytest.raises(ValueError, match="more than one way"):
            read_choices(long(chosen=slipped))
        with pytest.raises(ValueError, match=f"row 2[123].*{message}"):
            read_choices(long(chosen=slipped), answers=kind)


@pytest.mark.parametrize("customers", [2, 4, 5, 6, 50])
def test_counts_of_a_few_customers_are_counts(customers):
    counts = np.random.default_rng(customers).multinomial(customers, [0.5, 0.3, 0.2], TASKS)
    np.testing.assert_array_equal(read_choices(long(chosen=counts)).counts, counts.ravel())


def test_an_answer_that_may_be_a_place_or_an_id():
    frame = long(chosen=BEST + 1, alt=None, item=np.tile([2, 3, 1], (TASKS, 1)))
    with pytest.raises(ValueError, match=r"answers='position'.*answers='name'"):
        read_choices(frame)
    assert content(read_choices(frame, answers="position")) == FIRST
    named = read_choices(frame, answers="name")
    assert named.items[named.counts > 0].tolist() == [str(best + 1) for best in BEST]


@pytest.mark.parametrize(
    ("frame", "settings", "message"),
    [
        (long(chosen=2 * (RANK == 1) - 1), {}, "not chosen, write 0"),
        (long(chosen=1 + (RANK == 1)), {}, "more than one way"),
        (long(chosen=1 + (RANK == 1)), {"answers": "ranks"}, "comes twice"),
        (long(chosen=RANK * (RANK != 2)), {"answers": "ranks"}, "skips a place"),
        (long(chosen=RANK), {"answers": "best-worst"}, "neither best nor worst"),
        (long(chosen=RANK), {"answers": "votes"}, "give one of"),
        (long(chosen=None, rating=PRICE % 5 + 1), {"chosen": "rating"}, "ratings are no choices"),
        (long(chosen=None, best=BEST + 1, worst=BEST + 1), {}, "for the second time"),
        (long(available=1 * (RANK > 1)), {"available": "available"}, "but it was chosen"),
        (long(available=RANK), {"available": "available"}, "neither 1 nor 0"),
        (long(gone=RANK == 3), {"features": "price"}, "a 1 in 'gone'.*available='all'"),
        (long(), {"none": 9}, "no alternative or answer"),
        (long(w=PRICE), {"weights": "w"}, "one weight"),
        (long(w=-BEST), {"weights": "w"}, "is negative"),
    ],
)
def test_bad_answers_are_refused(frame, settings, message):
    with pytest.raises(ValueError, match=message):
        read_choices(frame, **settings)


OFFERED = (RANK < 3) | ODD


@pytest.mark.parametrize(
    "frame",
    [
        long(available=1 * OFFERED),
        long(Avail=np.where(OFFERED, "yes", "no"), price=np.where(OFFERED, PRICE, np.nan)),
        long(sold_out=~OFFERED),
        long(av=OFFERED, chosen=np.where(OFFERED, RANK == 1, np.nan)),
        long(av=OFFERED, chosen=BEST + 1, alt=None),
    ],
)
def test_rows_that_were_not_on_offer(frame):
    right = expected(lambda task: [[slot for slot in by_rank(task) if OFFERED[task, slot]]])
    assert content(read_choices(frame)) == right


def test_an_attribute_called_availability_stays_an_attribute():
    assert "availability" in read_choices(long(availability=PRICE % 2)).names
    assert read_choices(long(available=OFFERED), features="available").names == ["available"]


def with_none(rows=None, **changes):
    """The third alternative stands for taking nothing."""
    frame = long(**({"price": PRICE * [1, 1, 0], "time": TIME * [1, 1, 0]} | changes))
    return frame if rows is None else frame[rows]


DECLINING = content(read_choices(long().query("alt < 3"), outside_option=True))
GAP = [1, 1, np.nan]


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (with_none(), {}),
        (with_none(alt=None), {}),
        (with_none(price=PRICE * GAP, time=TIME * GAP), {}),
        (with_none(chosen=FIRST_ROW), {}),
        (with_none().assign(price=lambda rows: "$" + rows.price.astype(str)), {}),
        (with_none(kids=BEST), {"features": "price,time"}),
        (with_none(opt_out=np.tile([0, 0, 1], (TASKS, 1)), time=TIME * GAP), {}),
        (long(alt=NAMED), {"none": "Tram"}),
        (long(alt=None), {"none": 3}),
        (long(chosen=FIRST_ROW).query("alt < 3"), {"outside_option": True, "answers": "position"}),
    ],
)
def test_an_alternative_that_stands_for_nothing(frame, settings):
    assert content(read_choices(frame, **settings)) == DECLINING


def test_a_prediction_tells_nothing_from_a_new_item_in_its_place():
    fitted = read_choices(with_none())
    settings = {"coding": fitted.coding, "outside_option": True, "opt_out": fitted.opt_out}
    for frame, items in ((with_none(), ["1", "2"]), (long(), ["1", "2", "3"])):
        offers = read_offers(frame.head(3), AnswerOptions(), **settings)
        assert offers.labels["item"].tolist() == [*items, "(none)"]


def test_a_zero_for_nothing_is_no_level():
    coded = with_none(price=(PRICE % 2 + 1) * [1, 1, 0], time=(TIME % 2 + 1) * [1, 1, 0])
    assert read_choices(coded, categorical="price,time").names == ["price=2", "time=2", "constant"]


def test_zeros_that_the_features_model_already_are_left_alone():
    with_constant = read_choices(with_none(asc=np.tile([1, 1, 0], (TASKS, 1))))
    assert (with_constant.outside_option, content(with_constant)) == (False, DECLINING)
    assert not read_choices(long(time=TIME * [1, 1, 0]), features="time").outside_option


def test_a_fixed_item_of_zeros_is_an_item():
    fixed = np.tile([3, 5, 0], (TASKS, 1))
    choices = read_choices(long(price=fixed, time=None))
    assert not choices.outside_option
    assert any("add none='3'" in note for note in choices.notes)
    labels = np.tile(["a", "b", "Neither"], (TASKS, 1))
    assert read_choices(long(alt=labels, price=fixed, time=None)).outside_option


def test_a_set_without_the_row_for_nothing_is_a_forced_choice():
    listed = (ODD | (RANK == 1) | (np.arange(3) < 2)).ravel()
    choices = read_choices(with_none(listed), none=3)
    assert len(choices.counts) == listed.sum()
    with pytest.raises(ValueError, match="has to be in all"):
        read_answers(with_none(listed), AnswerOptions(none=3), cluster=None, outside_option=True)


def test_nothing_can_have_a_rank():
    choices = read_choices(with_none(chosen=RANK))
    plain = read_choices(with_none(chosen=RANK, asc=np.tile([1, 1, 0], (TASKS, 1))))
    assert choices.outside_option
    assert content(choices) == content(plain)


@pytest.mark.parametrize("values", [RANK, ENDS])
def test_a_proof_gets_only_each_customers_first_choice(values):
    frame = long(chosen=values, weight=BEST + 0.5)
    answers = read_answers(frame, AnswerOptions(), cluster=None, outside_option=True)
    np.testing.assert_array_equal(answers.counts, (RANK == 1).ravel())
    assert not answers.outside_counts.any()
    assert any("only the best of each set" in note for note in answers.table.notes)
    assert any("every choice counts once" in note for note in answers.table.notes)


def test_a_log_is_the_same_in_every_layout():
    items = read_items(pd.DataFrame({"name": MODES, "fare": [3, 1, 2]}), outside_option=True)
    design = long(alt=NAMED, chosen=None, available=OFFERED)
    right = read_log(design.assign(chosen=(RANK == 1).ravel())[OFFERED.ravel()], items)
    side_by_side = wide(price=None, time=None, item=NAMED, av=OFFERED)
    ranked = design.assign(chosen=(RANK * OFFERED).ravel())
    person = pd.DataFrame([BEST + 1], columns=[f"Q{task + 1}" for task in range(TASKS)])
    for log, settings in ((side_by_side, {}), (ranked, {}), (person, {"questionnaire": design})):
        found = read_log(log, items, **settings)
        np.testing.assert_array_equal(found.assortments, right.assortments)
        np.testing.assert_array_equal(found.counts, right.counts)


def test_tasks_that_recur_for_each_person_are_told_apart_without_items():
    frame = long(alt=None, choice_id=np.arange(TASKS) % 4, person=np.arange(TASKS) // 4)
    assert content(read_choices(frame)) == FIRST


@pytest.mark.parametrize(
    "remarks",
    [
        {"comments": np.where(BEST == 0, "ok", "fine")},
        {"q9": np.array(["", "far too dear for me", ""])[BEST]},
        {"q9": np.array([f"I thought about it {n} times" for n in range(TASKS)])},
        {"notes": np.where(PRICE % 7 == 0, "check", "")},
    ],
)
def test_remarks_are_no_features(remarks):
    assert read_choices(long(**remarks)).names == ["price", "time"]


def test_long_levels_are_no_remarks():
    levels = np.array(["free delivery within two days", "pick it up at the shop"])
    assert len(read_choices(long(notes=levels[PRICE % 2])).names) == 3
