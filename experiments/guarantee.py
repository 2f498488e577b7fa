"""How often the adaptive method is wrong, and how often θ ever leaves its confidence set.

Each run has an instance of its own. The scenarios include large θ, near ties and a wrong prior.
"""

import functools
import itertools
from typing import Any

import jax
import numpy as np

import jaxmnl
from experiments import harness
from experiments.instances import paper_instance

NUM_ITEMS, SIZE, DIMENSION = 12, 3, 4
DELTAS = (0.05, 0.3)
STEP = 0.05
SCENARIOS = ("‖θ‖ ≤ 1", "‖θ‖ = 5", "near tie", "wrong prior", "tolerance")


def instance(scenario: str, seed: int) -> dict[str, Any]:
    features, theta, revenues = paper_instance(seed, NUM_ITEMS, DIMENSION)
    direction, prior, tolerance = theta / np.linalg.norm(theta), np.zeros(DIMENSION), 0.0
    if scenario != "‖θ‖ ≤ 1":
        theta = direction * (5 if scenario == "‖θ‖ = 5" else 1 + seed % 5)
    if scenario == "wrong prior":
        prior = -10 * direction
    if scenario == "tolerance":
        revenues, tolerance = 100 * revenues - 30, 0.5
    if scenario == "near tie":
        revenues = _nearly_tied(features, theta, revenues, gap=10.0 ** -(3 + seed % 3))
    return {
        "features": features,
        "revenues": revenues,
        "theta": theta,
        "prior": prior,
        "tolerance": tolerance,
    }


def all_revenues(features: np.ndarray, theta: np.ndarray, revenues: np.ndarray) -> dict:
    """The revenue of every assortment, by brute force."""
    weights = np.exp(features @ theta).tolist()
    earnings = (weights * revenues).tolist()
    sets = (s for k in range(1, SIZE + 1) for s in itertools.combinations(range(NUM_ITEMS), k))
    return {s: sum(earnings[i] for i in s) / (1 + sum(weights[i] for i in s)) for s in sets}


def _nearly_tied(
    features: np.ndarray, theta: np.ndarray, revenues: np.ndarray, gap: float
) -> np.ndarray:
    """Raise the revenue of an outsider until an assortment with it is `gap` below the best."""
    values, weights = all_revenues(features, theta, revenues), np.exp(features @ theta)
    best = max(values, key=values.__getitem__)
    outsider = max(set(range(NUM_ITEMS)) - set(best), key=lambda item: revenues[item])
    rise = min(
        (values[best] - gap - value) * (1 + weights[list(rival)].sum()) / weights[outsider]
        for rival, value in values.items()
        if outsider in rival
    )
    return revenues + rise * (np.arange(NUM_ITEMS) == outsider)


def one_run(seed: jax.Array, problem: dict[str, Any], delta: jax.Array) -> Any:
    settings: dict[str, Any] = dict(problem, delta=delta, step=STEP)
    catalog = jaxmnl.Catalog(settings.pop("features"), SIZE, outside_option=True)
    return jaxmnl.simulate_identification(jax.random.key(seed), catalog, **settings)


def measure(scenario: str, delta: float, seeds: np.ndarray) -> dict[str, Any]:
    problems = [instance(scenario, seed) for seed in seeds.tolist()]
    stacked = {name: np.array([problem[name] for problem in problems]) for name in problems[0]}
    runs = jaxmnl.run_batch(one_run, seeds, stacked, np.full(len(seeds), delta))
    wrong = 0
    for problem, answer, stopped in zip(problems, runs.assortment, runs.converged, strict=True):
        values = all_revenues(problem["features"], problem["theta"], problem["revenues"])
        loss = max(values.values()) - values[tuple(answer[answer >= 0])]
        wrong += bool(stopped and loss > problem["tolerance"])
    return {
        "runs": len(seeds),
        "stopped": runs.converged.sum(),
        "wrong": wrong,
        "left the set": np.sum(~runs.covered),
        "looks": runs.looks.sum(),
        "median customers": np.median(runs.samples),
    }


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    runs = 4 if flags.quick else 400
    settings = {"runs": runs, "N": NUM_ITEMS, "K": SIZE, "d": DIMENSION, "step": STEP}
    ledger = harness.Ledger("guarantee", flags, settings)
    blocks = (np.arange(first, first + runs) for first in itertools.count(0, runs))
    rows, failed = [], False
    for delta in DELTAS:
        cells = [
            ledger.cell(f"{name}, δ={delta}", functools.partial(measure, name, delta, next(blocks)))
            for name in SCENARIOS
        ]
        total = {name: sum(cell[name] for cell in cells) for name in cells[0]}
        total["median customers"] = ""
        for name, cell in zip([*SCENARIOS, "all"], [*cells, total], strict=True):
            rows.append([delta, name, *cell.values()])
        failed |= max(total["wrong"], total["left the set"]) > delta * total["runs"]
    harness.print_table(["δ", "scenario", *total], rows)
    if failed:
        raise SystemExit("More than the share δ of the runs failed.")


if __name__ == "__main__":
    main()
