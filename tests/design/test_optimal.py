import dataclasses
import itertools
import subprocess
import sys

import chex
import jax
import numpy as np
import pandas as pd
import pytest

import jaxmnl
from jaxmnl.design.baseline import random_efficiency
from tests import reference
from tests.problems import KINDS, SHAPES, awkward


def problem(shape="forced", kind="plain", seed=0):
    return awkward(SHAPES[shape], kind, seed)[:2]


def check(design, catalog, theta):
    """Check all that a design claims against brute force, and return its true g."""
    features, dimension = np.asarray(catalog.features), catalog.num_features
    weights = np.asarray(design.weights)
    support = [reference.items(s) for s in np.asarray(design.assortments)[weights > 0]]
    assert set(support) <= set(
        reference.assortments(catalog.num_items, catalog.min_size, catalog.max_size)
    )
    lifted = design.lifting is not None
    assert (
        len(set(support))
        == len(support)
        <= (dimension + lifted) * (dimension + lifted + 1) // 2 + 1
    )
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert (np.asarray(design.assortments)[weights == 0] == -1).all()

    information = reference.design_information(
        features, theta, design.assortments, weights, catalog.outside_option
    )
    scale = np.sqrt(np.outer(np.diag(information), np.diag(information)))
    np.testing.assert_allclose(design.information / scale, information / scale, atol=1e-9)
    assert float(design.logdet) == pytest.approx(np.linalg.slogdet(information)[1], abs=1e-7)
    g = reference.largest_sensitivity(catalog, theta, information)
    assert dimension * (1 - 1e-9) <= g <= design.g_bound * (1 + 1e-12)
    assert float(design.efficiency) == pytest.approx(min(dimension / design.g_bound, 1))
    return g


@pytest.mark.parametrize("shape", SHAPES)
def test_kiefer_wolfowitz_g_falls_to_d(shape):
    for kind in KINDS:
        for seed, eps in enumerate([0.5, 0.1, 1e-2, 1e-4, 1e-6]):
            catalog, theta = problem(shape, kind, seed)
            design = jaxmnl.optimal_design(catalog, theta, eps=eps)
            assert design.converged, (kind, eps, design.status)
            assert design.g_bound <= (1 + eps) * catalog.num_features
            check(design, catalog, theta)


def test_the_logistic_optimum_is_found():
    grid = np.concatenate([[-1.5434046, 1.5434046], np.linspace(-3, 3, 5)])
    catalog = jaxmnl.Catalog(np.stack([np.ones(7), grid], axis=1), 1, outside_option=True)
    design = jaxmnl.optimal_design(catalog, [0.0, 1.0], eps=1e-8)
    assert sorted(design.assortments[:2, 0].tolist()) == [0, 1]
    np.testing.assert_allclose(design.weights[:2], 0.5, atol=1e-7)
    assert np.exp(design.logdet) == pytest.approx(0.0501185, abs=1e-7)


def test_algorithm_1_takes_the_steps_of_a_literal_version():
    catalog, theta = problem("outside")
    settings = {
        "method": "vanilla",
        "oracle": "enumerate",
        "trajectory": True,
        "max_iterations": 400,
    }
    start = jaxmnl.optimal_design(catalog, theta, eps=1e6, **settings)
    design = jaxmnl.optimal_design(catalog, theta, eps=0.05, **settings)
    assert start.iterations == 0
    assert design.converged
    check(design, catalog, theta)

    expected = reference.frank_wolfe(catalog, theta, np.asarray(start.information), 0.05)
    steps = int(design.iterations) + 1
    assert steps == len(expected) > 5
    np.testing.assert_allclose(design.trajectory.logdet[:steps], expected[:, 0], atol=1e-6)
    np.testing.assert_allclose(design.trajectory.g_value[:steps], expected[:, 1], rtol=1e-5)
    assert np.isnan(design.trajectory.logdet[steps:]).all()

    cut_short = jaxmnl.optimal_design(catalog, theta, eps=1e-7, **settings)
    assert cut_short.status == "max_iterations"
    assert not cut_short.converged
    check(cut_short, catalog, theta)


def test_algorithm_b1_proves_eps_with_an_inexact_milp():
    catalog, theta = awkward((5, 2, 3, None, True), "plain", 0)[:2]
    oracle = jaxmnl.MilpOracle("highs", gap=0.1)
    design = jaxmnl.optimal_design(catalog, theta / 2, eps=0.1, oracle=oracle, method="vanilla")
    assert design.converged
    assert check(design, catalog, theta / 2) <= 1.1 * 2
    with pytest.raises(ValueError, match="gap"):
        jaxmnl.optimal_design(catalog, theta, eps=0.05, oracle=oracle, method="vanilla")


