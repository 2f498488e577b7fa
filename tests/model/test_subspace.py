import numpy as np
import pytest

import jaxmnl
from jaxmnl.model.subspace import identifiable_subspace


def subspace(features, outside=False):
    return identifiable_subspace(jaxmnl.Catalog(features, 2, outside_option=outside))


@pytest.mark.parametrize("outside", [False, True])
def test_coordinates_are_white_in_any_units(outside):
    features = np.random.default_rng(0).normal(size=(20, 3)) * [1e-9, 1, 1e9] + [0, 1e6, 0]
    catalog = jaxmnl.Catalog(features, 2, outside_option=outside)
    found = identifiable_subspace(catalog)
    points = np.asarray(found.coordinates(catalog))
    np.testing.assert_allclose(points.T @ points / 20, np.eye(3), atol=1e-8)
    np.testing.assert_allclose(found.origin + points @ found.loadings.T, features, rtol=1e-8)
    assert not found.unidentified.any()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_constant_and_collinear_features_are_named(dtype):
    a, b, c = np.random.default_rng(1).normal(size=(3, 20))
    features = np.stack([a, b, np.full(20, 0.1), a + 3 * b, c], axis=1).astype(dtype)
    assert subspace(features).rank == 3
    assert subspace(features).unidentified.tolist() == [True, True, True, True, False]
    assert subspace(features, outside=True).unidentified.tolist() == [1, 1, 0, 1, 0]


def test_fewer_items_than_features():
    assert subspace(np.random.default_rng(2).normal(size=(3, 5))).rank == 2


def embeddings(dtype):
    """70 columns of rank 67: one of zeros, one that underflows, and one that the others imply."""
    features = np.random.default_rng(3).normal(size=(300, 70)) / 20
    features[:, 1], features[:, 2] = 0, features[:, 2] * 5e-7
    features[:, 3] = features[:, 4:].sum(axis=1) / 8
    return features.astype(np.float16).astype(dtype)


@pytest.mark.parametrize("dtype", [np.float16, np.float64])
def test_rounding_noise_is_left_out_even_once_it_is_widened(dtype):
    features = embeddings(dtype)
    assert features[:, 2].any() and np.linalg.matrix_rank(features.astype(float)) == 69
    assert subspace(features).rank == 67


def test_real_features_beside_embeddings_are_kept_in_any_units():
    features, generator = embeddings(np.float64), np.random.default_rng(4)
    tiny, first, second = generator.normal(size=(3, 300))
    years, flags = generator.integers(2019, 2022, 300), generator.integers(2, size=300)
    real = np.c_[1e-12 * tiny, years, flags * 2.0**-40, first, first + 1e-7 * second]
    features[:, 4:9] = real
    catalog = jaxmnl.Catalog(features, 2, outside_option=False)
    found = identifiable_subspace(catalog)
    assert found.mask.tolist() == [True] * 68 + [False] * 2
    points = np.asarray(found.coordinates(catalog))[:, :68]
    np.testing.assert_allclose(points.T @ points / 300, np.eye(68), atol=1e-6)


def test_a_column_of_noise_takes_no_finer_direction_with_it():
    first, second = np.random.default_rng(6).normal(size=(2, 300))
    flicker = np.where(np.arange(300) < 6, 1003, 1000)  # by a few gaps of float16
    features = np.c_[first, first + second / 20, flicker].astype(np.float16)
    assert subspace(features).mask.tolist() == [True, True, False]


def test_many_independent_features_are_whitened():
    features = np.random.default_rng(5).normal(size=(300, 70)) * np.logspace(-9, 9, 70)
    catalog = jaxmnl.Catalog(features, 2, outside_option=False)
    found = identifiable_subspace(catalog)
    points = np.asarray(found.coordinates(catalog))
    np.testing.assert_allclose(points.T @ points / 300, np.eye(70), atol=1e-9)
    assert found.log_volume == pytest.approx(np.linalg.slogdet(np.cov(features.T, ddof=0))[1])


def test_the_books_have_three_directions_of_noise(data):
    found = subspace(np.load(data / "books.npz")["x"][:2000].astype(float))
    assert found.rank == 381
    assert np.flatnonzero(found.unidentified).tolist() == [127, 223, 319]
