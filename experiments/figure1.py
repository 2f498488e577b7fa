"""The paper's Figure 1, with the adaptive method and the lower bound beside it.

Stopping times against N and K over 10 instances, at d = 5, B = 1, δ = 0.05, ε = ε_LMO = 0.1.
"""

import functools
import itertools
import math
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxmnl
from experiments import harness
from experiments.instances import paper_instance
from jaxmnl.core import effort
from jaxmnl.reports.figures import BLUE, GREY, ORANGE, drawing, save_figure

DELTA = 0.05
PAPER = {"method": "paper", "kappa": "true", "theta_bound": 1.0, "scale": 10.0, "eps": 0.1}
BOUND = "lower bound"
VARIANTS: dict[str, dict[str, Any]] = {
    "adaptive": {},
    "paper, exact": PAPER,
    BOUND: {},
    "random": {"method": "random"},
    "paper, lifted": PAPER | {"oracle": "lifted"},
    "paper, brute force": PAPER | {"oracle": "enumerate"},
    "paper, MILP": PAPER | {"oracle": jaxmnl.MilpOracle(solver="highs", gap=0.1)},
}
# The slow oracles run only in the cells that have at most so many full assortments.
LARGEST = {"paper, brute force": 4_000_000, "paper, MILP": 5_000}
STYLES = {
    "paper, exact": (ORANGE, "o", "-"),
    "paper, lifted": ("#e69f00", "^", "--"),
    "paper, brute force": ("black", "x", ""),
    "paper, MILP": ("#cc79a7", "+", ""),
    "random": ("#009e73", "s", "-"),
    "adaptive": (BLUE, "o", "-"),
    BOUND: (GREY, "", ":"),
}
Grid = list[tuple[int, int]]
Samples = dict[str, dict[tuple[int, int], np.ndarray]]


def measure(variant: str, num_items: int, size: int, seeds: int) -> dict[str, Any]:
    rows: list[dict[str, Any]] = []
    for seed in range(seeds):
        features, theta, revenues = paper_instance(seed, num_items)
        catalog = jaxmnl.Catalog(features, size, outside_option=True)
        if variant == BOUND:
            low, high = jaxmnl.customers_lower_bound(catalog, revenues, theta, delta=DELTA)
            rows.append({"samples": round(low, 1), "at_most": round(high, 1)})
            continue
        run = jaxmnl.simulate_identification(
            jax.random.key(seed), catalog, revenues, theta, delta=DELTA, **VARIANTS[variant]
        )
        right = np.array_equal(run.assortment, jaxmnl.best_assortment(catalog, theta, revenues))
        rows.append({"samples": run.samples, "stopped": run.converged, "right": right})
    return {name: [row[name] for row in rows] for name in rows[0]}


def report(samples: Samples, grid: Grid) -> None:
    names = [name for name in STYLES if name in samples]
    for title, average in (("Median", np.median), ("Mean", np.mean)):
        print(f"\n{title} customers\n")
        rows = [
            [
                *cell,
                *(float(average(samples[n][cell])) if cell in samples[n] else "" for n in names),
            ]
            for cell in grid
        ]
        harness.print_table(["N", "K", *names], rows)

    print("\nMedian ratios, instance by instance\n")
    pairs = [("paper, exact", "adaptive"), ("random", "adaptive"), ("adaptive", BOUND)]
    pairs = [pair for pair in pairs if set(pair) <= set(samples)]
    ratios = np.array([[samples[a][cell] / samples[b][cell] for a, b in pairs] for cell in grid])
    rows = [[*cell, *np.median(ratio, axis=1)] for cell, ratio in zip(grid, ratios, strict=True)]
    rows.append(["all", "", *np.median(ratios, axis=(0, 2))])
    harness.print_table(["N", "K", *(f"{a} / {b}" for a, b in pairs)], rows)


def plot(samples: Samples, grid: Grid, path: Path) -> None:
    counts, sizes = (sorted(set(values)) for values in zip(*grid, strict=True))
    averages: dict[str, Any] = {"median": np.median, "mean": np.mean}
    with drawing(10, 6.5) as figure:
        panels = figure.subplots(2, len(sizes), sharex=True, sharey=True, squeeze=False)
        for axes, (title, size) in zip(
            panels.flat, itertools.product(averages, sizes), strict=True
        ):
            for name in (name for name in STYLES if name in samples):
                shown = [count for count in counts if (count, size) in samples[name]]
                values = [averages[title](samples[name][count, size]) for count in shown]
                colour, marker, line = STYLES[name]
                size_of_marker = 5 if line else 10
                axes.plot(
                    shown, values, c=colour, marker=marker, ls=line, ms=size_of_marker, label=name
                )
            axes.set(xscale="log", yscale="log", title=f"K = {size}, {title}")
            axes.set(xlabel="items, N", ylabel="customers until the stop")
            axes.set_xticks(counts, list(map(str, counts)))
            axes.set_xticks([], minor=True)
            axes.grid(axis="y", alpha=0.25)
            axes.label_outer()
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=7
        )
        save_figure(figure, path)


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    grid = [(12, 2)] if flags.quick else list(itertools.product((30, 50, 100, 200), (3, 4, 5)))
    seeds = 2 if flags.quick else 10
    variants = list(VARIANTS)[:3] if flags.quick else list(VARIANTS)
    settings = {"grid": grid, "seeds": seeds, "delta": DELTA, "paper": PAPER, "largest": LARGEST}
    ledger = harness.Ledger("figure1", flags, settings)
    samples: Samples = {variant: {} for variant in variants}
    runs: list[tuple[bool, bool]] = []
    for variant, (num_items, size) in itertools.product(variants, grid):
        if math.comb(num_items, size) <= LARGEST.get(variant, math.inf):
            work = functools.partial(measure, variant, num_items, size, seeds)
            with effort.one_off(work=0):  # compiling takes far longer than the runs
                cell = ledger.cell(f"{variant}, N={num_items}, K={size}", work)
            samples[variant][num_items, size] = np.array(cell["samples"], float)
            runs += zip(cell.get("stopped", []), cell.get("right", []), strict=True)
            jax.clear_caches()  # no later cell uses these programs, and they are large
    report(samples, grid)
    stopped, right = np.sum(runs, axis=0)
    print(f"\nOf {len(runs)} runs, {stopped} stopped and {right} gave the best assortment.")
    plot(samples, grid, ledger.path.with_suffix(".png"))


if __name__ == "__main__":
    main()
