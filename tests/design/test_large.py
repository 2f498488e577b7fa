"""Designs with many features, against every assortment's sensitivity."""

import itertools
import re

import jax
import numpy as np
import pytest

import jaxmnl
from jaxmnl.design.large import search
from tests import reference

N, D, K = 40, 24, 3
SETS = np.array([(*pair, -1) for pair in itertools.combinations(range(N), 2)])
SETS = np.vstack([SETS, list(itertools.combinations(range(N), K))])


@pytest.fixture(autouse=True)
def _large_from_d(monkeypatch):
    """The method is the same at any size, and brute force is quick at this one."""
    monkeypatch.setattr(search, "LARGE", D)


def instance(seed=0, spread=1.0):
    generator = np.random.default_rng(seed)
    features = generator.normal(size=(N, D)) * generator.uniform(0.5, 1.5, size=(N, 1))
    return features, spread * generator.normal(size=D) / np.sqrt(D)


def sensitivities(features, theta, gradient, sets, outside):
    """tr(gradient·I(S)): half the mean squared distance between two independent choices."""
    sets = np.c_[sets, np.full(len(sets), len(features) if outside else -1)]
    points = np.vstack([features, np.zeros((2, features.shape[1]))])
    utilities = np.r_[features @ theta, 0, -np.inf][sets]
    shares = np.exp(utilities - utilities.max(1, keepdims=True))
    shares /= shares.sum(1, keepdims=True)
    gram = points @ gradient @ points.T
    distances = (np.diag(gram)[:, None] + np.diag(gram) - 2 * gram)[sets[:, :, None], sets[:, None]]
    return np.einsum("si,sj,sij->s", shares, shares, distances) / 2


def own_information(design, features, theta, outside=False):
    weights = np.asarray(design.weights)
    used = np.asarray(design.assortments)[weights > 0]
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1, abs=1e-12)
    assert len(set(map(reference.items, used))) == len(used)
    assert (np.asarray(design.assortments)[weights == 0] == -1).all()
    return reference.design_information(features, theta, used, weights[weights > 0], outside)


def check(design, features, theta, sets=SETS, outside=False):
    information, rank = own_information(design, features, theta, outside), int(design.dimension)
    used = np.asarray(design.assortments)[np.asarray(design.weights) > 0]
    assert set(map(reference.items, used)) <= set(map(reference.items, sets))
    np.testing.assert_allclose(design.information, information, atol=1e-9)
    sizes, directions = (part[..., -rank:] for part in np.linalg.eigh(information))
    assert float(design.logdet) == pytest.approx(np.log(sizes).sum(), abs=1e-6)
    inverse = directions / sizes @ directions.T
    assert rank <= sensitivities(features, theta, inverse, sets, outside).max() <= design.g_bound
    assert float(design.efficiency) == pytest.approx(rank / design.g_bound)


def solve(features, theta, **settings):
    catalog = jaxmnl.Catalog(features, K, outside_option=False)
    return jaxmnl.optimal_design(catalog, theta, **settings)


@pytest.mark.parametrize("kind", ["plain", "wide", "twins", "rare feature", "low rank"])
def test_it_is_proved(kind):
    features, theta = instance(spread=6.0 if kind == "wide" else 1.0)
    if kind == "twins":
        features[-10:] = features[:10] + 1e-6 * features[-10:]
    elif kind == "rare feature":
        features[:, 0] = np.arange(N) == 17
    elif kind == "low rank":
        features[:, 9:] = features[:, :9] @ features[:9, 9:] / 3
    design = solve(features, theta, eps=0.05)
    assert design.converged and design.efficiency >= 1 / 1.05
    assert design.dimension == (9 if kind == "low rank" else D)
    check(design, features, theta)


def test_extreme_utilities_give_a_true_bound_or_say_so():
    for spread in (15.0, 1e5):
        features, theta = instance(spread=spread)
        design = solve(features, theta, eps=0.05)
        assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(design))
        if design.weights.any():
            check(design, features, theta)
        assert design.status.name == ("converged" if spread < 100 else "singular")


def test_rules_and_an_outside_option_under_vmap():
    features, theta = instance()
    groups, sets = np.arange(N) % 4, np.vstack([[(item, -1, -1) for item in range(N)], SETS])
    counts = (np.where(sets >= 0, groups[sets], -1)[..., None] == np.arange(4)).sum(1)
    rules = [
        ({"group_sizes": (0, 1), "exclude": [3]}, (counts <= 1).all(1) & (sets != 3).all(1)),
        ({"group_sizes": (0, 3), "include": [5]}, (sets == 5).any(1)),
        ({"group_sizes": ([1, 0, 0, 0], 2)}, (counts[:, 0] >= 1) & (counts <= 2).all(1)),
    ]
    catalogs = [
        jaxmnl.Catalog(features, K, outside_option=True, groups=groups, **rule) for rule, _ in rules
    ]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *catalogs, catalogs[0])
    thetas = np.stack([theta, theta, theta, np.nan * theta])
    designs = jax.device_get(jax.jit(jax.vmap(jaxmnl.optimal_design))(stacked, thetas))
    assert designs.status.name == ["converged"] * 3 + ["invalid_input"]
    for lane, (_, permitted) in enumerate(rules):
        design = jax.tree.map(lambda leaf, at=lane: leaf[at], designs)
        check(design, features, theta, sets[permitted], outside=True)


@pytest.mark.parametrize("listing", [500, 0], ids=["listed", "searched"])
def test_pools_of_uneven_size(listing):
    features, theta = instance()
    pools = np.random.default_rng(0).permutation(np.repeat(np.arange(5), [1, 5, 10, 12, 12]))
    labels = np.where(SETS >= 0, pools[SETS], pools[SETS[:, :1]])
    catalog = jaxmnl.Catalog(features, K, outside_option=False, pools=pools)
    design = jaxmnl.optimal_design(catalog, theta, oracle=jaxmnl.ExactOracle(listing=listing))
    assert design.converged
    check(design, features, theta, SETS[np.ptp(labels, axis=1) == 0])


def test_another_criterion_over_draws_and_an_early_end():
    features, theta = instance()
    draws = np.stack([theta, instance(1)[1]])
    design = solve(features, draws, criterion="A", eps=1e-3, max_iterations=12)
    slopes, variances = 0, []
    for draw in draws:
        inverse = np.linalg.inv(own_information(design, features, draw))
        variances.append(np.trace(inverse))
        slopes += sensitivities(features, draw, inverse @ inverse / variances[-1], SETS, False) / 2
    assert design.status == "max_iterations"
    assert 0.8 < design.efficiency <= 1 / slopes.max() * (1 + 1e-9)
    assert float(design.objective) == pytest.approx(-np.log(variances).mean())


def test_it_lowers_for_cuda_and_holds_no_matrix_for_each_assortment():
    features, theta = np.ones((2000, 1024)), np.ones(1024)
    exported = jax.export.export(jax.jit(solve), platforms=["cuda"])(features, theta)
    shapes = set(re.findall(r"tensor<([0-9x]+)xf64>", exported.mlir_module()))
    rows = exported.out_avals[0].shape[0]
    assert max(np.prod(list(map(int, shape.split("x")))) for shape in shapes) < 10 * rows * 1024


@pytest.mark.parametrize("settings", [{"method": "vanilla"}, {"oracle": "lifted"}])
def test_the_papers_algorithms_refuse_what_would_not_fit_in_memory(settings):
    with pytest.raises(ValueError, match="at most 256 features, not 300"):
        solve(np.eye(300), np.zeros(300), **settings)
