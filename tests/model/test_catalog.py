import jax
import numpy as np
import pytest

from jaxmnl import Catalog

FEATURES = np.arange(8.0).reshape(4, 2)


@pytest.mark.parametrize(
    ("features", "size", "settings", "words"),
    [
        (np.where(FEATURES == 5, np.nan, FEATURES), 2, {}, r"features\[2, 1\] is NaN"),
        (np.where(FEATURES == 0, np.inf, FEATURES), 2, {}, r"features\[0, 0\] is NaN or infinite"),
        (FEATURES[:, 0], 2, {}, "features has shape"),
        ([[1, 2], [3]], 2, {}, "unequal length"),
        ([["a"], ["b"]], 2, {}, "real numbers"),
        (FEATURES[:, :0], 2, {}, "no columns"),
        (FEATURES, 0, {}, "max_size is 0"),
        (FEATURES, 2.5, {}, "max_size is 2.5"),
        (FEATURES, 1, {}, "no choice"),
        (FEATURES[:1], 2, {}, "too few items"),
        (FEATURES, 6, {"min_size": 5}, "too few items"),
        (FEATURES, 2, {"min_size": 3}, "min_size is 3"),
        (FEATURES, 2, {"outside_option": "no"}, "True or False"),
    ],
)
def test_bad_catalogs_are_refused(features, size, settings, words):
    with pytest.raises(ValueError, match=words):
        Catalog(features, size, **{"outside_option": False} | settings)


def test_the_smallest_assortment_is_a_choice():
    assert Catalog(FEATURES, 3, outside_option=True).num_assortments == 4 + 6 + 4
    assert Catalog(FEATURES, 9, outside_option=False).num_assortments == 6 + 4 + 1


def test_a_catalog_passes_through_vmap():
    batch = jax.vmap(lambda a: Catalog(a, 3, outside_option=True, min_size=2))(FEATURES[None])
    assert (batch.num_items, batch.num_features, batch.min_size) == (4, 2, 2)
    np.testing.assert_array_equal(jax.vmap(lambda c: c.features)(batch), FEATURES[None])
