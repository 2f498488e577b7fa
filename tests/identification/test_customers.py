import jax
import numpy as np

from jaxmnl.identification.customers import multinomial, take_turns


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


def test_customers_are_dealt_in_turn():
    for first, customers in [(0, 0), (3, 1), (4, 13), (10**13 + 2, 9)]:
        expected = np.bincount(np.arange(first, first + customers) % 5, minlength=5)
        np.testing.assert_array_equal(take_turns(float(first), float(customers), 5), expected)
