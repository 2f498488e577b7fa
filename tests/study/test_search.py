"""The search for finalists, on a log of more assortments than its process remembers."""

import itertools

import jax
import numpy as np

import jaxmnl
from jaxmnl.study.batches import Earnings
from jaxmnl.study.log import Log
from jaxmnl.study.methods.items.constants import fit_constants
from jaxmnl.study.methods.race.search import REMEMBERED, find_candidates
from jaxmnl.study.problem import ScaledProblem, check_problem

N, K = 10, 3
SETS = np.array(list(itertools.combinations(range(N), K)), np.int32)
REVENUES = np.linspace(1, 0.9, N)  # so that the first set is logit's best, and the second is near


@jax.jit
def search(problem, log):
    scaled = ScaledProblem.of(problem)
    found = find_candidates(scaled, log, fit_constants(scaled, log), None)
    return found.assortments, found.revenues * scaled.unit, found.deviations_from(0) * scaled.unit


def second_set(customers, chance=0.2, misfit=0.0):
    """Its revenue and its deviation against the best. The others have more customers each."""
    chances = 0.2 + misfit * np.random.default_rng(0).normal(size=(len(SETS), 1)).clip(-2, 2)
    chances[1] = chance
    counts = np.c_[np.tile(chances, K), 1 - K * chances] * 1e5
    counts[1] *= customers / 1e5
    catalog = jaxmnl.Catalog(np.ones((N, 1)), K, outside_option=True)
    log = Log.merged(SETS, counts, np.zeros(len(SETS), int), Earnings.of(REVENUES, SETS, counts))
    problem = check_problem(catalog, REVENUES, 0.05, "1%", None, "nothing")
    sets, revenues, deviations = jax.device_get(search(problem, log.widened(K)))
    (place,) = np.flatnonzero((sets == SETS[1]).all(axis=1))
    return revenues[place], deviations[place]


def test_a_candidates_own_customers_count_though_others_had_more():
    assert len(SETS) > REMEMBERED + 1
    revenue, deviation = second_set(50_000, chance=0.22, misfit=0.004)
    standard_error = np.sqrt(0.66 * 0.34 / 50_000)
    assert abs(revenue - 0.22 * REVENUES[SETS[1]].sum()) < 2 * standard_error
    assert deviation < 2 * standard_error < second_set(0, misfit=0.004)[1]


def test_logit_is_trusted_where_the_log_bears_it_out():
    assert second_set(0)[1] < second_set(0, misfit=0.004)[1] / 2
