"""From a catalog to a fit and on to the next design, through files alone."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

BRANDS = {"alder": 0.5, "birch": -0.1, "cedar": -0.4}
PRICE, CONSTANT = -0.6, 0.8
RESPONDENTS = 400


def answer(sets, catalog, outside_option):
    """Every respondent's choices. Taking nothing leaves a set all 0."""
    generator = np.random.default_rng(0)
    items = catalog.set_index("id")
    utility = items.brand.map(BRANDS) + PRICE * items.price + CONSTANT
    forms = []
    for _, rows in sets[["choice_id", "item"]].groupby("choice_id"):
        shares = softmax([*utility[rows["item"]], *[0] * outside_option])
        picks = generator.multinomial(1, shares, RESPONDENTS)[:, : len(rows)]
        people = pd.DataFrame({"person": range(RESPONDENTS)})
        forms.append(people.merge(rows, how="cross").assign(chosen=picks.ravel()))
    return pd.concat(forms)


@pytest.mark.parametrize("outside_option", [False, True])
def test_a_study_recovers_theta_and_its_fit_is_the_next_prior(cli, short_searches, outside_option):
    outside = ["--outside-option"] * outside_option
    levels = f"--attribute=brand={','.join(BRANDS)}", "--attribute=price=1,2,3"
    cli("catalog", *levels, "--out", "catalog.csv")
    design = "design", "catalog.csv", "--size", 3, *outside
    cli(*design, "--sets", 9, "--out", "sets.csv")
    answers = answer(pd.read_csv("sets.csv"), pd.read_csv("catalog.csv"), outside_option)
    answers.to_csv("answers.csv", index=False)

    flags = "--catalog", "catalog.csv", "--cluster", "person", "--out", "prior.csv", "--json"
    found = cli("fit", "answers.csv", *flags, *outside).json
    truth = {"brand=birch": BRANDS["birch"], "brand=cedar": BRANDS["cedar"], "price": PRICE}
    truth |= {"constant": CONSTANT} if outside_option else {}
    assert (list(found["coefficients"]), found["samples"]) == (list(truth), 9 * RESPONDENTS)
    for name, row in found["coefficients"].items():
        assert abs(row["estimate"] - truth[name]) < 3.5 * row["std_error"] < 0.25

    estimates = {name: row["estimate"] for name, row in found["coefficients"].items()}
    by_hand = pd.Series(estimates, name="estimate").rename_axis("feature")
    by_hand.to_csv("by-hand.csv")
    designs = [
        cli(*design, "--prior", name, "--json").json for name in ("prior.csv", "by-hand.csv")
    ]
    assert (designs[0]["features"], designs[0]["status"]) == (list(truth), "converged")
    assert designs[0]["logdet"] == pytest.approx(designs[1]["logdet"])
