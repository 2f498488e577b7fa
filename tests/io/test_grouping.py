"""Sets that no column names, lists of items in one cell, and blank answers."""

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.inputs.choices import read_choices
from jaxmnl.io.inputs.offers import read_offers
from jaxmnl.io.options import AnswerOptions
from tests.io.studies import BEST, FIRST, PRICE, RANK, TASKS, TIME, content, long, wide

TASK = np.arange(TASKS)
IDS = np.arange(PRICE.size).reshape(PRICE.shape) + 100
CATALOG = pd.DataFrame({"id": IDS.ravel(), "price": PRICE.ravel(), "time": TIME.ravel()})
TAKEN = IDS[TASK, BEST]
DECLINED = TASK % 5 == 1
DECLINING = content(
    read_choices(long(chosen=(RANK == 1) & ~DECLINED[:, None]), outside_option=True)
)


def unnamed(**more):
    return long(choice_id=None, alt=None, **more)


@pytest.mark.parametrize(
    "frame",
    [
        unnamed(obs=TASK),
        unnamed(search_id=TASK).sample(frac=1, random_state=0),
        unnamed(respID=TASK // 4, qID=TASK % 4),
        unnamed(person=TASK // 4, task=TASK % 4).rename(columns={"chosen": "Choice"}),
    ],
)
def test_ids_that_the_answers_bear_out_name_the_sets(frame):
    fitted = read_choices(frame)
    assert content(fitted) == FIRST
    settings = {"coding": fitted.coding, "outside_option": False, "keys": fitted.keys}
    assert read_offers(frame, AnswerOptions(), **settings).set_index.max() == TASKS - 1


@pytest.mark.parametrize(
    ("frame", "given", "advice"),
    [
        (unnamed(), {}, {"set_size": 3}),
        (unnamed(), {"set_size": 6}, {"set_size": 3}),
        (unnamed(person=TASK // 4), {"set": "person"}, {"set_size": 3}),
        (unnamed(grp=TASK), {}, {"set": "grp"}),
        (unnamed(person=TASK // 4, task=TASK % 4), {"set": "person"}, {"set": "person,task"}),
        (long(choice_id=TASK % 4, hh_id=TASK // 4), {}, {"set": "choice_id,hh_id"}),
    ],
)
def test_the_first_advice_on_sets_leads_to_the_right_ones(frame, given, advice):
    ((name, value),) = advice.items()
    with pytest.raises(ValueError, match=f"^[^=]* {name}={value!r}"):
        read_choices(frame, **given)
    assert content(read_choices(frame, **(given | advice))) == FIRST


def test_runs_of_rows_have_to_come_out_even():
    frame = unnamed(person=TASK // 4)
    with pytest.raises(ValueError, match="71 rows, which is no multiple"):
        read_choices(frame.drop(4), set_size=3)
    with pytest.raises(ValueError, match=r"row 12, column 'person'.*starts within a run"):
        read_choices(frame.drop([4, 20, 30]), set_size=3)
    assert read_choices(frame, set="person", answers="counts").num_sets == TASKS // 4


def listed(join="|".join, **more):
    return pd.DataFrame({"shown": [join(row) for row in IDS.astype(str).tolist()], **more})


@pytest.mark.parametrize("join", ["|".join, ", ".join, ";".join, " ".join, list, np.array])
def test_a_list_of_items_in_one_cell(join):
    for frame, settings in (
        (listed(join, bought=TAKEN), {}),
        (listed(join, choice_id=TASK, chosen=TAKEN), {"item": "shown"}),
        (listed(join, choice=BEST + 1), {"layout": "list"}),
    ):
        assert content(read_choices(frame, catalog=CATALOG, **settings)) == FIRST


def test_whole_numbers_with_a_point_are_the_same_ids():
    frame = listed(bought=[f"{item}.0" for item in TAKEN])
    assert content(read_choices(frame, catalog=CATALOG)) == FIRST
    frame = wide(price=None, time=None, item=np.char.add(IDS.astype(str), ".0"), choice=TAKEN)
    assert content(read_choices(frame, catalog=CATALOG)) == FIRST


@pytest.mark.parametrize("frame", [wide(), listed(bought=TAKEN), unnamed(obs=TASK)])
def test_a_header_alone_has_no_answers(frame):
    with pytest.raises(ValueError, match="has no answers"):
        read_choices(frame.head(0))


def test_a_batch_is_no_feature():
    assert read_choices(long(batch=TASK // 8)).names == ["price", "time"]


def test_lists_beside_that_of_the_items_are_attributes():
    price, time = (["|".join(row) for row in one.astype(str)] for one in (PRICE, TIME))
    assert content(read_choices(listed(price=price, time=time, bought=TAKEN))) == FIRST


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (listed(bought=TAKEN, clicked=IDS[:, 0]), "chosen='bought'.*chosen='clicked'"),
        (listed(bought=[7, *TAKEN[1:]]), "row 0, column 'bought': '7' is none of"),
        (listed(bought=TAKEN).replace("100|101|102", "100|101|100"), "'100' is twice in its row"),
    ],
)
def test_a_bad_list_is_refused(frame, message):
    with pytest.raises(ValueError, match=message):
        read_choices(frame, catalog=CATALOG)


@pytest.mark.parametrize(
    "frame",
    [
        listed(bought=np.where(DECLINED, "", TAKEN.astype(str))),
        wide(price=None, time=None, item=IDS, choice=np.where(DECLINED, np.nan, TAKEN)),
        unnamed(obs=TASK, item=IDS, chosen=np.where((RANK == 1) & ~DECLINED[:, None], "x", "")),
    ],
)
def test_a_blank_among_the_answers_took_nothing_if_nothing_else_can_say_so(frame):
    settings = {"catalog": CATALOG, "outside_option": True}
    assert content(read_choices(frame, **settings)) == DECLINING
    assert read_choices(frame, blank="skip", **settings).num_sets == (~DECLINED).sum()
    assert content(read_choices(frame, blank="nothing", catalog=CATALOG)) == DECLINING


@pytest.mark.parametrize(
    "frame",
    [
        wide(choice=np.where(TASK < 19, BEST + 1, np.nan)),
        wide(choice=np.where(DECLINED, "", np.where(TASK, BEST + 1, "none"))),
        wide(choice=np.where(DECLINED, np.nan, BEST + 1)).assign(price3=0, time3=0),
        long(chosen=np.where(DECLINED[:, None], np.nan, RANK == 1)),
    ],
)
def test_other_blanks_have_no_answer_yet(frame):
    assert read_choices(frame, outside_option=True).num_sets == 19


def test_one_numbered_title_is_an_attribute_only_with_more_evidence():
    assert read_choices(wide(toll2=TASK)).names == ["price", "time"]
    assert read_choices(wide(toll2=TASK), features="toll").features[:, 0].sum() == TASK.sum()
    assert read_choices(wide(wait2=TASK)).names == ["price", "time", "wait"]
    assert read_choices(wide("alt{label}.{stem}", **{"alt2.toll": TASK})).names[-1] == "toll"
    titles = ["price1", "time1", "price2", "time2", "toll2", "price3", "time3", "choice"]
    assert read_choices(wide(toll2=TASK)[titles]).names == ["price", "time", "toll"]
