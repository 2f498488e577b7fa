import pathlib
import pickle

import numpy as np
import pandas as pd
import pytest

from jaxmnl.io.coding.prior import prior_frame
from jaxmnl.io.formats.writing import write_table
from jaxmnl.io.inputs.choices import read_choices
from jaxmnl.io.inputs.items import read_items
from jaxmnl.io.inputs.offers import read_offers
from jaxmnl.io.options import AnswerOptions

VECTORS = np.random.default_rng(0).normal(size=(5, 3)).astype(np.float16)
CATALOG = pd.DataFrame({"name": [*"abcde"], "price": [1, 2, 3, 4, 2], "tone": [*"xyxyx"]})
NAMES = ["embedding[0]", "embedding[1]", "embedding[2]"]


def choices(items):
    return pd.DataFrame({"choice_id": [1, 1, 2, 2], "item": items, "chosen": [1, 0, 0, 1]})


def test_a_file_or_an_array_gives_the_features(tmp_path):
    np.save(tmp_path / "x.npy", np.asfortranarray(VECTORS))
    np.savez_compressed(tmp_path / "x.npz", x=VECTORS, rating=np.arange(5))
    files = [tmp_path / "x.npy", str(tmp_path / "x.npz")]
    for source in (*files, VECTORS, VECTORS.tolist(), pd.DataFrame(VECTORS)):
        for catalog in (CATALOG, CATALOG[["name"]]):
            items = read_items(catalog, embeddings=source)
            assert items.names == NAMES
            np.testing.assert_array_equal(items.features, VECTORS)


def test_embeddings_stand_beside_named_features_and_a_prior_carries_them_back(tmp_path):
    items = read_items(CATALOG, embeddings=VECTORS, features="price,tone", outside_option=True)
    assert items.names == ["price", "tone=y", *NAMES, "constant"]
    assert items.coding.embedded.tolist() == [False, False, True, True, True, False]
    theta = np.arange(6.0) - 2.5
    write_table(prior_frame(items.coding, theta, theta**2)[::-1], tmp_path / "prior.csv")
    settings = {"prior": tmp_path / "prior.csv", "outside_option": True}
    again = read_items(CATALOG[::-1], embeddings=VECTORS[::-1], **settings)
    np.testing.assert_allclose(again.features @ again.theta, (items.features @ theta)[::-1])
    np.testing.assert_allclose(again.std_errors, again.theta**2)
    with pytest.raises(ValueError, match=r"about embeddings. Give them with embeddings="):
        read_items(CATALOG, **settings)
    with pytest.raises(ValueError, match="3 rows for an embedding, but the 2 columns"):
        read_items(CATALOG, embeddings=VECTORS[:, :2], **settings)


def test_a_prior_without_the_embedding_puts_it_at_zero():
    prior = pd.DataFrame({"feature": ["price"], "estimate": [-1]})
    items = read_items(CATALOG, embeddings=VECTORS, prior=prior)
    assert items.theta.tolist() == [-1, 0, 0, 0]
    assert "no rows for the embedding" in items.notes[-1]


def test_choices_and_new_sets_get_their_items_rows():
    fitted = read_choices(choices([*"dabe"]), catalog=CATALOG, embeddings=VECTORS, features="price")
    rows = np.column_stack([CATALOG.price, VECTORS])
    np.testing.assert_array_equal(fitted.features, rows[[3, 0, 1, 4]])
    settings = {"coding": fitted.coding, "outside_option": False, "roster": fitted.roster}
    offers = read_offers(pd.DataFrame({"item": [*"ca"]}), AnswerOptions(), **settings)
    np.testing.assert_array_equal(offers.features, rows[[2, 0]])


def test_without_a_catalog_items_number_the_rows_if_the_first_number_is_clear():
    for items, rows in (([0, 2, 3, 1], [0, 2, 3, 1]), ([5, 2, 3, 1], [4, 1, 2, 0])):
        found = read_choices(choices(items), embeddings=VECTORS)
        np.testing.assert_array_equal(found.features, VECTORS[rows])
    for items, message in (([1, 2, 3, 4], "from 0 or from 1"), ([*"abcd"], "not the number")):
        with pytest.raises(ValueError, match=f"{message}.*catalog="):
            read_choices(choices(items), embeddings=VECTORS)


def test_texts_that_repeat_are_numbered():
    texts = pd.DataFrame({"headline": ["Up", "Down", "Up", "Left", "Right"]})
    assert read_items(texts, embeddings=VECTORS).ids.tolist() == [*"12345"]


def test_the_widest_embedding_leaves_room_for_other_features():
    items = read_items(CATALOG, embeddings=np.eye(5, 1024), features="price", outside_option=True)
    assert items.features.shape == (5, 1026)


@pytest.mark.parametrize(
    ("vectors", "message"),
    [
        (VECTORS[:4], "4 rows of 3 numbers, but .* has 5 items"),
        (VECTORS.T, "Transpose it"),
        (VECTORS[:, 0], r"shape \(5,\)"),
        (VECTORS[:, :0], r"shape \(5, 0\)"),
        (VECTORS[None], r"shape \(1, 5, 3\)"),
        (np.eye(5, 1025), "1,025 is past the limit of 1,024"),
        (np.where(np.eye(5, 3, -3), np.nan, VECTORS), r"nan at \[3, 0\].*: 2\."),
        (np.where(np.eye(5, 3, 2), -np.inf, VECTORS), r"-inf at \[0, 2\]"),
        (VECTORS.astype(str), "not real numbers"),
        (VECTORS * 1j, "not real numbers"),
    ],
)
def test_a_wrong_shape_or_value_is_refused(tmp_path, vectors, message):
    np.save(tmp_path / "x.npy", vectors)
    for source in (vectors, tmp_path / "x.npy"):
        with pytest.raises(ValueError, match=message):
            read_items(CATALOG, embeddings=source)


class Touch:
    """Unpickling this makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return pathlib.Path.touch, (self.path,)


def test_other_files_are_refused_and_nothing_is_unpickled(tmp_path):
    objects = np.array([[Touch(tmp_path / "unpickled")]] * 5)
    np.save(tmp_path / "objects.npy", objects)
    np.savez(tmp_path / "objects.npz", x=objects)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(objects))
    np.savez(tmp_path / "two.npz", x=VECTORS, y=VECTORS)
    np.save(tmp_path / "whole.npy", VECTORS)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "whole.npy").read_bytes()[:-4])
    for name, message in {
        "objects.npy": "never unpickled",
        "objects.npz": "never unpickled",
        "pickle.npy": "not a .npy file",
        "two.npz": "2 matrices",
        "cut.npy": "damaged",
        "hole.npy": "does not exist. Did you mean 'whole.npy'",
    }.items():
        with pytest.raises(ValueError, match=message):
            read_items(CATALOG, embeddings=tmp_path / name)
    assert not (tmp_path / "unpickled").exists()
    with pytest.raises(ValueError, match=r"is a NumPy array.*embeddings="):
        read_items(tmp_path / "whole.npy")
