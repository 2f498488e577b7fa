"""Comparisons of two named items."""

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.inputs.choices import read_choices
from jaxmnl.io.inputs.items import read_items
from jaxmnl.io.inputs.log import read_log
from jaxmnl.io.inputs.offers import read_offers
from jaxmnl.io.options import AnswerOptions

NAMES = np.array(["ash", "birch", "cedar", "elm", "fir"])
CATALOG = pd.DataFrame({"name": NAMES, "height": [3.0, 1, 4, 5, 9]})
_generator = np.random.default_rng(0)
SHOWN = np.array([_generator.permutation(5)[:2] for _ in range(30)])
SIDE = _generator.integers(2, size=30)
A, B = NAMES[SHOWN].T
WINNER, LOSER = np.where(SIDE, B, A), np.where(SIDE, A, B)
TIED = np.arange(30) % 4 == 0
RIGHT = sorted(zip(WINNER, LOSER, strict=True))


def pairs(first="model_a", second="model_b", **more):
    return pd.DataFrame({first: A, second: B, **more})


def side(*words):
    return np.array(words)[SIDE]


def wins(choices, names=None):
    items = choices.items if names is None else names[choices.items.astype(int)]
    return sorted(zip(items[choices.counts == 1], items[choices.counts == 0], strict=True))


FORMS = [
    pd.DataFrame({"winner": WINNER, "loser": LOSER}),
    pd.DataFrame({"Loser ID": LOSER, "Winner ID": WINNER, "rater": SIDE}),
    pd.DataFrame({"prompt": "Which tree?", "chosen": WINNER, "rejected": LOSER}),
    pairs(winner=WINNER),
    pairs(winner=WINNER, loser=LOSER),
    pairs(winner=side("model_a", "model_b"), response_a=A + " is best", response_b=B + " is best"),
    pairs(winner=side("A", "B")),
    pairs(choice=side("A", "B")),
    pairs(choice=WINNER),
    pairs("item1", "item2", chosen=SIDE + 1),
    pairs("item1", "item2", winner=WINNER),
    pairs("left", "right", choice=side("left", "right")),
    pairs("left", "right", choice=SIDE + 1),
    pairs("A", "B", preferred=side("A", "B")),
    pairs("response_0", "response_1", label=SIDE),
    pairs("white", "black", result=WINNER),
    pairs("white", "black", winner=side("white", "black")),
]


@pytest.mark.parametrize("frame", FORMS)
def test_pairs_get_a_strength_each_or_their_features(frame):
    for settings in ({}, {"layout": "pairs"}):
        bare = read_choices(frame, **settings)
        assert wins(bare) == RIGHT
        assert [name.partition("=")[2] for name in bare.names] == [*NAMES[1:]]
    heights = CATALOG.set_index("name").height
    for settings in ({}, {"embeddings": CATALOG[["height"]]}):
        joined = read_choices(frame, catalog=CATALOG, **settings)
        assert wins(joined) == RIGHT
        np.testing.assert_array_equal(joined.features[:, 0], heights[joined.items])


def test_numbered_items_are_rows_of_embeddings_and_new_pairs_are_read_alike():
    frame = pd.DataFrame({"a": SHOWN[:, 0], "b": SHOWN[:, 1], "winner": side("a", "b")})
    assert read_choices(frame).names == ["item=1", "item=2", "item=3", "item=4"]
    found = read_choices(frame, embeddings=np.eye(5))
    assert wins(found, NAMES) == RIGHT
    settings = {"coding": found.coding, "outside_option": False, "roster": found.roster}
    offers = read_offers(frame[["a", "b"]], AnswerOptions(), **settings)
    np.testing.assert_array_equal(offers.features, found.features)


@pytest.mark.parametrize("word", ["tie", "tie (bothbad)", "Draw", "both good"])
def test_ties_are_dropped_with_a_note_or_count_half(word):
    for frame in (
        pairs(winner=np.where(TIED, word, WINNER)),
        pairs(winner=np.where(TIED, word, side("model_a", "model_b"))),
        pd.DataFrame({"winner": WINNER, "loser": LOSER, "tie": TIED}),
    ):
        dropped = read_choices(frame)
        assert wins(dropped) == sorted(zip(WINNER[~TIED], LOSER[~TIED], strict=True))
        assert any("8 of 30 pairs are ties" in note for note in dropped.notes)
        assert not any("ties" in note for note in read_choices(frame, ties="drop").notes)
        halves = read_choices(frame, ties="half").counts.reshape(30, 2)
        assert (halves == 0.5).all(axis=1).tolist() == TIED.tolist()


def test_a_log_of_pairs_counts_whole_wins():
    frame, items = pairs(winner=np.where(TIED, "tie", WINNER)), read_items(CATALOG)
    assert read_log(frame, items).counts.sum() == (~TIED).sum()
    with pytest.raises(ValueError, match="whole choices"):
        read_log(frame, items, ties="half")


def test_a_count_repeats_its_row_unless_it_is_a_weight():
    frame = pd.DataFrame(RIGHT, columns=["winner", "loser"]).value_counts().reset_index()
    assert wins(read_choices(frame)) == RIGHT
    assert read_choices(frame, weights="count").num_sets == len(frame)


def test_the_columns_of_each_side_can_be_features():
    frame = pairs(winner=WINNER, words_a=SHOWN[:, 0] * 7, words_b=SHOWN[:, 1] * 7)
    found = read_choices(frame, features="words,alt", coding="dummy")
    np.testing.assert_array_equal(found.features.T, [7 * SHOWN.ravel(), [0, 1] * 30])


def test_two_alternatives_with_attributes_stay_wide():
    frame = pairs("brand1", "brand2", price1=SHOWN[:, 0], price2=SHOWN[:, 1], choice=SIDE + 1)
    assert read_choices(frame).names[-1] == "price"
    ids = frame.rename(columns={"brand1": "item1", "brand2": "item2"}).assign(choice=WINNER)
    assert read_choices(ids).names == ["price"]


def test_zero_and_one_do_not_say_which_side_won():
    with pytest.raises(ValueError, match=r"alternatives='0,1'.*alternatives='1,0'"):
        read_choices(pairs(label=SIDE))
    assert wins(read_choices(pairs(label=SIDE), alternatives="0,1")) == RIGHT
    assert wins(read_choices(pairs(label=1 - SIDE), alternatives="1,0")) == RIGHT


def test_a_third_side_that_never_wins_is_not_dropped():
    with pytest.raises(ValueError, match="layouts that are read"):
        read_choices(pairs("a", "b", c="oak", winner=WINNER))


def test_any_titles_can_be_named():
    frame = pairs("p", "q", y=SIDE + 1)
    with pytest.raises(ValueError, match=r"item='A,B' and chosen="):
        read_choices(frame, layout="pairs")
    assert wins(read_choices(frame, item="p,q", chosen="y")) == RIGHT
    assert wins(read_choices(frame, layout="pairs", chosen="y")) == RIGHT


@pytest.mark.parametrize(
    ("frame", "settings", "message"),
    [
        (pairs(winner=["oak", *WINNER[1:]]), {}, "row 0, column 'winner': 'oak' is none of"),
        (pairs(winner=WINNER).replace({"model_b": {B[0]: ""}}), {}, "column 'model_b'.*missing"),
        (pairs(winner=WINNER), {"ties": "split"}, "drop or half"),
    ],
)
def test_slips_are_refused(frame, settings, message):
    with pytest.raises(ValueError, match=message) as refusal:
        read_choices(frame, **settings)
    assert "none=" not in str(refusal.value)
