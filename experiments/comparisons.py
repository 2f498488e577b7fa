"""How much a reward model gains from choosing which pairs to label, and what choosing costs.

Pairs come from one prompt, and may repeat. They are drawn uniformly, or chosen by `select_sets` at
θ = 0, or at the fit to the labels so far. The score is the share of all pairs of one prompt that
the fit puts in the wrong order. The unit of time is one float64 NumPy product of a 10,000 × 384
matrix with a copy of its transpose, in CPU seconds of the same process.
"""

import dataclasses
import functools
import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy.special import expit

import jaxmnl
from experiments import harness
from jaxmnl.model.subspace import identifiable_subspace
from jaxmnl.reports.figures import BLUE, GREY, ORANGE, drawing, save_figure

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "comparisons.png"
METHODS = UNIFORM, AT_ZERO, AT_THE_FIT = "uniform", "chosen at θ = 0", "chosen at the fitted θ"
STYLES = {UNIFORM: (GREY, "s"), AT_ZERO: (ORANGE, "^"), AT_THE_FIT: (BLUE, "o")}
THETA_SCALE = 5.0  # the deviation of each true coefficient
CLICK_POWER = 4  # a rater picks a headline in proportion to its click rate to this power
HELD_OUT_EVERY = 4  # pools of headlines


@dataclasses.dataclass(frozen=True)
class Task:
    """Items to compare, and pairs to score a fit on."""

    features: np.ndarray  # [N, d]
    pools: np.ndarray  # [N]
    held_out: np.ndarray  # [N], the items that are never labelled
    ridge: float
    utilities: Callable[[np.random.Generator], np.ndarray]  # the raters', [N], for one run

    @functools.cached_property
    def catalog(self) -> jaxmnl.Catalog:
        barred = np.flatnonzero(self.held_out)
        rules: dict[str, Any] = {"pools": self.pools, "exclude": barred if len(barred) else None}
        return jaxmnl.Catalog(self.features, 2, outside_option=False, **rules)

    @functools.cached_property
    def pairs(self) -> np.ndarray:
        members = (np.flatnonzero(self.pools == pool) for pool in np.unique(self.pools))
        return np.array([pair for items in members for pair in itertools.combinations(items, 2)])

    def misordered(self, theta: np.ndarray, utilities: np.ndarray) -> float:
        """Among the pairs that are held out, or else all. True ties are left out."""
        scored = self.held_out[self.pairs[:, 0]] | ~self.held_out.any()
        first, second = self.pairs[scored].T
        truth, scores = np.sign(utilities[first] - utilities[second]), self.features @ theta
        return float(np.mean((np.sign(scores[first] - scores[second]) != truth)[truth != 0]))


def language_models(name: str, prompts: int | None) -> Task:
    """Raters who follow the model, with a new θ in each run."""
    answers = np.load(DATA / f"{name}.npy")[:prompts]
    features = answers.reshape(-1, answers.shape[-1])
    return Task(
        features,
        pools=np.arange(len(features)) // answers.shape[1],
        held_out=np.zeros(len(features), bool),
        ridge=THETA_SCALE**-2,
        utilities=lambda generator: features @ generator.normal(0, THETA_SCALE, features.shape[1]),
    )


def headlines() -> Task:
    """Raters who follow real click rates, which no θ describes."""
    data = np.load(DATA / "headlines.npz")
    rates = np.maximum(data["clicks"] / data["impressions"], np.finfo(float).tiny)
    held_out, utilities = data["pool"] % HELD_OUT_EVERY == 0, CLICK_POWER * np.log(rates)
    return Task(data["x"].astype(float), data["pool"], held_out, 1.0, lambda _: utilities)


@functools.partial(jax.jit, static_argnames="count")
def next_pairs(catalog: Any, theta: Any, asked: Any, ridge: float, count: int) -> jax.Array:
    """`count` more, after the pairs `asked`, which are padded to one length for all batches."""
    known = jaxmnl.design_information(catalog, theta, asked, np.ones(len(asked)))
    found = jaxmnl.select_sets(catalog, theta, count, known=known, ridge=ridge, max_repeats=None)
    return found.assortments


def measure(task: Task, method: str, budgets: list[int], runs: int) -> list[list[float]]:
    """For each run, the misordered share at each of the `budgets`, where θ is fitted anew."""
    batch, origin = budgets[0], np.zeros(task.features.shape[1])
    open_pairs = task.pairs[~task.held_out[task.pairs[:, 0]]]

    @functools.cache  # what is chosen at θ = 0 is the same in every run
    def chosen_at_zero(start: int) -> np.ndarray:
        asked = np.full((budgets[-1], 2), -1)
        for earlier in range(0, start, batch):
            asked[earlier : earlier + batch] = chosen_at_zero(earlier)
        return np.asarray(next_pairs(task.catalog, origin, asked, task.ridge, batch))

    def run(seed: int) -> list[float]:
        generator = np.random.default_rng(seed)
        utilities, theta, shares = task.utilities(generator), origin, []
        asked, counts = np.full((budgets[-1], 2), -1), np.zeros((budgets[-1], 2))
        for start in range(0, budgets[-1], batch):
            if method == UNIFORM:
                pairs = generator.choice(open_pairs, batch)
            elif method == AT_ZERO or start == 0:
                pairs = chosen_at_zero(start)
            else:
                pairs = np.asarray(next_pairs(task.catalog, theta, asked, task.ridge, batch))
            wins = generator.random(batch) < expit(utilities[pairs] @ [1, -1])
            asked[start : start + batch], counts[start : start + batch] = pairs, np.c_[wins, ~wins]
            if start + batch in budgets:
                fitted = jaxmnl.fit(task.features[asked], counts, ridge=task.ridge)
                assert fitted.converged, fitted.status.message
                theta = np.asarray(fitted.theta)
                shares.append(task.misordered(theta, utilities))
        return shares

    return [run(seed) for seed in range(runs)]


