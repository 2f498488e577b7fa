import json

import chex
import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from jaxmnl import fit
from jaxmnl.estimation.blocks import FEWEST_VECTORS
from jaxmnl.estimation.inputs import MANY_ROWS
from tests.estimation import reference

FEATURES, COUNTS = reference.simulate(0, customers=3)
CLUSTERS = np.arange(len(COUNTS)) % 7


def assert_matches(result, wanted, rtol=1e-8):
    assert result.converged
    for name, value in wanted.items():
        np.testing.assert_allclose(getattr(result, name), value, rtol=rtol, err_msg=name)


def flat(sets):
    """Lists of each set's features and counts, as the arguments of the ragged layout."""
    features, counts = zip(*sets, strict=True)
    labels = np.repeat(np.arange(len(counts)), list(map(len, counts)))
    return np.concatenate(features), np.concatenate(counts), labels


@pytest.mark.parametrize("ridge", [0.0, 2.5])
def test_estimates_and_all_errors_match_newton(ridge):
    result = fit(FEATURES, COUNTS, ridge=ridge, clusters=CLUSTERS)
    wanted = reference.newton(FEATURES, COUNTS, ridge, CLUSTERS)
    assert_matches(result, wanted)
    gain, null = wanted["log_likelihood"], wanted["null_log_likelihood"]
    measures = [result.mcfadden_r2, result.aic, result.bic, result.samples]
    np.testing.assert_allclose(
        measures, [1 - gain / null, 6 - 2 * gain, 3 * np.log(180) - 2 * gain, 180]
    )
    np.testing.assert_allclose(result.std_errors**2, np.diag(wanted["covariance"]))


@pytest.mark.parametrize("name", ["travelmode", "yogurt", "swissmetro"])
def test_real_data_match_the_published_fits(data, name):
    expected = json.loads((data / "expected-fits.json").read_text())[name]
    frame = pd.read_csv(data / f"{name}.csv")
    people = frame.get("person")
    result = fit(frame[expected["features"]], frame.chosen, sets=frame.choice_id, clusters=people)
    found = {
        "coefficients": result.theta,
        "standard_errors": result.std_errors,
        "robust_standard_errors": result.robust_std_errors,
        "standard_errors_clustered_by_person": result.clustered_std_errors,
        "log_likelihood": result.log_likelihood,
    }
    assert result.converged
    for source, tolerance in (("newton", 1e-9), ("published", 1e-3)):
        for key in expected[source].keys() - {"source"}:
            np.testing.assert_allclose(found[key], expected[source][key], rtol=tolerance)


def test_padding_and_sets_with_no_choices_are_ignored():
    available = (COUNTS > 0) | (np.random.default_rng(1).random(COUNTS.shape) < 0.6)
    counts = COUNTS * (np.arange(len(COUNTS)) >= 5)[:, None]
    available[0] = False
    result = fit(np.where(available[..., None], FEATURES, np.nan), counts, available)
    rows = [[one[s, available[s]] for s in range(5, len(counts))] for one in (FEATURES, counts)]
    assert_matches(result, reference.newton(*rows))


def test_ragged_sets_in_any_order_with_any_labels():
    sizes = [4, 3, 5] * 20 + [3000]
    sets = [[one[0] for one in reference.simulate(seed, 1, k)] for seed, k in enumerate(sizes)]
    features, counts, labels = flat(sets)
    order = np.random.default_rng(0).permutation(len(counts))
    names = np.array([f"set {label * 7}" for label in labels], object)
    result = fit(features[order], counts[order], sets=names[order], clusters=labels[order] % 9)
    clusters = np.arange(len(sets)) % 9
    assert_matches(result, reference.newton(*zip(*sets, strict=True), clusters=clusters))


def test_a_huge_set_does_not_pad_the_others():
    sizes = np.array([2] * 20_000 + [4_000])
    labels = np.repeat(np.arange(len(sizes)), sizes)
    features, counts = np.ones((len(labels), 3)), np.ones(len(labels))
    program = jax.jit(lambda *rows: fit(*rows, sets=labels).theta).lower(features, counts)
    assert program.compile().memory_analysis().temp_size_in_bytes < 20 * features.nbytes


def test_a_table_of_many_blocks_gives_the_same_fit():
    copies = FEWEST_VECTORS // COUNTS.size + 2
    features, counts = np.tile(FEATURES, (copies, 1, 1)), np.tile(COUNTS, (copies, 1))
    result = fit(features, counts, clusters=np.tile(CLUSTERS, copies))
    assert_matches(result, reference.newton(FEATURES, copies * COUNTS, clusters=CLUSTERS))


