import collections

import numpy as np
import pytest
from scipy.special import softmax

from jaxmnl import fit
from jaxmnl.estimation.diagnosis import redundant_columns, separate_alone, separate_together
from tests.estimation import reference

FEATURES, COUNTS = reference.simulate(3, dimension=5)


def examine(features, counts=COUNTS, ridge=0.0):
    """The fit, and its data as ragged rows."""
    rows = features.reshape(-1, features.shape[-1]), counts.ravel()
    sets = np.arange(counts.size) // counts.shape[1]
    return fit(*rows, sets=sets, ridge=ridge), (*rows, sets)


def with_column(column, values):
    features = FEATURES.copy()
    features[..., column] = values
    return features


def test_the_status_agrees_with_a_linear_program():
    seen = collections.Counter()
    for seed in range(400):
        generator, shape = np.random.default_rng(seed), (9, 3, 5)
        # Heavy tails drive probabilities to underflow, and rare marks give quasi-separation.
        features = [
            generator.normal(size=shape),
            generator.standard_cauchy(shape),
            1.0 * (generator.random(shape) < 0.5),
            1.0 * (generator.random(shape) < 0.12),
        ][seed % 4]
        shares = softmax(features @ generator.normal(size=5), axis=1)
        counts = 1.0 * generator.multinomial(generator.choice([1, 1, 3, 1000]), shares)
        wanted = reference.verdict(features, counts)
        seen[wanted] += 1
        mixed = features @ generator.normal(size=(5, 5)) + 100
        for same in (features * 10.0 ** generator.integers(-5, 6, 5), mixed):
            result = fit(same, counts)
            assert (result.status.name, result.converged) == (wanted, wanted == "converged"), seed
            assert np.isfinite(result.theta).all()
    assert min(seen[name] for name in ("converged", "separated", "collinear")) >= 5


@pytest.mark.parametrize("sign", [1, -1])
def test_perfect_separation_names_its_column_alone(sign):
    result, rows = examine(with_column(2, sign * COUNTS))
    assert result.status == "separated"
    assert separate_alone(*rows).tolist() == [0, 0, sign, 0, 0]
    assert not redundant_columns(*rows, result)


def test_quasi_separation_leaves_the_other_estimates_right():
    # Once a never chosen alternative is ruled out, the fit is that of the others.
    marked = (COUNTS == 0) & (np.arange(COUNTS.size).reshape(COUNTS.shape) % 11 == 0)
    result, rows = examine(with_column(4, marked))
    assert separate_alone(*rows).tolist() == [0, 0, 0, 0, -1]
    assert result.unidentified.tolist() == [False] * 4 + [True]
    rest = [[one[s, ~marked[s]] for s in range(60)] for one in (FEATURES[..., :4], COUNTS)]
    wanted = reference.newton(*rest)
    np.testing.assert_allclose(result.theta[:4], wanted["theta"], rtol=1e-7)
    np.testing.assert_allclose(result.covariance[:4, :4], wanted["covariance"], rtol=1e-6)
    assert result.std_errors[4] == np.inf


@pytest.mark.parametrize("sets", [3, 60])
def test_columns_that_separate_only_together_are_found(sets):
    margin = COUNTS * (np.arange(60) < sets)[:, None]
    result, rows = examine(with_column(3, 1e3 * (FEATURES[..., 1] + margin)))
    assert result.status == "separated"
    assert not separate_alone(*rows).any()
    assert separate_together(*rows, result) == [1, 3]


def test_one_contrary_choice_ends_separation():
    features = with_column(2, COUNTS)
    features[0] = np.outer(1 - COUNTS[0], [0, 0, 1, 0, 0])
    assert examine(features)[0].converged


def test_collinear_and_constant_columns_are_named_and_the_rest_is_fitted():
    features = with_column(3, 1e4 * FEATURES[..., 0] - 0.3 * FEATURES[..., 2] + 7)
    features[..., 1] = 0.1 * np.arange(60)[:, None] * np.arange(1, 5) / np.arange(1, 5)
    result, rows = examine(features)
    assert (result.status.name, result.converged, result.dimension) == ("collinear", False, 3)
    assert redundant_columns(*rows, result) == {1: [], 3: [0, 2]}
    wanted = reference.newton(features[..., ::2], COUNTS)["theta"]
    np.testing.assert_allclose(result.theta, [wanted[0], 0, wanted[1], 0, wanted[2]])


def test_columns_that_are_only_nearly_collinear_are_fitted():
    result = examine(with_column(4, FEATURES[..., 0] + 1e-4 * FEATURES[..., 4]))[0]
    assert result.converged
    np.testing.assert_allclose(1e-4 * result.theta[4], examine(FEATURES)[0].theta[4], rtol=1e-6)


def test_a_ridge_gives_an_estimate_whatever_the_fault():
    features = with_column(2, COUNTS)
    features[..., 3], features[..., 4] = features[..., 0], 1
    result = examine(features, ridge=1.0)[0]
    assert result.converged
    wanted = reference.newton(features, COUNTS, ridge=1.0)["theta"]
    np.testing.assert_allclose(result.theta, wanted, atol=1e-9)