@pytest.mark.parametrize(("shape", "method"), [("outside", "vanilla"), ("forced", "corrective")])
def test_theorem_3_5_and_proposition_b_5(shape, method):
    for kind, seed in itertools.product(("plain", "duplicates", "ties", "spread"), range(3)):
        catalog, theta = problem(shape, kind, seed)
        design = jaxmnl.optimal_design(catalog, theta, oracle="lifted", method=method)
        # Several designs tie in the lifted criterion here, and only some of them are singular.
        if (shape, kind) == ("forced", "ties") and design.status == "lifted_singular":
            assert not design.converged and not design.weights.any()
            assert (design.efficiency, design.g_bound) == (0, np.inf)
            continue
        assert design.status == "lifted_converged"
        g = check(design, catalog, theta)
        lifted_g, epsilon = reference.lifting(catalog, theta, design.assortments, design.weights)
        assert float(design.lifting.g) == pytest.approx(lifted_g, rel=1e-7)
        assert lifted_g <= 1.1 * 4
        assert float(design.lifting.epsilon) == pytest.approx(epsilon, rel=1e-7)
        assert float(design.lifting.theorem_bound) == pytest.approx(2 * (1 + epsilon) * 1.1 * 3)
        assert g <= design.g_bound * (1 + 1e-12) <= design.lifting.theorem_bound
        if catalog.outside_option:
            weights = np.exp(np.asarray(catalog.features) @ theta)
            assert epsilon <= max(weights[s[s >= 0]].sum() for s in np.asarray(design.assortments))


def test_an_ended_budget_is_reported_with_a_true_bound():
    oracle = jaxmnl.ExactOracle(budget=1)
    catalog, theta = problem()
    design = jaxmnl.optimal_design(catalog, theta, eps=1e-4, oracle=oracle)
    assert design.status == "out_of_budget"
    assert not design.converged
    assert "did not reach eps" in design.status.message
    check(design, catalog, theta)


def test_the_ceiling_proves_a_factorial_that_the_oracle_cannot_and_never_claims_too_much():
    codes = np.vstack([np.eye(2), -np.ones(2)])
    features = codes[np.indices((3, 3, 3)).reshape(3, -1).T].reshape(27, 6)
    catalog = jaxmnl.Catalog(features, 3, outside_option=False, min_size=3)
    starved = jaxmnl.ExactOracle(budget=1)
    for scale in (0.0, 0.1, 1.0):
        theta = scale * np.random.default_rng(0).normal(size=6)
        design = jaxmnl.optimal_design(catalog, theta, eps=0.01, oracle=starved)
        best = jaxmnl.optimal_design(catalog, theta, eps=1e-6)  # which lists every set
        assert design.efficiency <= np.exp((design.logdet - best.logdet) / 6) + 1e-9
        assert design.converged == (design.efficiency >= 1 / 1.01)
        assert design.converged or scale > 0


def test_features_that_choices_cannot_identify_are_named():
    catalog, theta = problem()
    features = np.array(catalog.features)
    features[:, 1] = 7.0
    design = jaxmnl.optimal_design(
        jaxmnl.Catalog(features, 4, outside_option=False), theta, eps=0.01
    )
    assert design.converged
    assert (design.dimension, design.unidentified.tolist()) == (2, [False, True, False])
    kept = jaxmnl.Catalog(features[:, [0, 2]], 4, outside_option=False)
    check(design.replace(information=design.information[::2, ::2]), kept, theta[::2])


def test_extreme_utilities_give_a_true_bound_or_say_so():
    for shape in ("outside", "forced"):
        for factor in (2, 5, 20, 70):
            catalog, theta = problem(shape, "spread")
            design = jaxmnl.optimal_design(catalog, factor * theta)
            assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(design))
            if design.converged:
                assert design.g_bound <= 1.1 * 3
            else:
                assert design.status.name in ("singular", "ill_conditioned")


def test_many_features():
    catalog, theta, _ = awkward((60, 18, 2, None, False), "plain", 0)
    design = jaxmnl.optimal_design(catalog, theta / 8, eps=1e-4)
    assert design.converged
    assert np.sum(design.weights > 0) > 64
    check(design, catalog, theta / 8)


def test_a_long_catalog_with_one_rare_feature():
    generator = np.random.default_rng(0)
    features = np.column_stack([generator.normal(size=(4500, 2)), np.arange(4500) == 4321])
    catalog, theta = jaxmnl.Catalog(features, 2, outside_option=False), np.array([0.5, -0.5, 1])
    design = jaxmnl.optimal_design(catalog, theta, eps=0.01)
    assert design.converged
    largest = reference.largest_sensitivity_of_pairs(catalog, theta, design.information)
    assert largest <= design.g_bound <= 1.01 * 3


def test_vmap_solves_each_lane_and_reports_its_failures():
    problems = [problem("forced", kind) for kind in KINDS]
    features = np.stack([catalog.features for catalog, _ in problems])
    features = np.concatenate([features, features[:1] * np.nan, features[:1] * 0 + 2, features[:1]])
    thetas = np.stack([theta for _, theta in problems] + [np.ones(3)] * 3)

    def solve(features, theta, eps):
        return jaxmnl.optimal_design(
            jaxmnl.Catalog(features, 4, outside_option=False), theta, eps=eps
        )

    designs = jax.jit(jax.vmap(solve))(features, thetas, np.array([0.01] * 7 + [0.0]))
    assert designs.status.name == ["converged"] * 5 + [
        "invalid_input",
        "no_variation",
        "invalid_input",
    ]
    assert designs.converged.tolist() == [True] * 5 + [False] * 3
    assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(designs))
    for lane, (catalog, theta) in enumerate(problems):
        check(jax.tree.map(lambda leaf, at=lane: leaf[at], designs), catalog, theta)


