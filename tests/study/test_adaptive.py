import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmnl
from jaxmnl import Catalog, simulate_identification
from jaxmnl.study.log import Log
from tests.conftest import QUICK_COMPILATION
from tests.study.studies import N, problem, true_loss

CATALOG, REVENUES, THETA = problem(0)


def run(seed, *instance, **settings):
    instance = instance or (CATALOG, REVENUES, THETA)
    found = simulate_identification(jax.random.key(seed), *instance, trace=True, **settings)
    return jax.device_get(found)


def test_it_finds_the_best_whatever_the_prior():
    for seed in range(20):
        catalog, revenues, theta = problem(seed, 1 + seed % 4)
        revenues = 100 * (revenues - seed % 3 / 2)
        found = run(seed, catalog, revenues, theta, delta=0.01, prior=theta * (seed % 5 - 3))
        assert found.converged and found.covered and found.loss_bound == 0
        assert true_loss(catalog, theta, revenues, found.assortment) == 0


def test_an_exact_tie_needs_a_tolerance():
    features = np.array(CATALOG.features)
    features[:4] = features[0]
    tied = (CATALOG.with_features(features), np.array([1, 1, 1, 1, 0.1, 0.1]), THETA)
    found = run(0, *tied, max_samples=10**13 + 1, step=0.5)
    assert found.status == "max_samples" and "tolerance" in found.status.message
    assert found.samples == 10**13 + 1 and not found.converged and found.covered
    assert run(0, *tied, tolerance=1e-6).converged


def test_the_trace_holds_every_look():
    found = run(0, step=0, tolerance=0.1)
    trace, looks = found.trace, found.looks
    np.testing.assert_array_equal(trace.samples[:looks], np.arange(1, found.samples + 1))
    assert (trace.loss_bound[: looks - 1] > 0.1).all() and np.isnan(trace.samples[looks:]).all()
    assert trace.loss_bound[looks - 1] == found.loss_bound <= 0.1
    np.testing.assert_array_equal(trace.assortment[looks - 1], found.assortment)


def test_new_values_compile_nothing(compilations):
    run(0)
    compilations.clear()
    run(1, *problem(1), delta=0.2, tolerance=1, max_samples=500, step=1, prior=THETA)
    assert not compilations


def test_vmap_over_seeds_and_instances_matches_single_runs():
    instances = [problem(seed) for seed in range(3)]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *instances)
    stacked[2][2, 0] = np.nan
    found = jax.vmap(lambda seed, *rest: simulate_identification(jax.random.key(seed), *rest))(
        np.arange(3), *stacked
    )
    assert found.status.name == ["converged", "converged", "invalid_input"]
    for seed in (0, 1):  # a last digit may change a draw, and so the length of a run
        alone = run(seed, *instances[seed])
        np.testing.assert_array_equal(found.assortment[seed], alone.assortment)
        assert 1 / 3 < found.samples[seed] / alone.samples < 3


def test_a_study_finds_the_best_on_each_kind_of_device(device_kind):
    items = {"cpu": 17, "accelerator": 19}[device_kind]  # or the other kind's traces would serve
    catalog = Catalog(np.random.default_rng(0).normal(size=(items, 2)), 3, outside_option=True)
    revenues, keys = np.linspace(0.2, 1, items), jax.random.split(jax.random.key(0), 2)
    study = jax.jit(jax.vmap(lambda key: simulate_identification(key, catalog, revenues, THETA)))
    runs = jax.device_get(study(keys))
    assert runs.converged.all()
    assert [true_loss(catalog, THETA, revenues, found) for found in runs.assortment] == [0, 0]


def test_a_seed_gives_the_same_run_on_four_devices(monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", f"{QUICK_COMPILATION} --xla_force_host_platform_device_count=4")
    monkeypatch.setenv("JAX_ENABLE_X64", "1")
    program = (
        "import jax, jaxmnl, numpy; from tests.study.studies import problem\n"
        "instance = problem(0)\n"
        "def run(seed): return jaxmnl.simulate_identification(jax.random.key(seed), *instance)\n"
        "print(jax.device_count(), *jaxmnl.run_batch(run, numpy.arange(7), chunk_size=2).samples)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program], cwd=Path(__file__).parents[2]
    )
    assert list(map(int, printed.split())) == [4, *(run(seed).samples for seed in range(7))]


def test_candy_stops_within_the_tolerance_and_sooner_than_at_random(data):
    candy, prior = pd.read_csv(data / "candy.csv"), pd.read_csv(data / "candy-prior.csv")
    catalog = Catalog(candy[prior["feature"]].to_numpy(float), 3, outside_option=True)
    theta, revenues = prior["estimate"].to_numpy(), candy["pricepercent"].to_numpy()
    aimed, blind = (
        run(0, catalog, revenues, theta, tolerance=0.01, step=0.3, method=method)
        for method in ("adaptive", "random")
    )
    assert aimed.samples < min(30_000, blind.samples)
    for found in (aimed, blind):
        assert true_loss(catalog, theta, revenues, found.assortment) <= found.loss_bound <= 0.01


def test_the_log_takes_each_assortment_once():
    log = Log(np.array([[0, 1], [2, -1], [-1, -1], [-1, -1]]), np.zeros((4, 3)))
    log, rows = jax.jit(Log.entering)(log, np.array([[3, 4], [-1, 2], [4, 3], [5, -1], [6, -1]]))
    assert log.assortments.tolist() == [[0, 1], [2, -1], [3, 4], [5, -1]]
    assert rows.tolist() == [2, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"key": 0}, "key must be"),
        ({"method": "best"}, "method is 'best'"),
        ({"kappa": 0.1}, "kappa is no setting"),
        ({"method": "paper", "prior": THETA}, "prior is no setting"),
        ({"method": "paper", "scale": 0}, "scale is 0"),
        ({"method": "paper", "oracle": "none"}, "oracle is"),
        ({"max_samples": 0}, "max_samples is 0"),
        ({"max_samples": 10**30}, r"max_samples is 1e\+30"),
        ({"step": -1}, "step is -1"),
        ({"theta": [np.inf, 0]}, "theta.*infinite"),
        ({"revenues": np.ones(N + 1)}, "revenues has shape"),
    ],
)
def test_bad_input_is_named(change, words):
    arguments = {"key": jax.random.key(0), "catalog": CATALOG, "revenues": REVENUES, "theta": THETA}
    with pytest.raises(ValueError, match=words):
        simulate_identification(**arguments | change)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_it_lowers_for_cuda(method):
    def samples(key, theta):
        return jaxmnl.simulate_identification(key, CATALOG, REVENUES, theta, method=method).samples

    exported = jax.export.export(jax.jit(samples), platforms=["cuda"])(jax.random.key(0), THETA)
    assert exported.platforms == ("cuda",)
