import collections
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmnl import Catalog, optimal_design, round_design
from jaxmnl.design.apportion import apportion
from jaxmnl.design.appraisal import appraise
from jaxmnl.design.repeats import thin_repeats
from jaxmnl.design.rounding import least_sets
from tests import reference

KEY = jax.random.key(0)
EFFECTS = np.array([[1, 0], [0, 1], [-1, -1]])
FACTORIAL = np.array([EFFECTS[list(p)].ravel() for p in itertools.product(range(3), repeat=3)])
TRIPLES = Catalog(FACTORIAL, 3, outside_option=False, min_size=3)
SMALL = Catalog(np.random.default_rng(0).normal(size=(5, 3)), 2, outside_option=True)
THETA = np.array([0.8, -0.5, 0.3])
LIGHT = 0.01  # an effort that is ample for SMALL


def total(catalog, theta, sets):
    features, outside = np.asarray(catalog.features), catalog.outside_option
    return sum(reference.information(features, theta, s, outside) for s in sets)


def error_of(catalog, theta, sets):
    volumes = [np.linalg.det(total(catalog, draw, sets)) for draw in np.atleast_2d(theta)]
    return np.mean(np.maximum(volumes, 1e-300) ** (-1 / catalog.num_features))


def every_questionnaire(num_sets):
    return itertools.combinations_with_replacement(reference.assortments(5, 1, 2), num_sets)


@pytest.fixture(scope="module")
def design():
    return optimal_design(SMALL, THETA, eps=1e-3)


@pytest.mark.parametrize(("part_worths", "target"), [((0, 0), 0.192451), ((-1, 0), 0.2790)])
def test_huber_and_zwerina(part_worths, target):
    theta = np.tile(np.array(part_worths, float), 3)
    sets = round_design(KEY, TRIPLES, theta, optimal_design(TRIPLES, theta), 9)
    assert [len(set(reference.items(s))) for s in sets] == [3] * 9
    assert 0.19245 <= error_of(TRIPLES, theta, sets) <= target


def test_finds_the_best_questionnaire_and_proves_no_more_than_is_so(design):
    sets = round_design(KEY, SMALL, THETA, design, 3, effort=LIGHT)
    error = error_of(SMALL, THETA, sets)
    assert error == pytest.approx(min(error_of(SMALL, THETA, q) for q in every_questionnaire(3)))
    # The continuous optimum is at least as good as the design, so this is at least the truth.
    against_design = np.exp(-design.logdet / 3) / (3 * error)
    assert against_design / 1.002 <= appraise(SMALL, THETA, design, sets).efficiency
    assert appraise(SMALL, THETA, design, sets).efficiency <= against_design


def test_draws_minimise_the_bayesian_d_error(design):
    draws = THETA + 1.5 * np.random.default_rng(1).normal(size=(4, 3))
    sets = round_design(KEY, SMALL, draws, design, 3, effort=LIGHT)
    best = min(error_of(SMALL, draws, q) for q in every_questionnaire(3))
    assert error_of(SMALL, draws, sets) == pytest.approx(best)
    local = round_design(KEY, SMALL, THETA, design, 3, effort=LIGHT)
    assert error_of(SMALL, draws, local) > 1.01 * best


def variance_sum(information):
    return -jnp.trace(jnp.linalg.inv(information))


@pytest.mark.parametrize("criterion", ["A", variance_sum])
def test_exchange_keeps_to_the_criterion_of_the_design(design, criterion):
    def variance(sets):
        return np.trace(np.linalg.inv(total(SMALL, THETA, sets) + 1e-12 * np.eye(3)))

    sets = round_design(KEY, SMALL, THETA, design.replace(criterion=criterion), 4, effort=0.1)
    assert variance(sets) == pytest.approx(min(map(variance, every_questionnaire(4))))
    assert variance(round_design(KEY, SMALL, THETA, design, 4, effort=LIGHT)) > variance(sets)


def test_many_sets_come_close_to_the_weights(design):
    sets = round_design(KEY, SMALL, THETA, design, 500, effort=LIGHT)
    assert sets.shape == (500, 2)
    assert appraise(SMALL, THETA, design, sets).efficiency > 0.998


@pytest.mark.parametrize(("num_sets", "most"), [(15, 1), (20, 2)])
def test_no_set_is_repeated_unless_it_must_be(design, num_sets, most):
    sets = round_design(KEY, SMALL, THETA, design, num_sets, max_repeats=1, effort=LIGHT)
    copies = collections.Counter(map(reference.items, sets))
    assert max(copies.values()) == most
    assert set(copies) <= set(reference.assortments(5, 1, 2))


