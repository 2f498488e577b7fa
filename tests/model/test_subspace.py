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
