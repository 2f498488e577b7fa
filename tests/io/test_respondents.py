"""A questionnaire and a survey tool's export. Four people answer two blocks of six sets."""

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.inputs.choices import read_choices
from tests.io.studies import MODES, PRICE, TASKS, TIME, content, long, wide

BLOCKS = np.arange(TASKS) // 6 + 1
DESIGN = long(chosen=np.full(TASKS, np.nan), block=BLOCKS).head(36)
BLOCK = np.array([2, 1, 2, 1])
SETS = (BLOCK[:, None] - 1) * 6 + np.arange(6)  # [people, 6]
RANKS = np.random.default_rng(1).random((4, 6, 3)).argsort() + 1
SAID = RANKS.argmin(axis=2) + 1


def by_hand(marks=RANKS == 1, kept=slice(None), **settings):
    sets = SETS.ravel()
    frame = long(price=PRICE[sets], time=TIME[sets], chosen=1 * marks.reshape(TASKS, 3))
    frame = frame[frame.choice_id.isin(np.arange(1, TASKS + 1)[kept])]
    return content(read_choices(frame, **settings))


def export(said=SAID, title="task{}", first=1, **more):
    frame = pd.DataFrame(said, columns=[title.format(first + n) for n in range(said.shape[1])])
    return frame.assign(**({"block": BLOCK} | more))


def by_id():
    cells = np.full((4, 12), np.nan)
    np.put_along_axis(cells, SETS, SAID, axis=1)
    return export(cells, "Q{}")


STACKED = pd.DataFrame({"person": np.arange(4).repeat(6), "choice_id": SETS.ravel() + 1})


@pytest.mark.parametrize(
    "design",
    [
        DESIGN,
        DESIGN.rename(columns={"alt": "item"}).assign(item=lambda rows: rows.index * 7 + 50),
        wide("alt{label}.{stem}", choice=None, choice_id=np.arange(TASKS) + 1, block=BLOCKS)
        .head(12)
        .assign(chosen=np.nan),
    ],
)
@pytest.mark.parametrize(
    "answers",
    [
        export(),
        export(title="Q{}_1", first=11, age=[30, 40, 50, 60]),
        export(title="{}. Which would you buy?", block=[f"Block {n}" for n in BLOCK]),
        export(np.array(["", "Option A", "Option B", "Option C"])[SAID]),
        export().rename(columns={"block": "Version"}),
        by_id(),
        by_id().drop(columns="block"),
        STACKED.assign(choice=SAID.ravel()),
    ],
)
def test_forms_of_the_same_answers(design, answers):
    choices = read_choices(answers, questionnaire=design)
    assert (choices.names, content(choices)) == (["price", "time"], by_hand())


def test_tasks_that_are_numbered_anew_in_each_version():
    design = DESIGN.assign(choice_id=(DESIGN.choice_id - 1) % 6 + 1)
    for settings in ({}, {"set": "choice_id,block"}, {"set": "block,choice_id"}):
        assert content(read_choices(export(), questionnaire=design, **settings)) == by_hand()
    with pytest.raises(ValueError, match="comes twice"):
        read_choices(export(), questionnaire=wide(choice=None, task=np.arange(TASKS) % 6))


def test_answers_by_name_in_columns_without_numbers():
    design = DESIGN.assign(alt=MODES * 12)
    answers = export(np.array(MODES)[SAID - 1]).set_axis([*"uvwxyz", "block"], axis=1)
    with pytest.raises(ValueError, match="Name the 6 columns"):
        read_choices(answers, questionnaire=design)
    assert content(read_choices(answers, questionnaire=design, chosen="u,v,w,x,y,z")) == by_hand()


@pytest.mark.parametrize(
    "below",
    [
        ["Which of these, if any, would you buy?"],
        ["Response"],
        ["Which would you buy?", '{"ImportId":"QID1"}'],
    ],
)
def test_more_header_rows_and_answers_that_stop(tmp_path, below):
    given = np.arange(6) < np.array([6, 4, 0, 1])[:, None]
    frame = export(np.where(given, SAID.astype(str), ""), "Q{}", ResponseId=[*"abcd"])
    headers = pd.DataFrame([[text] * frame.shape[1] for text in below], columns=frame.columns)
    pd.concat([headers, frame]).to_csv(tmp_path / "export.csv", index=False)
    choices = read_choices(tmp_path / "export.csv", questionnaire=DESIGN, cluster="ResponseId")
    assert content(choices) == by_hand(kept=given.ravel())
    assert np.bincount(choices.clusters).tolist() == [6, 4, 1]


def test_a_respondents_columns_serve_as_weights_and_in_interactions():
    answers = export(kids=[0, 1, 1, 0], w=[1, 2, 3, 4])
    settings = {"features": "price,price:kids", "weights": "w", "cluster": "respondent"}
    choices = read_choices(answers, questionnaire=DESIGN, **settings)
    np.testing.assert_array_equal(choices.weights, np.repeat([1, 2, 3, 4], 6))
    np.testing.assert_array_equal(choices.features[:, 1], (PRICE[SETS].T * [0, 1, 1, 0]).T.ravel())


def test_ranks_best_and_worst_and_nothing():
    grid = {f"Q{t + 1}_{a + 1}": RANKS[:, t, a] for t in range(6) for a in range(3)}
    ranked = read_choices(pd.DataFrame(grid).assign(block=BLOCK), questionnaire=DESIGN)
    assert content(ranked) == by_hand(RANKS)
    ends = export(title="best{}").assign(**export(RANKS.argmax(axis=2) + 1, "worst{}"))
    assert content(read_choices(ends, questionnaire=DESIGN)) == by_hand(
        1 * (RANKS == 1) - (RANKS == 3)
    )
    declined = export(np.where(SETS % 4 == 0, "None of these", SAID))
    right = by_hand((RANKS == 1) & (SETS % 4 > 0)[..., None], outside_option=True)
    assert content(read_choices(declined, questionnaire=DESIGN)) == right


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        (export().drop(columns="block"), "does not say which one"),
        (export(block=[1, 2, 3, 1]), "row 2, column 'block'.*no version"),
        (export(np.where(SETS == 8, 7, SAID)), "answers data frame, row 0, column 'task3'.*'7'"),
        (export().assign(**export(title="seconds{}")), "several series"),
        (export(SAID[:, :3], "Q{}"), "no series of columns"),
        (
            pd.DataFrame(
                {f"{t + 1}_Q{a}": SAID[:, t] * a for t in range(6) for a in (1, 2, 3)}
            ).assign(block=BLOCK),
            "several choices in this task",
        ),
        (by_id().assign(block=1), "has no such set"),
        (export(np.full((4, 6), "")), "has no answers"),
    ],
)
def test_answers_that_do_not_match_are_refused(answers, message):
    with pytest.raises(ValueError, match=message):
        read_choices(answers, questionnaire=DESIGN)
