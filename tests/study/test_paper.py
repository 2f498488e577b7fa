"""BSI-MNL against a literal reading of Algorithm 2, one customer at a time."""

import jax
import numpy as np
import pytest
from scipy.stats import ks_2samp, ttest_ind

import jaxmnl
from jaxmnl import Catalog
from jaxmnl.study.methods.paper.constants import true_kappa
from jaxmnl.study.methods.paper.rule import compare
from jaxmnl.study.methods.paper.warm_up import warm_up
from tests import reference
from tests.study.studies import K, N, problem

FEATURES = np.array([[0.9, 0.1], [-0.3, 0.8], [0.2, -0.9]])
REVENUES, THETA = np.array([1.0, 0.9, 0.1]), np.array([0.5, 0.3])
EASY = Catalog(FEATURES, 2, outside_option=True)
SETS = reference.assortments(3, 1, 2)
MEMBERS = np.array([[item in s for item in range(3)] for s in SETS], float)


def brute_kappa(catalog, theta):
    sets = reference.assortments(catalog.num_items, catalog.min_size, catalog.max_size)
    shares = [reference.offer(catalog.features, theta, s, True)[1] for s in sets]
    return min(p[:-1].min() * p[-1] for p in shares)


def shares_and_informations(theta):
    weights = MEMBERS * np.exp(FEATURES @ theta)
    p = weights / (1 + weights.sum(1, keepdims=True))
    return p, FEATURES.T @ (p[:, :, None] * (np.eye(3) - p[:, None])) @ FEATURES


def literal_run(rng, scale, delta=0.05):
    """The stopping time, with B = λ = 1."""
    surprise, truth = np.log(3 / delta), shares_and_informations(THETA)[0]
    beta = (36 * np.sqrt(surprise) + 64) / scale
    zeta = scale * np.sqrt(brute_kappa(EASY, THETA)) / 256 * (1 / np.sqrt(2 * surprise) + 1)

    def norms(matrix):
        return np.sqrt(np.sum(FEATURES @ np.linalg.inv(matrix) * FEATURES, axis=1))

    def observe(counts, s):
        counts[s, np.searchsorted(np.cumsum(truth[s]), rng.uniform())] += 1

    def estimate(counts, theta, steps):
        for _ in range(steps):
            (p, informations), shown = shares_and_informations(theta), counts.sum(1)
            gradient = (shown @ p - counts[:, :3].sum(0)) @ FEATURES + theta
            hessian = np.tensordot(shown, informations, 1) + np.eye(2)
            theta = theta - np.linalg.solve(hessian, gradient)
        return theta

    def revenues_at(utilities):
        return MEMBERS @ (np.exp(utilities) * REVENUES) / (1 + MEMBERS @ np.exp(utilities))

    (counts, second), moment = np.zeros((2, len(SETS), 4)), np.eye(2)
    while norms(moment).max() > zeta:
        item = norms(moment).argmax()
        s = SETS.index(tuple(sorted([item, (item + 1) % 3])))
        observe(counts, s)
        observe(second, s)
        moment += FEATURES.T * MEMBERS[s] @ FEATURES
    informations = shares_and_informations(estimate(second, np.zeros(2), 8))[1]
    design = np.full(len(SETS), 1 / len(SETS))
    for _ in range(200):
        design *= (
            np.tensordot(informations, np.linalg.inv(np.tensordot(design, informations, 1))) / 2
        )
    theta = estimate(counts, np.zeros(2), 8)
    while True:
        widths = np.sqrt(2) * beta * norms(np.tensordot(counts.sum(1), informations, 1) + np.eye(2))
        low, high = revenues_at(FEATURES @ theta - widths), revenues_at(FEATURES @ theta + widths)
        if low.max() > np.delete(high, low.argmax()).max():
            return counts.sum() + second.sum()
        observe(counts, np.searchsorted(np.cumsum(design), rng.uniform() * design.sum()))
        theta = estimate(counts, theta, 2)