def test_new_values_of_the_same_shape_compile_nothing(compilations):
    jaxmnl.optimal_design(*problem())
    compilations.clear()
    assert jaxmnl.optimal_design(*problem(seed=5), eps=0.02).converged
    assert compilations == []


def test_progress_changes_nothing():
    seen = []
    design = jaxmnl.optimal_design(*problem(), progress=lambda *step: seen.append(step))
    chex.assert_trees_all_close(
        design.weights, jaxmnl.optimal_design(*problem()).weights, atol=1e-9
    )
    assert [iteration for iteration, _ in seen] == list(range(int(design.iterations) + 1))
    assert seen[-1][1] >= design.efficiency


@dataclasses.dataclass
class EveryPair:
    """A user's oracle, and a mutable one."""

    def maximize(self, query):
        pairs = np.array(reference.assortments(query.catalog.num_items, 2, 2))
        values = query.value(pairs)
        return jaxmnl.Answer(jax.numpy.asarray(pairs)[values.argmax()], values.max())


def test_a_users_oracle_plugs_in():
    catalog, theta = awkward((6, 2, 2, None, False), "plain", 0)[:2]
    design = jaxmnl.optimal_design(catalog, theta, eps=0.01, oracle=EveryPair())
    assert design.converged
    check(design, catalog, theta)


@pytest.mark.parametrize("oracle", ["exact", "lifted", "enumerate"])
def test_callback_free_solvers_lower_for_cuda(oracle):
    def solve(catalog, theta):
        design = jaxmnl.optimal_design(catalog, theta, oracle=oracle)
        found = jaxmnl.most_informative(catalog, theta, design.information, oracle=oracle)
        return design.logdet, found.bound, jaxmnl.runner_up(catalog, theta, catalog.features[:, 0])

    assert jax.export.export(jax.jit(solve), platforms=["cuda"])(*problem()).platforms == ("cuda",)


def test_random_assortments_are_uniform_and_their_efficiency_is_right():
    catalog, theta = problem()
    sets = reference.assortments(9, 4, 4)
    drawn, counts = np.unique(
        catalog.rule.random(jax.random.key(0), 50_400), axis=0, return_counts=True
    )
    assert list(map(tuple, drawn)) == sets
    assert np.abs(counts - 400).max() < 80

    design = jaxmnl.optimal_design(catalog, theta)
    uniform = reference.design_information(catalog.features, theta, sets, [1 / 126] * 126, False)
    expected = np.exp((np.linalg.slogdet(uniform)[1] - design.logdet) / 3)
    found = random_efficiency(jax.random.key(0), catalog, theta, design)
    assert float(found) == pytest.approx(float(expected), rel=0.02)


def test_candy_is_proved(data):
    prior = pd.read_csv(data / "candy-prior.csv")
    features = pd.read_csv(data / "candy.csv")[list(prior.feature)].to_numpy(float)
    catalog = jaxmnl.Catalog(features, 2, outside_option=False)
    design = jaxmnl.optimal_design(catalog, prior.estimate.to_numpy(), eps=0.01)
    assert design.converged
    check(design, catalog, prior.estimate.to_numpy())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"eps": 0}, "eps is 0"),
        ({"eps": -1}, "eps is -1"),
        ({"eps": np.nan}, "eps is NaN"),
        ({"theta": np.ones(2)}, "theta has shape"),
        ({"theta": [0, np.inf, 0]}, "NaN or infinite"),
        ({"theta": np.full(3, 1e308)}, "must be finite"),
        ({"method": "away"}, "method is 'away'"),
        ({"criterion": "E"}, "criterion is 'E'"),
        ({"max_iterations": -1}, "max_iterations is -1"),
        ({"catalog": jaxmnl.Catalog(np.ones((9, 3)), 4, outside_option=False)}, "all alike"),
    ],
)
def test_bad_arguments_are_named(settings, words):
    catalog, theta = problem()
    with pytest.raises(ValueError, match=words):
        jaxmnl.optimal_design(**{"catalog": catalog, "theta": theta} | settings)


def test_importing_leaves_float32_and_solvers_refuse_it():
    program = (
        "import jaxmnl, sys\n"
        "catalog = jaxmnl.Catalog([[0.0], [1.0]], 2, outside_option=False)\n"
        "print(jaxmnl.choice_probabilities(catalog, [0.0], [0, 1]).dtype)\n"
        "solve = jaxmnl.optimal_design\n"
        "print('gurobipy' in sys.modules)\n"
        "solve(catalog, [0.0])"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.split() == ["float32", "False"]
    assert 'jax.config.update("jax_enable_x64", True)' in run.stderr