def cpu_seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = jax.block_until_ready(call())
    return time.process_time() - start, result


def product_seconds() -> float:
    matrix = np.random.default_rng(0).normal(size=(10_000, 384))
    transpose = matrix.T.copy()
    return min(cpu_seconds(lambda: matrix @ transpose)[0] for _ in range(2))


def time_selection(name: str, num_sets: int) -> dict[str, float]:
    """Pairs from the headlines' pools or from all books, where utilities have a deviation of 1."""
    data = np.load(DATA / f"{name}.npz")
    features, unit = data["x"].astype(float), product_seconds()
    theta = np.random.default_rng(0).normal(size=features.shape[1])
    theta /= np.std(features @ theta)

    def select() -> Any:
        catalog = jaxmnl.Catalog(features, 2, outside_option=False, pools=data.get("pool"))
        return jaxmnl.select_sets(catalog, theta, num_sets)

    seconds, found = cpu_seconds(select)
    return {"products": seconds / unit, "product_seconds": unit, "share": float(found.share)}


def time_subspace(num_items: int, dimension: int) -> dict[str, float]:
    features = np.random.default_rng(0).normal(size=(num_items, dimension))
    catalog, unit = jaxmnl.Catalog(features, 2, outside_option=False), product_seconds()
    seconds, _ = cpu_seconds(lambda: identifiable_subspace(catalog))
    return {"products": seconds / unit, "product_seconds": unit}


Shares = dict[str, tuple[list[int], dict[str, np.ndarray]]]  # by data: budgets, and by method


def standard_error(runs: np.ndarray) -> np.ndarray:
    return runs.std(axis=0, ddof=1) / np.sqrt(len(runs))


def report(shares: Shares) -> None:
    rows = []
    for name, (budgets, by_method) in shares.items():
        for place, budget in enumerate(budgets):
            columns = (runs[:, place] for runs in by_method.values())
            cells = [f"{one.mean():.3f} ± {standard_error(one):.3f}" for one in columns]
            rows.append([name, budget, *cells])
    harness.print_table(["Data", "Labels", *METHODS], rows)


def plot(shares: Shares, path: Path) -> None:
    with drawing(3.1 * len(shares), 3.3) as figure:
        panels = figure.subplots(1, len(shares), squeeze=False)[0]
        for axes, (name, (budgets, by_method)) in zip(panels, shares.items(), strict=True):
            for method, runs in by_method.items():
                (colour, marker), errors = STYLES[method], 200 * standard_error(runs)
                means = 100 * runs.mean(axis=0)
                axes.errorbar(budgets, means, errors, c=colour, marker=marker, ms=4, label=method)
            axes.set(xscale="log", title=name, xlabel="labels")
            axes.set_xticks(budgets, [f"{budget:,}" for budget in budgets])
            axes.set_xticks([], minor=True)
            axes.grid(axis="y", alpha=0.25)
        panels[0].set_ylabel("pairs in the wrong order, %")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
        save_figure(figure, path)


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    doubling = [100, 200, 400, 800, 1600]
    plans: dict[str, tuple[list[int], int]] = {
        "nectar": (doubling, 40),
        "anthropic": (doubling, 40),
        "headlines": ([500, 1000, 2000], 10),
    }
    timings: dict[str, tuple[Any, ...]] = {
        "select 1,000 pairs from the headlines' pools": (time_selection, "headlines", 1000),
        "select 1,000 pairs from all books": (time_selection, "books", 1000),
        "the subspace of 100,000 × 384": (time_subspace, 100_000, 384),
        "the subspace of 10,000 × 1,024": (time_subspace, 10_000, 1024),
    }
    if flags.quick:
        plans, timings = {"nectar": ([10, 20], 2)}, {}
    ledger = harness.Ledger("comparisons", flags, {"budgets and runs": plans})
    shares: Shares = {}
    for name, (budgets, runs) in plans.items():
        prompts = 20 if flags.quick else None
        task = headlines() if name == "headlines" else language_models(name, prompts)
        cells = {one: functools.partial(measure, task, one, budgets, runs) for one in METHODS}
        found = {one: np.array(ledger.cell(f"{name}, {one}", cells[one])) for one in METHODS}
        shares[name] = budgets, found
    report(shares)
    in_manual = flags.out == harness.RESULTS and not flags.quick
    plot(shares, PICTURE if in_manual else ledger.path.with_suffix(".png"))
    for title, call in timings.items():
        print(f"{title}: {ledger.cell(title, functools.partial(harness.in_new_process, *call))}")


if __name__ == "__main__":
    main()
