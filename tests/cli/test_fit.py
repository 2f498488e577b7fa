import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

from jaxmnl import fit_table
from tests.estimation import reference

NAMES = ["price", "size", "speed"]
BRANDS = np.array(["acme", "None", "zed"])


def choices(sizes=(4, 3, 5) * 40):
    """Sets in which no item comes twice, shared among 40 people."""
    frames = []
    for number, size in enumerate(sizes):
        features, counts = (one[0] for one in reference.simulate(number, 1, size))
        items = [f"item{number}-{place}" for place in range(size)]
        keys = {"choice_id": number + 1, "item": items, "chosen": counts.astype(int)}
        frames.append(pd.DataFrame(keys | dict(zip(NAMES, features.T, strict=True))))
    return pd.concat(frames, ignore_index=True).assign(person=lambda rows: rows.choice_id % 40)


def newton(frame, **settings):
    sets = [rows for _, rows in frame.groupby("choice_id")]
    features, counts = ([rows[key].to_numpy(float) for rows in sets] for key in (NAMES, "chosen"))
    return reference.newton(features, counts, **settings)


CLEAN = choices()
WANTED = newton(CLEAN, clusters=np.arange(1, 121) % 40)
BRANDED = CLEAN.assign(brand=BRANDS[np.arange(len(CLEAN)) % 3])


@pytest.fixture
def fit(cli):
    def call(frame, *arguments, code=0):
        frame.to_csv("choices.csv", index=False)
        return cli("fit", "choices.csv", *arguments, code=code)

    return call


def column(outcome, key="estimate"):
    return np.array([row[key] for row in outcome.json["coefficients"].values()], float)


def errors(name):
    return np.sqrt(np.diag(WANTED[name]))


