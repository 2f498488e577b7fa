"""A user's sampler and stopping rule in the driver, and a study built from the public parts."""

import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmnl
from tests.study.studies import K, N, problem, true_loss

CATALOG, REVENUES, THETA = problem(0)
KEY = jax.random.key(0)
TRIPLES = np.array(list(itertools.combinations(range(N), K)))


@dataclasses.dataclass
class Rotation:
    """Shows four triples at a time. It is not hashable."""

    last_item: int | jax.Array = N - 1

    def plan(self, key, history, customers):
        sets = jax.random.choice(key, jnp.asarray(TRIPLES), (4,), replace=False)
        return jaxmnl.Plan.evenly(jnp.where(sets == N - 1, self.last_item, sets))


@dataclasses.dataclass(frozen=True)
class Budget:
    """Stops after 3,000 customers, with the assortment that was shown most."""

    def judge(self, history):
        busiest = history.assortments[history.counts.sum(1).argmax()]
        return jaxmnl.Verdict(busiest, history.samples >= 3000, 1 / history.samples)


def simulate(**settings):
    return jaxmnl.simulate_identification(KEY, CATALOG, REVENUES, THETA, **settings)


def test_a_users_sampler_stops_by_our_rule_and_may_close_over_traced_values():
    runs = jax.vmap(lambda item: simulate(method=Rotation(item)))(np.array([N - 1, N]))
    assert runs.status.name == ["converged", "method_failed"]
    assert runs.covered[0] and true_loss(CATALOG, THETA, REVENUES, runs.assortment[0]) == 0
    assert not runs.converged[1] and runs.loss_bound[1] == np.inf


def test_a_users_rule_stops_our_sampler():
    run = jax.device_get(simulate(stopping=Budget(), trace=True))
    assert run.converged and run.trace.samples[run.looks - 2] < 3000 <= run.samples <= 3150
    assert run.loss_bound == 1 / run.samples and CATALOG.allows(run.assortment)
    np.testing.assert_allclose(run.theta, THETA, atol=0.3)


def test_a_sampler_that_fills_the_log_is_told_so():
    run = simulate(method=Rotation(), stopping=Budget(), max_assortments=6)
    assert run.status == "log_full" and "max_assortments" in run.status.message


class Malformed:
    def plan(self, key, history, customers):
        return TRIPLES[:2], np.ones(2) / 2

    def judge(self, history):
        return jaxmnl.Verdict(np.zeros(K + 1, int), True)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": Rotation}, "an object with a method plan"),
        ({"stopping": "paper"}, "an object with a method judge"),
        ({"max_assortments": 5}, "no setting"),
        ({"method": Malformed()}, r"must return jaxmnl.Plan"),
        ({"stopping": Malformed()}, r"must return jaxmnl.Verdict"),
    ],
)
def test_bad_parts_are_named(settings, words):
    with pytest.raises(ValueError, match=words):
        simulate(**settings)


def test_a_study_of_public_parts_runs_under_scan():
    batches, customers = 6, 4000
    first = jaxmnl.plan_batch(CATALOG, REVENUES, [[0, 1, 2]], [[0, 0, 0, 0]], customers)
    rows = len(first.shares)
    assert np.sum(first.shares) == pytest.approx(1) and CATALOG.allows(first.assortments).all()

    def batch(log, number):
        sets, counts = log
        plan = jaxmnl.plan_batch(
            CATALOG, REVENUES, sets.reshape(-1, K), counts.reshape(-1, K + 1), customers
        )
        key, shown = jax.random.fold_in(KEY, number), plan.customers(customers)
        chosen = jaxmnl.sample_choices(key, CATALOG, THETA, plan.assortments, shown)
        return (sets.at[number].set(plan.assortments), counts.at[number].set(chosen)), None

    empty = np.full((batches, rows, K), -1, np.int32), np.zeros((batches, rows, K + 1))
    sets, counts = jax.device_get(jax.lax.scan(batch, empty, np.arange(batches))[0])
    found = jaxmnl.assess(CATALOG, REVENUES, sets.reshape(-1, K), counts.reshape(-1, K + 1))
    assert found.samples == batches * customers
    assert found.stop and true_loss(CATALOG, THETA, REVENUES, found.assortment) == 0
