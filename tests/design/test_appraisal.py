import jax
import numpy as np
import pytest

from jaxmnl import Catalog, optimal_design
from jaxmnl.design import appraisal
from jaxmnl.design.appraisal import appraise, appraise_at_own_theta, d_error
from jaxmnl.design.fingerprint import fingerprint
from tests import reference

FEATURES = np.random.default_rng(0).normal(size=(6, 3))
THETA = np.array([0.8, -0.5, 0.3])
SETS = np.array([[0, 1, 2], [3, 4, -1], [5, 0, -1], [-1, -1, -1]])


def total(features, theta, sets=SETS[:3], outside=False):
    return reference.design_information(features, theta, sets, np.ones(len(sets)), outside)


def by_hand(features, theta, outside=False):
    return np.linalg.det(total(features, theta, outside=outside)) ** (-1 / len(theta))


def catalog_of(features, outside=False):
    return Catalog(features, 3, outside_option=outside)


@pytest.mark.parametrize("outside", [False, True])
@pytest.mark.parametrize("units", [1, np.array([1e6, 1, 1e-4])])
def test_d_error_is_that_of_the_sum_over_sets(outside, units):
    found = d_error(catalog_of(FEATURES * units, outside), THETA / units, SETS)
    assert found == pytest.approx(by_hand(FEATURES * units, THETA / units, outside), rel=1e-10)


def test_draws_give_the_mean_of_the_d_errors():
    draws = THETA + np.random.default_rng(1).normal(size=(5, 3))
    expected = np.mean([by_hand(FEATURES, draw) for draw in draws])
    assert d_error(catalog_of(FEATURES), draws, SETS) == pytest.approx(expected)


def test_a_feature_that_no_set_could_identify_is_left_out():
    found = d_error(catalog_of(FEATURES * [1, 1, 0] + 4), THETA, SETS)
    assert found == pytest.approx(by_hand(FEATURES[:, :2], THETA[:2]))


@pytest.mark.parametrize("seed", range(20))
def test_sets_that_miss_a_direction_have_an_infinite_d_error(seed):
    features = np.random.default_rng(seed).normal(size=(6, 3))
    within_three_items = np.array([[0, 1, 2], [0, 1, -1], [1, 2, -1], [0, 2, -1]])
    assert d_error(catalog_of(features), THETA, within_three_items) == np.inf


def test_extreme_utilities_give_no_nan():
    assert d_error(catalog_of(FEATURES), 700 * THETA, SETS) > 1e10


def test_gradients_match_finite_differences_despite_padding():
    gradient = jax.jit(jax.grad(lambda a, t: d_error(catalog_of(a), t, SETS), argnums=(0, 1)))
    in_features, in_theta = gradient(FEATURES, THETA)
    moves = np.random.default_rng(2).normal(size=(7, 3))
    ahead, behind = (by_hand(FEATURES + h * moves[:6], THETA + h * moves[6]) for h in (1e-6, -1e-6))
    slope = np.sum(in_features * moves[:6]) + in_theta @ moves[6]
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


def test_appraisal_in_each_kind_of_criterion():
    catalog = catalog_of(FEATURES)
    design = optimal_design(catalog, THETA, eps=0.01, criterion="A", oracle="enumerate")
    covariance = np.linalg.inv(total(FEATURES, THETA))
    found = appraise(catalog, THETA, design, SETS[:3])
    np.testing.assert_allclose(found.covariance, covariance)
    assert found.d_error == pytest.approx(by_hand(FEATURES, THETA))
    share = np.trace(np.linalg.inv(design.information)) / np.trace(3 * covariance)
    assert found.efficiency == pytest.approx(share * design.efficiency)

    own = design.replace(criterion=lambda information: information.trace())
    largest = np.linalg.eigvals(3 * covariance @ design.information).real.max()
    found = appraise(catalog, THETA, own, SETS[:3])
    assert found.efficiency == pytest.approx(design.efficiency / largest)

    useless = appraise(catalog, THETA, design, SETS[[0, 0, 0]])
    assert (useless.d_error, useless.efficiency) == (np.inf, 0)
    assert np.isinf(useless.covariance).all()


@pytest.mark.parametrize("sets", [[0, 1], [[0, 0]], [[0, 6]], [[0.0, 1.0]], np.zeros((0, 2), int)])
def test_bad_assortments_are_named(sets):
    with pytest.raises(ValueError, match="assortments"):
        d_error(catalog_of(FEATURES), THETA, sets)


