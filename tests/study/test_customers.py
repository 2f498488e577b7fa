import jax
import numpy as np
import pytest
from scipy.stats import chisquare

from jaxmnl import sample_choices
from jaxmnl.study.customers import multinomial
from tests import reference
from tests.study.studies import problem

CATALOG, _, THETA = problem(0)
KEY = jax.random.key(0)


def test_counts_are_exact_and_rightly_spread_up_to_1e13():
    weights = np.array([0.5, 0.0, 0.3, 1e-320, 0.2, -0.0])
    totals = np.repeat([0, 1, 7, 10**13 + 1.0], 2000)
    drawn = jax.jit(multinomial)(jax.random.key(0), totals, np.tile(weights, (len(totals), 1)))
    drawn = np.asarray(drawn)
    np.testing.assert_array_equal(drawn.sum(1), totals)
    assert (drawn == np.round(drawn)).all() and not drawn[:, 1::2].any()
    for total in (7, 10**13 + 1):
        p = weights[::2]
        scores = (drawn[totals == total, ::2] - total * p) / np.sqrt(total * p * (1 - p))
        np.testing.assert_allclose(scores.mean(0), 0, atol=0.08)
        np.testing.assert_allclose(scores.std(0), 1, atol=0.06)


def test_sampled_choices_follow_the_logit_model():
    sets, customers = np.array([[0, 4, -1], [5, 1, 2], [3, -1, -1]]), np.array([10**8, 10**6, 0])
    counts = np.asarray(sample_choices(KEY, CATALOG, THETA, sets, customers))
    np.testing.assert_array_equal(counts.sum(1), customers)
    assert counts[0, 2] == 0
    for row, shown, total in zip(counts[:2], sets, customers, strict=False):
        shares = reference.offer(CATALOG.features, THETA, shown, True)[1]
        taken = row[np.append(shown >= 0, True)]
        assert chisquare(taken, total * shares).pvalue > 1e-4


def test_traced_customers_that_are_no_count_give_nan():
    draw = jax.vmap(lambda customers: sample_choices(KEY, CATALOG, THETA, [[0, 1, 2]], customers))
    totals = np.asarray(jax.jit(draw)(np.array([7, -1, 0.5, np.nan]))).sum((1, 2))
    np.testing.assert_array_equal(totals, [7, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    ("customers", "words"), [(-1, "whole numbers"), (2.5, "whole numbers"), ([1, 2], "has shape")]
)
def test_bad_customers_are_named(customers, words):
    with pytest.raises(ValueError, match=words):
        sample_choices(KEY, CATALOG, THETA, [[0, 1, 2]], customers)
