"""The parts of `design_table` that the command line does not show."""

import numpy as np
import pandas as pd
import pytest

import jaxmnl
from jaxmnl.io.inputs.draws import prior_draws
from jaxmnl.io.inputs.items import read_items
from jaxmnl.questionnaire.tables.balance import (
    factors_of,
    level_table,
    overlap_table,
    unused_levels,
)

SHIRTS = pd.DataFrame({"size": ["S", "M", "S", "L"], "price": [10, 15, 20, 20]})


def test_the_logistic_optimum_from_data_frames():
    grid = np.append(np.arange(-4.0, 5.0), [-1.5434046, 1.5434046])
    catalog = pd.DataFrame({"id": [f"<{x:.2f}>" for x in grid], "x": grid})
    prior = pd.DataFrame({"feature": ["x"], "estimate": [1.0]})
    steps = []
    result = jaxmnl.design_table(
        catalog, 1, prior=prior, outside_option=True, eps=1e-6, progress=steps.append
    )
    top = result.assortments.head(2)
    assert sorted(top["items"]) == [["<-1.54>"], ["<1.54>"]]
    assert list(top["weight"]) == pytest.approx([0.5, 0.5], abs=1e-4)
    assert np.exp(result.logdet) == pytest.approx(0.0501185, rel=1e-5)
    assert list(result.features["feature"]) == ["x", "constant"]
    assert steps[0].startswith("round")
    assert "&lt;1.54&gt;" in result._repr_html_()
    assert "status: converged" in repr(result)


def test_draws_follow_the_prior():
    prior = pd.DataFrame(
        {
            "feature": ["size=M", "size=S", "price"],
            "estimate": [1, 2, -3],
            "std_error": [2, None, 0.5],
        }
    )
    items = read_items(SHIRTS, prior=prior)
    draws = prior_draws(items, 250, seed=0)
    # Independent draws would miss the first mean by 0.13.
    assert draws.mean(0) == pytest.approx([1, 2, -3], abs=0.04)
    assert draws.std(0) == pytest.approx([2, 0, 0.5], rel=0.03)
    assert abs(np.corrcoef(draws[:, 0], draws[:, 2])[0, 1]) < 0.05
    assert "no std_error for size=S" in items.notes[-1]
    assert (draws == prior_draws(items, 250, seed=0)).all()
    with pytest.raises(ValueError, match="std_error"):
        prior_draws(read_items(SHIRTS), 8, seed=0)


def test_balance_of_sets_with_padding():
    factors = factors_of(read_items(SHIRTS))
    sets = np.array([[0, 2, -1, -1], [3, 2, 0, -1], [0, 3, -1, -1], [3, 0, -1, -1]])
    assert level_table(factors, sets, np.array([0, 0, 0, 1])).to_numpy().tolist() == [
        ["size", "S", 6, 5, 1],
        ["size", "M", 0, 0, 0],
        ["size", "L", 3, 2, 1],
        ["price", "10", 4, 3, 1],
        ["price", "15", 0, 0, 0],
        ["price", "20", 5, 4, 1],
    ]
    assert list(overlap_table(factors, sets)["overlap"]) == [0.5, 0.25]
    (warning,) = unused_levels(factors, sets)
    assert warning.startswith("'price' is never shown at 15")


def test_a_catalog_with_fewer_rows_compiles_nothing_and_shows_only_its_own_items(compilations):
    generator = np.random.default_rng(0)
    catalog = pd.DataFrame(generator.normal(size=(30, 2)), columns=["a", "b"])
    catalog = catalog.assign(id=[f"item {i}" for i in range(30)], margin=generator.random(30))
    prior = pd.DataFrame({"feature": ["a", "b"], "estimate": [0.5, -0.5]})

    def shown(rows, **rules):
        design = jaxmnl.design_table(rows, 2, prior=prior, **rules)
        study = jaxmnl.identify_table(rows, "margin", 2, prior=prior, next=100, **rules)
        best = jaxmnl.best_table(rows, "margin", 2, prior, **rules)
        sets = [*design.assortments["items"], study.batch["item"], *best.rivals["items"]]
        return set(best.best).union(*sets)

    shown(catalog)
    compilations.clear()
    assert shown(catalog.head(19), exclude="item 3") <= set(catalog["id"][:19]) - {"item 3"}
    assert not compilations