@pytest.mark.parametrize("sizes", [(4, 3, 5), (2, 2, 30)])
def test_many_ragged_rows_give_the_same_fit_in_either_layout(sizes):
    sets = [[one[0] for one in reference.simulate(s, 1, k, 3, 2)] for s, k in enumerate(sizes * 20)]
    copies = MANY_ROWS // (20 * sum(sizes)) + 1
    features, counts, labels = flat(sets * copies)
    order = np.random.default_rng(0).permutation(len(counts))
    labels = labels[order]
    result = fit(features[order], counts[order], sets=labels, clusters=CLUSTERS[labels % 60])
    merged = zip(*((rows, copies * chosen) for rows, chosen in sets), strict=True)
    assert_matches(result, reference.newton(*merged, clusters=CLUSTERS))


def test_units_and_offsets_change_neither_the_fit_nor_its_cost():
    plain = fit(FEATURES, COUNTS)
    scales = np.array([1e4, 1e-9, 1e12])
    offsets = 1e5 * np.random.default_rng(0).normal(size=(len(COUNTS), 1, 3))
    result = fit((FEATURES + offsets) * scales, COUNTS)
    assert result.converged
    assert result.iterations <= plain.iterations + 1
    np.testing.assert_allclose(result.theta * scales, plain.theta, rtol=1e-8)
    np.testing.assert_allclose(result.std_errors * scales, plain.std_errors, rtol=1e-8)


@pytest.mark.parametrize("customers", [1e-6, 1.0, 1e13])
def test_expected_counts_give_back_theta(customers):
    theta = np.array([3.0, -2.0, 0.5])
    result = fit(FEATURES, customers * softmax(FEATURES @ theta, axis=1))
    assert result.converged
    np.testing.assert_allclose(result.theta, theta, rtol=1e-9)


def test_jit_and_vmap_give_what_a_loop_gives_and_report_failure_by_lane():
    features, counts = map(np.stack, zip(*map(reference.simulate, range(5)), strict=True))
    features[1, 0, 0, 0], counts[2, 0, 0], features[3, ..., 0] = np.nan, -1, counts[3]
    results = jax.jit(jax.vmap(fit))(features, counts)
    names = ["converged", "invalid_input", "invalid_input", "separated", "converged"]
    assert results.status.name == names
    assert results.converged.tolist() == [name == "converged" for name in names]
    chex.assert_tree_all_finite(results.theta)
    for lane in (0, 4):
        np.testing.assert_allclose(results.theta[lane], fit(features[lane], counts[lane]).theta)
    with pytest.raises(ValueError, match="batch of fits"):
        results.predict(features[0])


def test_new_values_and_a_growing_table_compile_nothing(compilations):
    def fit_both_layouts(seed, sets):
        features, counts, labels = flat(zip(*reference.simulate(seed, sets), strict=True))
        fit(features, counts, sets=labels, ridge=seed)
        return fit(*reference.simulate(seed), ridge=seed)

    fit_both_layouts(0, 10)
    compilations.clear()
    for seed, sets in enumerate((11, 300, 1000)):
        result = fit_both_layouts(seed, sets)
        assert result.std_errors.min() > 0
        assert "robust_std_error" in result._repr_html_()
    assert not compilations


@pytest.mark.parametrize("ragged", [False, True])
def test_it_lowers_for_cuda(ragged):
    features, counts, labels = flat(zip(FEATURES, COUNTS, strict=True))
    arguments = (features, counts, labels) if ragged else (FEATURES, COUNTS, None)
    solver = jax.jit(lambda features, counts, sets: fit(features, counts, sets=sets).covariance)
    assert jax.export.export(solver, platforms=["cuda"])(*arguments).platforms == ("cuda",)


def test_it_predicts_shares():
    result = fit(FEATURES, COUNTS)
    shares = result.predict(FEATURES[:2], np.array([[1, 1, 1, 1], [1, 0, 1, 0]]))
    np.testing.assert_allclose(shares[0], softmax(FEATURES[0] @ result.theta))
    np.testing.assert_allclose(shares[1, ::2], softmax(FEATURES[1, ::2] @ result.theta))
    assert not shares[1, 1::2].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"features": FEATURES[..., 0]}, "features has shape"),
        ({"features": FEATURES * np.inf}, r"features\[0, 0, 0\] is NaN or infinite"),
        ({"features": FEATURES[..., :0]}, "at least one"),
        ({"counts": COUNTS.ravel()}, "or \\[rows\\] with sets="),
        ({"counts": COUNTS - 1}, "is negative"),
        ({"counts": 0 * COUNTS}, "nothing to fit"),
        ({"available": COUNTS == 0}, "where available is False"),
        ({"available": COUNTS}, "other than 0 and 1"),
        ({"ridge": -1}, "ridge is -1"),
        ({"clusters": CLUSTERS[1:]}, "clusters has shape"),
        ({"clusters": CLUSTERS * np.nan}, "missing label"),
        ({"clusters": pd.Series(["a", "b", None] * 20, dtype="string")}, "missing label"),
        ({"clusters": ["a"] * 60}, "one label"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        fit(**{"features": FEATURES, "counts": COUNTS} | changes)


def test_float32_is_refused():
    with jax.enable_x64(False), pytest.raises(ValueError, match="jax_enable_x64"):
        fit(FEATURES, COUNTS)
