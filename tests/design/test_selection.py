import collections
import itertools

import jax
import numpy as np
import pytest

import jaxmnl
from jaxmnl.design.large.search import LARGE
from jaxmnl.design.selection import select
from tests import pooled, reference

NUM_SETS, WIDE = 3, 12  # three sets of three tell of six directions at most


def in_hand(case, seed):
    """Some information and a ridge, from where the sets change little to where they are all."""
    generator, dimension = np.random.default_rng(seed), len(case.theta)
    root = generator.normal(size=(dimension, seed % 4))
    return root @ root.T, [1e-6, 0.01, 1.0, 100.0, 1.0][seed % 5]


def check_against_brute_force(case, known, ridge, max_repeats):
    """Return the selection, and the log det of every choice of sets by their places."""
    found = jaxmnl.select_sets(
        case.catalog, case.theta, NUM_SETS, known=known, ridge=ridge, max_repeats=max_repeats
    )
    each, base = case.informations(), known + ridge * np.eye(len(known))
    every = itertools.combinations if max_repeats else itertools.combinations_with_replacement
    choices = list(every(range(len(each)), NUM_SETS))
    logdets = np.linalg.slogdet(base + each[choices].sum(axis=1))[1]
    ours = [case.permitted.index(reference.items(one)) for one in found.assortments]
    assert found.logdet == pytest.approx(logdets[choices.index(tuple(sorted(ours)))], abs=1e-6)
    assert found.baseline == pytest.approx(np.linalg.slogdet(base)[1], abs=1e-6)
    assert logdets.max() - 1e-7 <= found.bound
    return found, ours, (found.logdet - found.baseline) / (logdets.max() - found.baseline)


@pytest.mark.parametrize(
    ("rules", "max_repeats"),
    [({"dimension": WIDE}, 1), ({"outside": True, "groups": True}, None)],
    ids=["fewer sets than features", "repeats and rules"],
)
def test_listed_sets_are_greedy_and_bounded(rules, max_repeats):
    for seed in range(10):
        case = pooled.case(seed, **rules)
        known, ridge = in_hand(case, seed)
        found, ours, _ = check_against_brute_force(case, known, ridge, max_repeats)
        assert found.share >= 0.8
        total, each = known + ridge * np.eye(len(known)), case.informations()
        for turn, place in enumerate(ours):
            logdets = np.linalg.slogdet(total + each)[1]
            logdets[ours[:turn] if max_repeats else []] = -np.inf
            assert logdets[place] == pytest.approx(logdets.max(), abs=1e-6)
            total = total + each[place]


@pytest.mark.parametrize("pools", [False, True])
def test_climbed_sets_are_near_the_best_and_bounded(pools, monkeypatch):
    monkeypatch.setattr(select, "is_listable", lambda rule: False)
    shares = []
    for seed in range(10):
        case = pooled.case(seed, dimension=7 if pools else LARGE, outside=not pools)
        if not pools:
            case.features, case.permitted = case.features[:4], reference.assortments(4, 1, pooled.K)
            case.catalog = jaxmnl.Catalog(case.features, pooled.K, outside_option=True)
        shares.append(check_against_brute_force(case, *in_hand(case, seed), 1)[2])
    # A climb may end at a local maximum, as one of these does.
    assert np.mean(shares) >= 0.95 and min(shares) >= 0.75


def test_a_climb_uses_up_every_set_without_a_repeat(monkeypatch):
    monkeypatch.setattr(select, "is_listable", lambda rule: False)
    features = np.random.default_rng(0).normal(size=(5, 2))
    catalog = jaxmnl.Catalog(features, 3, outside_option=False)
    found = jaxmnl.select_sets(catalog, np.ones(2), 40, ridge=1e3, max_repeats=2)
    copies = collections.Counter(map(reference.items, found.assortments))
    assert copies == dict.fromkeys(reference.assortments(5, 2, 3), 2)


def test_it_works_under_vmap_and_grad_and_reports_bad_input():
    case = pooled.case(size=2)

    def logdet(theta, ridge):
        found = jaxmnl.select_sets(case.catalog, theta, 4, ridge=ridge)
        return found.logdet, found

    slope_of = jax.vmap(jax.grad(logdet, has_aux=True), (None, 0))
    slopes, found = jax.jit(slope_of)(case.theta, np.array([1.0, 0.0]))
    assert found.status.name == ["selected", "invalid_input"]
    assert (found.assortments[1] == -1).all() and found.bound[1] == np.inf

    def by_numpy(theta):
        sets = found.assortments[0]
        total = reference.design_information(case.features, theta, sets, np.ones(4), False)
        return np.linalg.slogdet(np.eye(pooled.D) + total)[1]

    steps = 1e-6 * np.eye(pooled.D)
    wanted = [(by_numpy(case.theta + step) - by_numpy(case.theta - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(slopes[0], wanted, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"ridge": 0.0}, "raise ridge="),
        ({"known": -2 * np.eye(WIDE)}, "positive definite"),
        ({"known": np.eye(WIDE, k=1) / 10}, "symmetric"),
        ({"known": np.eye(2)}, "known has shape"),
        ({"ridge": -1}, "ridge is -1"),
        ({"max_repeats": 0}, "max_repeats is 0"),
        ({"num_sets": 61}, "only 60 assortments"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    case = pooled.case(dimension=WIDE)
    with pytest.raises(ValueError, match=words):
        jaxmnl.select_sets(case.catalog, case.theta, **{"num_sets": NUM_SETS} | arguments)