FORMS = {
    "clean": lambda rows: rows,
    "shuffled": lambda rows: rows.sample(frac=1, random_state=0),
    "text ids": lambda rows: rows.assign(choice_id="q" + rows.choice_id.astype(str)),
    "ids from 0": lambda rows: rows.assign(choice_id=rows.choice_id - 1),
    "ids with gaps": lambda rows: rows.assign(choice_id=rows.choice_id**2 + 7),
    "TRUE": lambda rows: rows.assign(chosen=np.where(rows.chosen, "TRUE", "FALSE")),
    "yes": lambda rows: rows.assign(chosen=np.where(rows.chosen, "yes", "no")),
    "no items": lambda rows: rows.drop(columns="item"),
    "unanswered": lambda rows: pd.concat([rows, rows[:4].assign(choice_id=999, chosen=None)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_file_give_one_answer(fit, form):
    outcome = fit(FORMS[form](CLEAN), "--json")
    assert list(outcome.json["coefficients"]) == NAMES
    assert outcome.json["status"] == "converged"
    assert "price, size, speed" in outcome.err
    np.testing.assert_allclose(column(outcome), WANTED["theta"])
    np.testing.assert_allclose(column(outcome, "std_error"), errors("covariance"))
    np.testing.assert_allclose(column(outcome, "robust_std_error"), errors("robust_covariance"))
    np.testing.assert_allclose(outcome.json["log_likelihood"], WANTED["log_likelihood"])


def test_a_scaled_column_and_a_set_of_4000_items(fit):
    frame = choices((3,) * 30 + (4000,))
    outcome = fit(frame.assign(price=frame.price * 1e4), "--json")
    np.testing.assert_allclose(column(outcome) * [1e4, 1, 1], newton(frame)["theta"])


def test_counts_are_repeated_choices(fit):
    counted = fit(CLEAN.assign(chosen=2 * CLEAN.chosen), "--json")
    repeated = fit(pd.concat([CLEAN, CLEAN.assign(choice_id=-CLEAN.choice_id)]), "--json")
    for key in ("estimate", "std_error", "robust_std_error"):
        np.testing.assert_allclose(column(counted, key), column(repeated, key))
    assert counted.json["bic"] == pytest.approx(repeated.json["bic"])


def test_clusters_change_the_robust_errors_and_the_tests(fit):
    outcome = fit(CLEAN, "--cluster", "person", "--json")
    clustered = errors("clustered_covariance")
    np.testing.assert_allclose(column(outcome, "std_error"), errors("covariance"))
    np.testing.assert_allclose(column(outcome, "robust_std_error"), clustered)
    z = WANTED["theta"] / clustered
    np.testing.assert_allclose(column(outcome, "p"), 2 * stats.norm.sf(np.abs(z)))
    interval = [column(outcome, end) for end in ("low", "high")]
    np.testing.assert_allclose(interval, stats.norm.interval(0.95, WANTED["theta"], clustered))
    assert "warning" not in outcome.err
    assert "only 4 clusters" in fit(CLEAN.assign(person=CLEAN.person % 4), "--cluster=person").err


def test_the_summary_shows_every_figure(fit):
    text = fit(CLEAN, "--cluster", "person").out
    row = next(line for line in text.splitlines() if line.startswith("price")).split()
    kinds = ("covariance", "robust_covariance", "clustered_covariance")
    wanted = [WANTED["theta"][0], *(errors(kind)[0] for kind in kinds)]
    np.testing.assert_allclose(np.array(row[1:5], float), wanted, rtol=1e-3)
    assert len(row) == 9
    gain, null = WANTED["log_likelihood"], WANTED["null_log_likelihood"]
    figures = f"{gain:.3f}", f"{null:.3f}", f"R² {1 - gain / null:.4f}", f"AIC {6 - 2 * gain:.2f}"
    assert all(figure in text for figure in (*figures, "BIC", "120 choices in 40 clusters"))


def test_a_real_file_matches_its_published_fit(cli, data):
    expected = json.loads((data / "expected-fits.json").read_text())["travelmode"]
    outcome = cli("fit", data / "travelmode.csv", "--json")
    assert list(outcome.json["coefficients"]) == expected["features"]
    np.testing.assert_allclose(column(outcome), expected["newton"]["coefficients"], rtol=1e-9)


NEVER = np.where((CLEAN.chosen == 0) & (CLEAN.index % 5 == 0), "a", BRANDS[CLEAN.index % 2 * 2])
MARGIN = CLEAN.chosen * (CLEAN.choice_id < 4)
ALWAYS = np.where(MARGIN, "a", BRANDS[CLEAN.index % 2 * 2])


@pytest.mark.parametrize(
    ("extra", "status", "words"),
    [
        (CLEAN.chosen, "separated", ["of perfect separation", "higher 'extra'", "--ridge"]),
        (-MARGIN, "separated", ["quasi-perfect", "lower 'extra'", "Drop 'extra'"]),
        (CLEAN.price + MARGIN, "separated", ["combination of 'price', 'extra'."]),
        (NEVER, "separated", ["nobody chose 'extra=a' where", "merge levels"]),
        (ALWAYS, "separated", ["everybody chose 'extra=a' where"]),
        (2 * CLEAN.price + 1, "collinear", ["'extra' is collinear with 'price' within"]),
        (CLEAN.person, "collinear", ["'extra' is constant within every set", "Drop 'extra'"]),
    ],
)
def test_with_no_estimate_the_columns_are_named_and_a_ridge_helps(fit, extra, status, words):
    frame = CLEAN.assign(extra=extra)
    names = "price,extra" if isinstance(extra, np.ndarray) else "price,size,extra"
    outcome = fit(frame, "--features", names, "--json", "--out", "prior.csv", code=3)
    assert (outcome.json["status"], outcome.json["converged"]) == (status, False)
    assert all(word in outcome.err for word in words), outcome.err
    assert "'size'" not in outcome.err
    assert np.isnan(column(outcome, "std_error")[-1])
    assert np.isnan(pd.read_csv("prior.csv").std_error.iloc[-1])
    assert "Not a valid fit" in fit(frame, "--features", names, code=3).out
    assert "ridge of 1" in fit(frame, "--features", names, "--ridge", 1).out


def test_an_outside_option_that_nobody_took_is_named(fit):
    outcome = fit(CLEAN, "--features", "price,size", "--outside-option", "--json", code=3)
    assert "nobody took the outside option" in outcome.err
    inside = fit(CLEAN.assign(speed=0), "--json", code=3)
    for key in ("estimate", "std_error", "robust_std_error"):
        np.testing.assert_allclose(column(outcome, key)[:2], column(inside, key)[:2], rtol=1e-6)


@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (CLEAN, ["--ridge", -1], "--ridge is -1"),
        (CLEAN.assign(person=1), ["--cluster", "person"], "holds one value"),
        (CLEAN[CLEAN.chosen == 1], [], "Every set has one row"),
        (CLEAN, ["--out", "choices.csv"], "also an input"),
        (CLEAN, ["--features", "prize"], "Did you mean 'price'"),
    ],
)
def test_bad_input_is_explained(fit, frame, arguments, message):
    assert message in fit(frame, *arguments, code=2).err


@pytest.mark.parametrize("coding", ["effects", "dummy"])
def test_shares_are_predicted_for_new_sets(fit, coding):
    new = {"choice_id": [7, 2, 7], "item": [*"abc"], "price": [1, 2, 3], "brand": BRANDS[::-1]}
    pd.DataFrame(new).to_csv("new.csv", index=False)
    flags = "--features", "price,brand", "--coding", coding, "--predict", "new.csv"
    outcome = fit(BRANDED, *flags, "--json")
    marks = {name: BRANDED.brand == brand for name, brand in (("size", "None"), ("speed", "zed"))}
    price, _, zed = newton(BRANDED.assign(**marks))["theta"]
    shares = pd.DataFrame(outcome.json["shares"])
    assert (shares.choice_id.tolist(), shares["item"].tolist()) == ([*"772"], [*"acb"])
    np.testing.assert_allclose(shares.share, [*softmax([price + zed, 3 * price]), 1])
    assert f"{shares.share[0]:.2%}" in fit(BRANDED, *flags).out


def test_data_frames_with_a_catalog_and_an_outside_option():
    catalog = pd.DataFrame({"sku": [*"abcd"], "price": [1, 2, 3, 5], "size": [0, 1, 0, 1]})
    theta = np.array([-0.5, 1.0, 0.3])
    utilities = np.append(catalog[["price", "size"]] @ theta[:2] + theta[2], 0)
    shares = pd.DataFrame({"item": [*"abcd", "(none)"], "share": softmax(utilities)})
    log = shares.assign(choice_id=1, chosen=(shares.share * 1e12).round()).drop(columns="share")
    result = fit_table(log, catalog=catalog, outside_option=True)
    assert result.coefficients.index.tolist() == ["price", "size", "constant"]
    np.testing.assert_allclose(result.coefficients.estimate, theta)
    assert "<table" in result._repr_html_()
    for whole in (catalog, log):
        np.testing.assert_allclose(result.predict(whole).share, shares.share)
    pair = result.predict(pd.DataFrame({"item": ["d"]}))
    assert pair["item"].tolist() == ["d", "(none)"]
    np.testing.assert_allclose(pair.share, softmax(utilities[3:]))
    for items, message in ((["e"], "not in the catalog"), (["a", "a"], "twice"), ([], "no items")):
        with pytest.raises(ValueError, match=message):
            result.predict(pd.DataFrame({"item": items}))


def test_a_growing_file_compiles_nothing(fit, compilations):
    fit(CLEAN[CLEAN.choice_id < 30])
    compilations.clear()
    fit(CLEAN)
    assert not compilations
