import numpy as np
import pandas as pd
import pytest

import jaxmnl
from tests import reference

SIZES = (1, 2, 3, 5, 6, 6)
SELECT = ("select", "replies.csv", "--embeddings", "x.npy", "--pool", "prompt", "--size", 2)


@pytest.fixture
def replies(tmp_path):
    """A catalog whose first column is its pools, and its embeddings by id."""
    prompts = np.repeat([f"question {number}" for number in range(len(SIZES))], SIZES)
    frame = pd.DataFrame({"prompt": prompts, "reply": [f"r{row}" for row in range(len(prompts))]})
    frame.to_csv(tmp_path / "replies.csv", index=False)
    embeddings = np.random.default_rng(0).normal(size=(len(frame), 3))
    np.save(tmp_path / "x.npy", embeddings)
    return frame.set_index("reply").assign(row=range(len(frame))), embeddings


def label(path, frame, embeddings):
    """The larger first feature wins. Return the sets as rows of the catalog."""
    sets = pd.read_csv(path)
    rows = frame["row"][sets["item"]].to_numpy().reshape(-1, 2)
    assert (frame["prompt"].to_numpy()[rows[:, 0]] == frame["prompt"].to_numpy()[rows[:, 1]]).all()
    sets["chosen"] = np.eye(2, dtype=int)[embeddings[rows, 0].argmax(axis=1)].ravel()
    sets.to_csv(path, index=False)
    return rows


def test_select_label_select_and_fit(cli, replies):
    frame, embeddings = replies
    first = cli(*SELECT, "--sets", 6, "--out", "1.csv")
    assert "given no answers yet" in first.out
    assert "never shown: question 0" in first.err
    asked = label("1.csv", *replies)

    second = cli(*SELECT, "--sets", 6, "--log", "1.csv", "--out", "2.csv", "--json").json
    fit = ("--catalog", "replies.csv", "--embeddings", "x.npy", "--ridge", 1, "--out", "prior.csv")
    cli("fit", "1.csv", *fit)
    theta = pd.read_csv("prior.csv")["estimate"].to_numpy()
    np.testing.assert_allclose(list(second["estimates"].values()), theta, atol=1e-6)
    assert [one["choice_id"] for one in second["sets"]] == list(range(7, 13))
    both = np.vstack([asked, label("2.csv", *replies)])
    for name, sets in (("baseline", asked), ("logdet", both)):
        total = reference.design_information(embeddings, theta, sets, np.ones(len(sets)), False)
        assert second[name] == pytest.approx(np.linalg.slogdet(np.eye(3) + total)[1], abs=1e-5)

    # Two files are one log, in whatever layouts, and a data frame serves as well.
    winners = embeddings[asked, 0].argmax(axis=1)
    ends = {"winner": asked[range(6), winners], "loser": asked[range(6), 1 - winners]}
    pairs = pd.DataFrame({title: frame.index[rows] for title, rows in ends.items()})
    third = cli(*SELECT, "--sets", 6, "--log", "1.csv", "--log", "2.csv", "--json").json
    twin = jaxmnl.select_table(
        "replies.csv", 2, 6, embeddings=embeddings, pool="prompt", log=[pairs, "2.csv"]
    )
    assert twin.answered == third["answered"] == 12
    assert twin.logdet == pytest.approx(third["logdet"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--sets", 45), "--max-repeats 2"),
        (("--sets", 6, "--ridge", 0), "Raise --ridge"),
        (("--sets", 6, "--pool", "reply", "--id", "reply"), "no pool of replies.csv has 2 items"),
        (("--sets", 6, "--pool", "promt"), "prompt"),
        (("--sets", 6, "--include", "r1"), "--include and --pool clash"),
        (("--sets", 6, "--log", "1.csv", "--log", "./1.csv"), "twice"),
        (("--sets", 6, "--log", "1.csv", "--out", "1.csv"), "1.csv"),
    ],
)
def test_bad_input_is_refused(cli, replies, tmp_path, flags, words):
    answers = "choice_id,item,chosen\n1,r1,1\n1,r2,0\n"
    (tmp_path / "1.csv").write_text(answers)
    assert words in cli(*SELECT, *flags, code=2).err
    assert (tmp_path / "1.csv").read_text() == answers


def test_a_design_and_its_sets_keep_to_the_pools(cli, replies, short_searches):
    frame, embeddings = replies
    columns = dict(zip("abc", embeddings.T, strict=True)) | {"length": frame["prompt"].str[-1]}
    frame.drop(columns="row").assign(**columns).to_csv("replies.csv")
    design = ("design", "replies.csv", "--pool", "prompt", "--size", 2)
    outcome = cli(*design, "--sets", 8, "--out", "sets.csv", "--json")
    assert outcome.json["dimension"] == 3
    assert "'length'" in outcome.err
    assert len(label("sets.csv", *replies)) == 8