def run(seed, revenues=REVENUES, **changes):
    settings = {"method": "paper", "kappa": "true", "scale": 10, "eps": 0.01, "trace": True}
    key = jax.random.key(seed)
    found = jaxmnl.simulate_identification(key, EASY, revenues, THETA, **settings | changes)
    return jax.device_get(found)


def test_it_agrees_in_distribution_with_the_literal_algorithm():
    rng = np.random.default_rng(0)
    literal = [literal_run(rng, scale=150) for _ in range(80)]
    for step, seeds in ((0, range(60)), (0.03, range(60, 160))):
        ours = [run(seed, scale=150, step=step).samples for seed in seeds]
        assert ks_2samp(ours, literal, method="asymp").pvalue > 0.01
        assert ttest_ind(ours, literal).pvalue > 0.01
        assert min(ours) == pytest.approx(min(literal), rel=0.15), "the warm-up's length"


def test_the_stopping_time_grows_with_the_square_of_beta_and_the_work_with_its_logarithm():
    quick, slow = run(0), run(0, scale=1)
    assert quick.converged and slow.converged and slow.covered
    assert slow.assortment.tolist() == [0, 1]
    assert slow.samples / quick.samples == pytest.approx(100, rel=0.15)
    assert slow.looks < 200 and slow.trace.samples[slow.looks - 1] == slow.samples


def test_a_tie_or_a_short_budget_is_said():
    tied = run(0, np.zeros(3), max_samples=10**13 + 1, step=1)
    assert tied.status == "max_samples" and tied.samples == 10**13 + 1
    assert run(0, np.zeros(3), tolerance=0.01).converged
    short = run(0, max_samples=100)
    assert short.status == "warming_up" and short.samples <= 100 and short.loss_bound == np.inf


def test_true_kappa_is_equation_8():
    for seed in range(10):
        catalog, _, theta = problem(seed, 2)
        assert jax.jit(true_kappa)(catalog, theta) == pytest.approx(brute_kappa(catalog, theta))


def test_the_warm_up_ends_just_when_every_item_is_certain_enough():
    catalog, zeta = problem(0)[0], 1e-3
    features = np.asarray(catalog.features)
    assortments, offers, ended = jax.device_get(jax.jit(warm_up)(catalog, zeta, 1e13))
    moment = np.eye(2) + np.einsum("s,ski,skj->ij", offers, *[features[assortments]] * 2)
    largest = np.sqrt(np.sum(features @ np.linalg.inv(moment) * features, axis=1).max())
    assert ended and 0.999 * zeta < largest <= zeta


def test_the_alternative_may_be_a_superset():
    catalog = Catalog(np.zeros((3, 1)), 2, outside_option=True)
    revenues = np.array([1, 0.45, 0.1])
    leader, overlap = jax.jit(compare)(catalog, np.zeros(3), np.zeros(3), revenues, 0.0)
    assert leader.tolist() == [0, -1] and overlap == pytest.approx(1.45 / 3 - 0.5)


@pytest.mark.parametrize("rule", [{}, {"min_size": K}, {"outside_option": False}])
def test_the_rule_is_right_at_every_corner_of_the_box(rule):
    rng, stops, judge = np.random.default_rng(0), 0, jax.jit(compare)
    catalog = problem(0, **rule)[0]
    sets = reference.assortments(N, catalog.min_size, K)
    members = np.array([[item in s for s in sets] for item in range(N)])
    corners = 2 * (np.arange(2**N)[:, None] >> np.arange(N) & 1) - 1
    for case in range(300):
        utilities, widths = rng.normal(size=N), rng.uniform(size=N) * rng.choice([0.01, 0.1, 0.5])
        revenues, tolerance = rng.uniform(size=N) - case % 3 / 2, case % 2 * 0.02
        leader, overlap = judge(catalog, utilities, widths, revenues, tolerance)
        weights = np.exp(utilities + corners * widths)
        values = weights * revenues @ members / (weights @ members + catalog.outside_option)
        if overlap < tolerance:
            stops += 1
            assert np.max(values - values[:, [sets.index(reference.items(leader))]]) <= tolerance
    assert stops > 60