def test_thinning_reaches_every_set_of_a_fixed_size():
    catalog = Catalog(np.eye(5), 3, outside_option=False, min_size=3)
    same = np.tile(np.arange(3, dtype=np.int32), (10, 1))
    sets = jax.jit(thin_repeats, static_argnums=3)(KEY, catalog, same, 1)
    assert sorted(map(reference.items, sets)) == reference.assortments(5, 3, 3)


def test_a_large_catalog_with_a_redundant_feature(design):
    features = np.random.default_rng(2).normal(size=(3000, 3)) * [1, 1e6, 0] + [0, 0, 7]
    catalog = Catalog(features, 2, outside_option=False)
    start = design.replace(
        assortments=np.array([[0, 1], [2, 3]]), weights=np.ones(2) / 2, dimension=2
    )
    sets = round_design(KEY, catalog, np.zeros(3), start, 2, effort=LIGHT)
    reduced = Catalog(features[:, :2] / [1, 1e6], 2, outside_option=False)
    assert error_of(reduced, np.zeros(2), sets) < 0.2 < error_of(reduced, [0, 0], start.assortments)


def test_vmap_matches_single_calls_and_empties_a_failed_lane(design):
    def rounded(key, weights):
        return round_design(key, SMALL, THETA, design.replace(weights=weights), 3, effort=LIGHT)

    keys, weights = jax.random.split(KEY), np.stack([design.weights, 0 * design.weights])
    good, failed = jax.jit(jax.vmap(rounded))(keys, weights)
    alone = rounded(keys[0], weights[0])
    assert sorted(map(reference.items, good)) == sorted(map(reference.items, alone))
    assert (failed == -1).all()


def test_new_values_compile_nothing(design, compilations):
    round_design(KEY, SMALL, THETA, design, 3, effort=LIGHT)
    other = jax.random.key(1)
    compilations.clear()
    round_design(other, SMALL, 2 * THETA, design, 5, effort=LIGHT)
    assert not compilations


def test_lowers_for_cuda(design):
    def questionnaire(key, theta):
        sets = round_design(key, SMALL, theta, design, 4, max_repeats=1)
        return appraise(SMALL, theta, design, sets)

    lowered = jax.jit(questionnaire).trace(KEY, THETA).lower(lowering_platforms=("cuda",))
    assert "lapack" not in lowered.as_text()


def test_too_few_sets_is_an_error_that_gives_the_least(design):
    pairs = Catalog(FACTORIAL, 2, outside_option=False)
    start = design.replace(assortments=np.array([[0, 1]]), weights=np.ones(1), dimension=6)
    with pytest.raises(ValueError, match=r"num_sets is 5.*6 parameters.*at least 6"):
        round_design(KEY, pairs, np.zeros(6), start, 5)
    assert least_sets(SMALL, 3) == 2
    assert min(error_of(SMALL, THETA, q) for q in every_questionnaire(2)) < 10


def test_bad_arguments_are_named(design):
    good = {"key": KEY, "catalog": SMALL, "theta": THETA, "design": design, "num_sets": 3}
    for name, value, words in [
        ("key", 0, "key"),
        ("theta", THETA[:2], "theta"),
        ("num_sets", 2.5, "num_sets"),
        ("max_repeats", 0, "max_repeats"),
        ("effort", 0, "effort"),
        ("design", design.assortments, "what optimal_design returns"),
        ("design", design.replace(weights=np.zeros(len(design.weights))), "no assortments"),
        ("design", design.replace(assortments=np.array([[0, 9]])), "index 9"),
        ("design", design.replace(assortments=np.array([[0, -1]] * 2)), "one per assortment"),
        ("catalog", Catalog(SMALL.features, 3, outside_option=True), "design.assortments"),
    ]:
        with pytest.raises(ValueError, match=words):
            round_design(**good | {name: value})


@pytest.mark.parametrize("seed", range(5))
def test_apportionment_makes_the_least_share_as_large_as_can_be(seed):
    weights = np.append(np.random.default_rng(seed).dirichlet(np.ones(4)), 0)
    splits = np.array([c for c in itertools.product(range(10), repeat=4) if sum(c) == 9])
    counts = np.asarray(jax.jit(apportion)(weights, 9))
    assert (counts.sum(), counts[4]) == (9, 0)
    assert min(counts[:4] / weights[:4]) == pytest.approx((splits / weights[:4]).min(1).max())
    heaviest = weights >= np.sort(weights)[-2]
    assert jax.jit(apportion)(weights, 2).tolist() == heaviest.tolist()
