import jax
import numpy as np
import pytest

import jaxmnl
from jaxmnl.study.log import check_log
from jaxmnl.study.policy import advise, examine
from jaxmnl.study.problem import check_problem
from tests import reference
from tests.study.studies import D, K, N, problem, traffic, true_loss

CATALOG, REVENUES, THETA = problem(0)
SETS, COUNTS = traffic(0, CATALOG, THETA, 40)


@pytest.mark.parametrize("outside", [True, False])
def test_its_claims_are_true_from_one_customer_to_1e12(outside):
    stops = 0
    for seed in range(25):
        catalog, revenues, theta = problem(seed, 1 + seed % 4, outside_option=outside)
        revenues = revenues - seed % 3 / 2
        for customers in (1, 10, 10**3, 10**6, 10**12):
            data = traffic(seed, catalog, theta, customers)
            found = jax.device_get(jaxmnl.assess(catalog, revenues, *data, delta=1e-3))
            earned = reference.revenue(catalog.features, theta, revenues, found.assortment, outside)
            assert true_loss(catalog, theta, revenues, found.assortment) <= found.loss_bound
            assert found.revenue_interval[0] <= earned <= found.revenue_interval[1]
            assert found.stop == (found.loss_bound == 0)
        stops += found.stop
    assert stops == 25


@pytest.mark.parametrize(
    "data",
    [
        (np.zeros((0, K), int), np.zeros((0, K + 1))),
        (SETS, 0 * COUNTS),
        ([[0]], [[10**6, 10**6]]),
        (SETS, np.eye(K + 1)[[K] * len(SETS)] * 10**-3),
    ],
    ids=["no rows", "no customers", "one direction", "next to nothing"],
)
def test_too_little_data_proves_nothing(data):
    found = jaxmnl.assess(CATALOG, REVENUES, *data)
    assert found.loss_bound > 0.3 and not found.stop
    assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(found))


def test_order_repeats_units_and_currency_change_nothing():
    base = jaxmnl.assess(CATALOG, REVENUES, SETS, COUNTS)
    assert 0 < base.loss_bound < 0.3
    units, half = np.array([[1e6, 0], [3e5, 1e-4]]), COUNTS // 2
    other = jaxmnl.assess(
        CATALOG.with_features(np.asarray(CATALOG.features) @ units),
        REVENUES * 1e9,
        np.vstack([SETS, SETS[::-1]]),
        np.vstack([half, (COUNTS - half)[::-1]]),
    )
    np.testing.assert_array_equal(other.assortment, base.assortment)
    np.testing.assert_allclose(other.loss_bound / 1e9, base.loss_bound, rtol=5e-3)
    np.testing.assert_allclose(other.revenue_interval / 1e9, base.revenue_interval, rtol=1e-4)


@pytest.mark.parametrize("level", [2.0, -2.0, 0.0])
def test_equal_negative_and_zero_revenues(level):
    revenues, data = np.full(N, level), traffic(0, CATALOG, THETA, 10**6)
    found = jaxmnl.assess(CATALOG, revenues, *data)
    assert found.stop and true_loss(CATALOG, THETA, revenues, found.assortment) == 0


def test_a_repeated_feature_is_harmless():
    catalog = CATALOG.with_features(np.asarray(CATALOG.features)[:, [0, 0]])
    found = jaxmnl.assess(catalog, REVENUES, *traffic(0, catalog, THETA, 10**6))
    assert found.stop and true_loss(catalog, THETA, REVENUES, found.assortment) == 0
    # Only the sum of the two coefficients is known, so nothing is claimed of either.
    assert np.asarray(found.unidentified).all() and np.isinf(found.axes).all()
    assert not np.asarray(jaxmnl.assess(CATALOG, REVENUES, SETS, COUNTS).unidentified).any()


def test_the_rivals_ranges_hold_over_the_whole_confidence_set():
    angles = np.linspace(0, 2 * np.pi, 24)
    for seed in range(12):
        catalog, revenues, theta = problem(seed, 2)
        arguments = check_problem(catalog, 50 * revenues, 0.05, 0.0, None)
        log = check_log(catalog, *traffic(seed, catalog, theta, 10 ** (2 + seed % 3)))
        finding = examine(arguments, log.widened(K), "features")
        found, advice = jax.device_get((finding.assessment, advise(finding, 1000.0, "features")))
        assert np.asarray(catalog.allows(advice.plan.assortments)).all()
        rivals = advice.rivals
        for point in found.theta + np.c_[np.cos(angles), np.sin(angles)] @ found.axes.T:
            values = {s: v for v, s in reference.revenue_ranking(catalog, point, 50 * revenues)}
            true = [values[reference.items(s)] for s in rivals.assortments[rivals.exists]]
            true = np.array(true) - values[reference.items(found.assortment)]
            low, high = rivals.intervals[rivals.exists].T
            assert ((low <= true) & (true <= high)).all()


def test_a_growing_log_and_new_values_compile_nothing(compilations):
    jaxmnl.assess(CATALOG, REVENUES, SETS, COUNTS)
    compilations.clear()
    jaxmnl.assess(CATALOG, REVENUES, [[2]], [[1, 0]], delta=0.1, tolerance=1)
    for sets in (5, 90, 250):
        catalog, revenues, theta = problem(sets)
        jaxmnl.assess(catalog, revenues, *traffic(0, catalog, theta, 9, sets), prior=theta)
    assert not compilations


def test_under_vmap_bad_input_is_a_status():
    counts = np.stack([COUNTS, -COUNTS, COUNTS * np.nan, COUNTS, COUNTS])
    sets = np.stack([SETS, SETS, SETS, np.minimum(SETS, 0), SETS])
    deltas = np.array([0.05] * 4 + [2.0])
    found = jax.jit(jax.vmap(lambda s, c, d: jaxmnl.assess(CATALOG, REVENUES, s, c, delta=d)))(
        sets, counts, deltas
    )
    assert found.status.name == ["undecided"] + ["invalid_input"] * 4
    assert np.isinf(found.loss_bound[1:]).all() and not found.stop.any()
    alone = jaxmnl.assess(CATALOG, REVENUES, SETS, COUNTS)
    np.testing.assert_allclose(found.loss_bound[0], alone.loss_bound)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"counts": -COUNTS}, "counts.*negative"),
        ({"counts": COUNTS + 1}, "not offered"),
        ({"counts": COUNTS[:, :-1]}, "counts has shape"),
        ({"assortments": SETS + N}, "assortments holds the index"),
        ({"revenues": np.full(N, np.nan)}, "revenues.*NaN"),
        ({"delta": 1}, "delta is 1"),
        ({"tolerance": -1}, "tolerance is -1"),
        ({"prior": np.zeros(D + 1)}, "prior has shape"),
    ],
)
def test_bad_input_is_named(change, words):
    arguments = {"revenues": REVENUES, "assortments": SETS, "counts": COUNTS}
    with pytest.raises(ValueError, match=words):
        jaxmnl.assess(CATALOG, **arguments | change)


def test_pools_are_refused():
    pooled = jaxmnl.Catalog(CATALOG.features, K, outside_option=True, pools=np.arange(N) // 3)
    with pytest.raises(ValueError, match="each pool is a question of its own"):
        jaxmnl.assess(pooled, REVENUES, SETS, COUNTS)


def test_it_lowers_for_cuda():
    solver = jax.jit(lambda *data: jaxmnl.assess(CATALOG, REVENUES, *data).loss_bound)
    assert jax.export.export(solver, platforms=["cuda"])(SETS, COUNTS).platforms == ("cuda",)
