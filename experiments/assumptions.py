"""The ladder of assumptions on real customers, its price, and its errors at a tie.

Every simulated study looks after each batch, which is a tenth of the log.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.tree_util import Partial

import jaxmnl
from experiments import customers, harness
from experiments.instances import paper_instance

SIZE, DELTA, SHARE, STEP = 4, 0.05, 0.01, 0.1
FIRST_BATCH = 10_000  # of the live study
TIE_DELTA, TIE_TOLERANCE = 0.3, 0.05


def study(seed: int, features: np.ndarray, revenues: np.ndarray, size: int, **settings: Any) -> Any:
    catalog = jaxmnl.Catalog(features, size, outside_option=True)
    settings = {"tolerance": f"{100 * SHARE}%", "step": STEP, "delta": DELTA, **settings}
    run = jaxmnl.simulate_identification(jax.random.key(seed), catalog, revenues, **settings)
    return jax.device_get(run)


def record(run: Any, earns: Callable[[np.ndarray], float], best: float) -> dict[str, Any]:
    return {
        "samples": run.samples,
        "stopped": run.converged,
        "loss": round(1 - earns(run.assortment[run.assortment >= 0]) / best, 6),
        "covered": run.covered,
        "assumes": run.assumes.name,
    }


def logit_shares(utilities: jax.Array, assortment: jax.Array) -> jax.Array:
    weights = jnp.append(jnp.where(assortment >= 0, jnp.exp(utilities[assortment]), 0), 1)
    return weights / weights.sum()


def logit_record(run: Any, utilities: np.ndarray, revenues: np.ndarray) -> dict[str, Any]:
    weights, best = np.exp(utilities), 0.0

    def earns(items: np.ndarray) -> float:
        return weights[items] @ revenues[items] / (1 + weights[items].sum())

    for _ in range(50):  # Dinkelbach's iteration
        top = np.argsort(-weights * (revenues - best))[: len(run.assortment)]
        best = earns(top[revenues[top] > best - 1e-12])
    return record(run, earns, best)


def candy(assume: str, seed: int) -> dict[str, Any]:
    features, utilities, revenues = customers.candy(seed)
    shares = Partial(logit_shares, utilities)
    run = study(seed, features, revenues, SIZE, shares=shares, assume=assume)
    return logit_record(run, utilities, revenues)


def paper(num_items: int, size: int, assume: str, seed: int) -> dict[str, Any]:
    features, theta, revenues = paper_instance(seed, num_items)
    run = study(seed, features, revenues, size, theta=theta, assume=assume)
    return logit_record(run, features @ theta, revenues)


def table_shares(table: jax.Array, assortment: jax.Array) -> jax.Array:
    """From a row of shares for each set of items, as bits."""
    row = table[jnp.sum(jnp.where(assortment >= 0, 1 << assortment.clip(0), 0))]
    return jnp.append(jnp.where(assortment >= 0, row[assortment], 0), row[-1])


DUBLIN_SETS = [
    sum(1 << item for item in items)
    for size in range(1, SIZE + 1)
    for items in itertools.combinations(range(9), size)
]
dublin_table = functools.cache(customers.dublin_shares)


def dublin(assume: str, seed: int) -> dict[str, Any]:
    """The options have no features, so those of a bare catalog stand in: revenue and a constant."""
    table, revenues = dublin_table(), customers.dublin_revenues(seed)
    features, earned = np.c_[revenues, np.ones(9)], table[:, :-1] @ revenues
    run = study(seed, features, revenues, SIZE, shares=Partial(table_shares, table), assume=assume)
    return record(run, lambda items: earned[np.sum(1 << items)], earned[DUBLIN_SETS].max())


def dublin_live(seed: int) -> dict[str, Any]:
    """`identify` as a shop would run it, with a large first batch and then doubling ones."""
    table, revenues = dublin_table(), customers.dublin_revenues(seed)
    generator, earned = np.random.default_rng([seed, 2]), table[:, :-1] @ revenues
    catalog, log = pd.DataFrame({"id": list("ABCDEFGHI"), "price": revenues}), None
    places = {name: place for place, name in enumerate([*catalog["id"], "(none)"])}
    tolerance, samples = f"{100 * SHARE}%", 0
    while True:
        batch = max(samples, FIRST_BATCH)
        state = jaxmnl.identify_table(
            catalog, "price", SIZE, log=log, tolerance=tolerance, next=batch, grouped=True
        )
        sets = state.batch
        if state.stop or sets is None:
            break
        for _, rows in sets.groupby("choice_id"):
            shown = rows["item"].map(places).to_numpy()
            shares = table[np.sum(1 << shown[shown < 9]), shown]
            taken = generator.multinomial(rows["customers"].iloc[0], shares / shares.sum())
            sets.loc[rows.index, "chosen"] = taken
        log, samples = pd.concat([log, sets]), samples + batch
    truth = earned[sum(1 << places[name] for name in state.best)]
    low, high = state.revenue_interval
    loss = round(1 - truth / earned[DUBLIN_SETS].max(), 6)
    found = {"loss": loss, "covered": low <= truth <= high, "assumes": state.assumes}
    return {"samples": samples, "stopped": True} | found


def elimination(seed: int) -> dict[str, Any]:
    """An A/B/n test of all assortments, which drops each once it is proved to be out of the race.

    Its ranges come from a mixture of bets too, with δ split evenly over the assortments.
    """
    generator, chances = np.random.default_rng([seed, 1]), dublin_table()[DUBLIN_SETS]
    prices = np.append(customers.dublin_revenues(seed), 0)
    tops = np.max(prices * (chances > 0), axis=1, keepdims=True)
    stakes, surprise = 0.9 / 2.0 ** np.arange(12), np.log(2 * len(chances) * 12 / DELTA)
    counts, racing = np.zeros(chances.shape), np.ones(len(chances), bool)

    def least_mean(counts: np.ndarray, heights: np.ndarray) -> np.ndarray:
        low, high = np.zeros(len(counts)), np.sum(counts * heights, 1) / counts.sum(1)
        for _ in range(16):
            middle = (low + high) / 2 + 1e-12
            logs = np.log1p((heights / middle[:, None] - 1)[..., None] * stakes)
            ruled_out = np.logaddexp.reduce(np.einsum("ak,aks->as", counts, logs), 1) > surprise
            low, high = np.where(ruled_out, middle, low), np.where(ruled_out, high, middle)
        return low

    while True:
        places = np.flatnonzero(racing)
        each = max(int(STEP * counts.sum() / len(places)), 1)
        counts[places] += generator.multinomial(each, chances[places])
        heights = prices * (chances[places] > 0)
        low = least_mean(counts[places], heights)
        high = tops[places, 0] - least_mean(counts[places], tops[places] - heights)
        leader = low.argmax()
        racing[places] = high > low[leader]
        if np.delete(high, leader).max(initial=0) <= (1 + SHARE) * low[leader]:
            earned = chances @ prices
            loss = round(1 - earned[places[leader]] / earned.max(), 6)
            return {"samples": counts.sum(), "stopped": True, "loss": loss}


def tie(assume: str, step: float, seed: int) -> dict[str, Any]:
    """One item of six is a hair more than the tolerance ahead of the rest, which tie exactly."""
    revenues = np.full(6, 2.0)
    utilities = np.zeros(6)
    chance = 0.5 + TIE_TOLERANCE / 2 * (1 + 1e-9)
    utilities[seed % 6] = np.log(chance / (1 - chance))
    settings = {"delta": TIE_DELTA, "tolerance": TIE_TOLERANCE, "step": step, "assume": assume}
    run = study(seed, np.eye(6), revenues, 1, theta=utilities, **settings)
    return logit_record(run, utilities, revenues) | {"looks": run.looks}


def summary(runs: list[dict[str, Any]], first: int, share: float = SHARE) -> list[Any]:
    samples = [run["samples"] for run in runs]
    wrong = [run for run in runs if run["stopped"] and run["loss"] > share]
    ended = [run.get("assumes", "") for run in runs]
    rungs = ", ".join(f"{rung} {ended.count(rung)}" for rung in sorted(set(ended)) if rung)
    early = sum(run.get("assumes", "nothing") != "nothing" for run in wrong)
    return [
        len(runs),
        sum(run["stopped"] for run in runs),
        f"{np.median(samples[:first]):,.0f}",
        f"{np.median(samples):,.0f}",
        f"{len(wrong)} ({early} under a model)",
        f"{max(run['loss'] for run in runs):.2%}",
        sum(run["covered"] for run in runs) if "covered" in runs[0] else "",
        rungs,
    ]


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    ledger = harness.Ledger("assumptions", flags, {"delta": DELTA, "share": SHARE, "step": STEP})
    rungs = ("features", "items", "nothing", "auto")
    # A name, the runs of one seed, their number, and the first seeds to give a median for.
    cells: list[tuple[str, Callable[[int], dict[str, Any]], int, int]] = [
        ("candy, items", functools.partial(candy, "items"), 100, 10),
        ("Dublin West, A/B/n", elimination, 12, 12),
        ("Dublin West, nothing", functools.partial(dublin, "nothing"), 100, 12),
        ("candy, auto", functools.partial(candy, "auto"), 100, 10),
        ("Dublin West, auto", functools.partial(dublin, "auto"), 100, 12),
        (f"Dublin West, auto, from {FIRST_BATCH:,}", dublin_live, 100, 12),
        ("candy, features", functools.partial(candy, "features"), 100, 10),
        ("Dublin West, features", functools.partial(dublin, "features"), 100, 12),
    ]
    for shape, assumed, count in (((50, 4), rungs, 10), ((1000, 10), rungs[:3], 3)):
        cells += [
            (f"paper N, K = {shape}, {rung}", functools.partial(paper, *shape, rung), count, count)
            for rung in assumed
        ]
    for rung, (step, count) in itertools.product(rungs[1:], ((0.5, 100), (0.02, 30))):
        cells.append(
            (f"tie, step {step}, {rung}", functools.partial(tie, rung, step), count, count)
        )

    rows = []
    for name, run, count, first in cells[:2] if flags.quick else cells:
        seeds = range(2 if flags.quick else count)
        runs = ledger.cell(name, functools.partial(list, map(run, seeds)))
        rows.append([name, *summary(runs, first, 0.0 if name.startswith("tie") else SHARE)])
        print(*rows[-1], sep=" | ", flush=True)
    header = ["study", "runs", "stopped", "median, first seeds", "median", "wrong", "largest loss"]
    harness.print_table([*header, "ranges held", "ended on"], rows)


if __name__ == "__main__":
    main()
