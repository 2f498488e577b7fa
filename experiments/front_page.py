"""The README's picture: an optimal design, and how soon three methods prove the best assortment."""

import functools
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

import jaxmnl
from experiments import harness
from experiments.instances import paper_instance
from jaxmnl.core import effort
from jaxmnl.reports.figures import BLUE, GREY, ORANGE, drawing, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ITEMS, SIZE = 30, 3
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "jaxmnl": (BLUE, {}),
    "random sets": (GREY, {"method": "random"}),
    "BSI-MNL, the paper's": (ORANGE, {"method": "paper", "kappa": "true", "scale": 10.0}),
}


def design() -> dict[str, Any]:
    points, _, _ = paper_instance(1, ITEMS, dimension=2)
    catalog = jaxmnl.Catalog(points, SIZE, outside_option=False)
    found = jax.device_get(jaxmnl.optimal_design(catalog, np.array([2.0, 1.0]), eps=1e-3))
    used = found.weights > 0.01
    return {
        "points": points.round(3),
        "sets": found.assortments[used],
        "weights": found.weights[used].round(3),
    }


def customers(settings: dict[str, Any], seeds: int) -> list[int]:
    """On the paper's random instances, one for each seed."""
    needed = []
    for seed in range(seeds):
        features, theta, revenues = paper_instance(seed, ITEMS)
        catalog = jaxmnl.Catalog(features, SIZE, outside_option=True)
        run = jaxmnl.simulate_identification(
            jax.random.key(seed), catalog, revenues, theta, **settings
        )
        assert run.converged
        needed.append(int(run.samples))
    return needed


def draw_design(axes: "Axes", found: dict[str, Any]) -> None:
    points = np.array(found["points"])
    axes.plot(*points.T, "o", color=GREY, ms=4)
    for items, weight in zip(found["sets"], found["weights"], strict=True):
        corners = points[[item for item in items if item >= 0]]
        axes.fill(*corners.T, facecolor=(BLUE, 0.15), edgecolor=BLUE, lw=1 + 5 * weight)
        axes.plot(*corners.T, "o", color=BLUE)
        axes.annotate(f"{weight:.0%}", corners.mean(axis=0), ha="center", backgroundcolor="white")
    axes.set(title="Which sets of 30 items to show, and how often", xticks=[], yticks=[])
    axes.set(xlabel="an item's first feature", ylabel="its second")


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    seeds = 2 if flags.quick else 40
    ledger = harness.Ledger("front_page", flags, {"seeds": seeds, "items": ITEMS, "size": SIZE})
    with effort.one_off(work=0), drawing(9, 3.2) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(2, 3))
        draw_design(left, ledger.cell("design", design))
        for name, (colour, settings) in list(METHODS.items())[: 1 if flags.quick else None]:
            needed = np.sort(ledger.cell(name, functools.partial(customers, settings, seeds)))
            shares = 100 * np.arange(seeds + 1) / seeds
            right.step(np.append(needed[0], needed), shares, where="post", color=colour, label=name)
        right.set(title="When the best assortment is proved, under the logit model", xscale="log")
        right.set(xlabel="customers", ylabel="studies that have stopped (%)")
        right.legend(loc="lower right")
        save_figure(figure, ledger.path.with_suffix(".png"))


if __name__ == "__main__":
    main()