def best_d_error(features, draws):
    """Of near-optimal weights on all assortments, which no bound may claim to beat."""
    everything = reference.assortments(len(features), 2, 3)
    each = np.array(
        [[reference.information(features, t, s, False) for s in everything] for t in draws]
    )
    weights = np.full(len(everything), 1 / len(everything))
    for _ in range(500):
        matrices = np.einsum("m,rmij->rij", weights, each)
        errors = np.linalg.det(matrices) ** (-1 / 3)
        weights *= np.einsum("r,rij,rmij->m", errors, np.linalg.inv(matrices), each)
        weights /= weights.sum()
    return errors.mean()


@pytest.mark.parametrize("scale", [1, 0.1, -1, 1.5])
def test_the_efficiency_is_true_and_tight_at_any_theta(scale):
    catalog, theta = catalog_of(FEATURES), np.array([3.0, -2, 1])
    design = optimal_design(catalog, theta, eps=0.01)
    sets = np.asarray(design.assortments)[:3]
    found = appraise(catalog, scale * theta, design, sets)
    truth = best_d_error(FEATURES, [scale * theta]) / (3 * found.d_error)
    assert 0.98 * truth <= found.efficiency <= truth


def test_with_draws_the_efficiency_bounds_the_mean_d_error():
    catalog, draws = catalog_of(FEATURES), THETA * np.array([[0.0], [1], [8]])
    design = optimal_design(catalog, draws, eps=0.01, oracle="enumerate")
    found = appraise_at_own_theta(catalog, draws, design, SETS[:3])
    assert 0 < found.efficiency <= best_d_error(FEATURES, draws) / (3 * found.d_error)


def test_a_proof_under_a_rule_is_not_reused_without_it():
    prices = np.array([[8.0], [10], [12], [11]])
    narrow = Catalog(prices, 3, outside_option=False, min_size=3, exclude=[0])
    free = Catalog(prices, 3, outside_option=False, min_size=3)
    design = optimal_design(narrow, np.zeros(1), eps=0.01)
    sets = np.array([[1, 2, 3]])
    assert appraise(narrow, np.zeros(1), design, sets).efficiency > 0.99
    truth = np.var([10, 12, 11]) / np.var([8, 12, 11])
    assert 0.98 * truth <= appraise(free, np.zeros(1), design, sets).efficiency <= truth + 1e-9


def variance_of_price(prices, theta):
    shares = np.exp(theta * prices) / np.exp(theta * prices).sum()
    return shares @ prices**2 - (shares @ prices) ** 2


def test_a_proof_is_not_reused_at_a_theta_with_the_same_information():
    prices = np.array([8.0, 10, 12, 11])
    catalog = Catalog(prices[:, None], 3, outside_option=False, min_size=3)
    design = optimal_design(catalog, np.array([0.5]), eps=0.01)
    sets = np.array([[0, 1, 2]])

    def truth(theta):
        triples = reference.assortments(4, 3, 3)
        best = max(variance_of_price(prices[list(one)], theta) for one in triples)
        return variance_of_price(prices[:3], theta) / best

    assert truth(-0.5) == pytest.approx(0.745, abs=5e-4)
    found = appraise(catalog, np.array([-0.5]), design, sets).efficiency
    assert found == pytest.approx(truth(-0.5))

    # Traced, one program serves both the design's own θ and any other, and has the true slope.
    traced = jax.jit(jax.value_and_grad(lambda t: appraise(catalog, t, design, sets).efficiency))
    for theta in (0.5, -0.5):
        value, (slope,) = traced(np.array([theta]))
        assert value == pytest.approx(truth(theta))
        assert slope == pytest.approx((truth(theta + 1e-6) - truth(theta - 1e-6)) / 2e-6, abs=1e-6)


def test_the_fingerprint_tells_every_change_of_the_problem():
    def mark(features=FEATURES, theta=THETA, size=3, outside_option=False, **rule):
        catalog = Catalog(features, size, outside_option=outside_option, **rule)
        return int(jax.jit(fingerprint)(catalog, theta))

    assert mark() == mark(theta=THETA[None])
    marks = [mark(), mark(theta=-THETA), mark(FEATURES[::-1]), mark(FEATURES[:5]), mark(size=2)]
    marks += [mark(outside_option=True), mark(min_size=3), mark(exclude=[0]), mark(exclude=[1])]
    marks += [mark(include=[0]), mark(-FEATURES, -THETA), mark(theta=np.stack([THETA, THETA]))]
    assert len(set(marks)) == len(marks)


def test_many_draws_are_summed_one_at_a_time(monkeypatch):
    monkeypatch.setattr(appraisal, "MOST_AT_ONCE", 0)
    draws = THETA + np.random.default_rng(1).normal(size=(2, 3))
    expected = np.mean([by_hand(FEATURES, draw) for draw in draws])
    assert d_error(catalog_of(FEATURES), draws, SETS) == pytest.approx(expected)
