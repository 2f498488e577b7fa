import itertools

import numpy as np
import pytest
from scipy.special import log_softmax, softmax

from jaxmnl.estimation.heterogeneity import MOST_TASKS, heterogeneity_test, task_scores
from tests.estimation import reference


def test_a_tasks_score_is_the_gradient_of_its_log_likelihood():
    features, counts = reference.simulate(0, sets=6, customers=3)
    theta, tasks = np.array([0.3, -0.2, 1.0]), np.array([0, 0, 1, 2, 2, 2])

    def by_task(theta):
        return np.bincount(tasks, (counts * log_softmax(features @ theta, axis=1)).sum(1))

    slopes = [(by_task(theta + step) - by_task(theta - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    found = task_scores(features.reshape(-1, 3), counts.ravel(), np.arange(24) // 4, theta, tasks)
    np.testing.assert_allclose(found, np.transpose(slopes), atol=1e-7)


def test_the_statistic_is_the_sum_over_pairs_in_any_order_and_units():
    generator = np.random.default_rng(0)
    scores, people = generator.normal(size=(70, 3)), generator.integers(0, 25, 70)
    metric = np.linalg.inv(scores.T @ scores)
    pairs = [(t, u) for t, u in itertools.permutations(range(70), 2) if people[t] == people[u]]
    products = np.array([scores[t] @ metric @ scores[u] for t, u in pairs])
    z = (products.sum() + products @ products) / np.sqrt(2 * products @ products)
    own = np.array([scores[t] * scores[u] for t, u in pairs])
    found = heterogeneity_test(scores, people)
    assert found.z == pytest.approx(z)
    np.testing.assert_allclose(found.feature_z, own.sum(0) / np.sqrt(2 * (own**2).sum(0)))
    recoded = scores @ generator.normal(size=(3, 3)) * [1e6, 1, 1e-6]
    assert heterogeneity_test(recoded[::-1], people[::-1]).p_value == pytest.approx(found.p_value)


def test_there_is_no_test_without_several_people_who_answer_several_times():
    scores = np.random.default_rng(0).normal(size=(4, 2))
    for people in ([0, 1, 2, 3], [0, 0, 0, 0], [0, 0, 1, 2]):
        assert heterogeneity_test(scores, np.array(people)) is None
    assert heterogeneity_test(0 * scores, np.array([0, 0, 1, 1])) is None


def p_value(generator, people, each, deviation):
    features = generator.normal(size=(people * each, 3, 2))
    tastes = generator.normal([1, -0.5], deviation, (people, 2)).repeat(each, axis=0)
    shares = softmax(np.einsum("nkd,nd->nk", features, tastes), axis=1)
    counts, theta = generator.multinomial(1, shares), np.zeros(2)
    for _ in range(6):  # Newton's method
        shares = softmax(features @ theta, axis=1)
        centred = features - shares[:, None] @ features
        scores = np.einsum("nk,nkd->nd", counts, centred)
        hessian = np.einsum("nk,nkd,nke->de", shares, centred, centred)
        theta += np.linalg.solve(hessian, scores.sum(0))
    return heterogeneity_test(scores, np.arange(people * each) // each).p_value


@pytest.mark.parametrize(("people", "each"), [(50, 6), (12, MOST_TASKS + 9)])
def test_it_keeps_its_size_and_finds_tastes_that_differ(people, each):
    generator = np.random.default_rng(0)
    alike = np.array([p_value(generator, people, each, 0) for _ in range(400)])
    assert 0.02 < np.mean(alike < 0.05) < 0.08
    assert 0.4 < np.mean(alike < 0.5) < 0.6
    assert np.mean([p_value(generator, people, each, 1) < 0.05 for _ in range(30)]) > 0.9
