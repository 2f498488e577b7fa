"""The default study on real and mixed tastes, under drifting traffic, beside an A/B/n test.

Each look is the one that `identify` makes. On still traffic a batch is a tenth of the log, and at
least 1,000 customers. Otherwise it is 10,000.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxmnl
from experiments import customers, harness
from experiments.customers import SIZE, TRAFFIC, Shop
from jaxmnl.study.batches import MAIN_SHARE, Earnings
from jaxmnl.study.lift import measure_lift, plan_with_lift
from jaxmnl.study.log import Log
from jaxmnl.study.policy import review
from jaxmnl.study.problem import check_problem

DELTA, SHARE = 0.05, 0.01
FIRST_BATCH, GROWTH, STEADY_BATCH = 1000, 0.1, 10_000
MOST_CUSTOMERS = 2e7
PAST_CUSTOMERS, PAST_LEVEL = 100_000, 0.5
SEEDS_A_CELL = 10  # results are saved after so many


class Case(NamedTuple):
    population: Callable[[int], Shop]
    traffic: str
    past: bool = False  # the log begins with today's assortment, the true best, and no batch


CASES = {
    "Dublin West, still": Case(customers.dublin, "still"),
    "Dublin West, weekends": Case(customers.dublin, "weekends"),
    "Dublin West, promotion": Case(customers.dublin, "promotion"),
    "Mixed tastes, weekends": Case(customers.mixed_tastes, "weekends"),
    "Dublin West, past traffic, promotion, --current": Case(customers.dublin, "promotion", True),
}


def batch_size(traffic: str, samples: float) -> float:
    return max(FIRST_BATCH, samples * GROWTH // 1) if traffic == "still" else STEADY_BATCH


def true_lift(shop: Shop, shown: list[dict[int, int]], levels: list[float], *pair: int) -> float:
    """The mean that the lift is about, for rows of the shop: the leader's, and then today's."""
    weights = []
    for batch in shown:
        ours, theirs = (batch.get(place, 0) for place in pair)
        counted = ours >= MAIN_SHARE * sum(batch.values())
        weights.append(ours * theirs / (ours + theirs) if counted else 0)
    if not any(weights):
        return np.nan
    return np.average(levels, weights=weights) * (shop.earnings[pair[0]] - shop.earnings[pair[1]])


def default_study(case: Case, seed: int) -> dict[str, Any]:
    """One study to its stop. At every look, the lifts over the two best assortments are checked."""
    shop, generator = case.population(seed), np.random.default_rng([seed, 1])
    catalog = jaxmnl.Catalog(shop.features, SIZE, outside_option=True)
    problem = check_problem(catalog, shop.revenues, DELTA, f"{100 * SHARE}%", None, "auto")
    best, second = np.argsort(-shop.earnings)[:2]
    places, counts, labels = np.zeros(0, int), np.zeros((0, SIZE + 1)), np.zeros(0, int)
    if case.past:
        places, labels = np.array([best]), np.array([-1])
        counts = 1.0 * shop.serve(generator, places, np.array([PAST_CUSTOMERS]), PAST_LEVEL)
    past, held, forecasts, provisional = counts.sum(), True, {}, None
    shown: list[dict[int, int]] = []
    levels: list[float] = []
    assume = "auto"
    while True:
        sets, samples = shop.assortments[places], counts.sum() - past
        earned = Earnings.of(shop.revenues, sets, counts)
        log = Log.merged(sets, counts, labels, earned).widened(SIZE)
        reviewed = review(problem, log, assume)
        if reviewed.findings[-1].seen.entrants.number.item():
            assume = "nothing"  # once a heat has begun, the models bear on no plan and no stop
        found = jax.device_get(reviewed.assessment)
        (leader,) = shop.places(found.assortment[None])
        loss = 1 - shop.earnings[leader] / shop.earnings[best]
        if found.provisional and provisional is None:
            provisional = loss
        for current in {best, second} - {leader}:
            lift = jax.device_get(
                measure_lift(problem, log, found.assortment, shop.assortments[current])
            )
            truth = true_lift(shop, shown, levels, leader, current)
            held &= not (truth < lift.low or truth > lift.high)
        if found.stop or samples >= MOST_CUSTOMERS:
            break

        size, race = float(batch_size(case.traffic, samples)), len(reviewed.tried) - 1
        advice = jax.device_get(reviewed.advice(race, size))
        forecasts[samples] = advice.customers_needed[0]
        plan = advice.plan if reviewed.steering == race else reviewed.plan(size)
        if case.past:
            plan = plan_with_lift(plan, found.assortment, shop.assortments[best], stop=False)
        served = np.bincount(shop.places(plan.assortments), plan.customers(size, samples))
        new = np.flatnonzero(served)
        levels.append(TRAFFIC[case.traffic](seed, len(shown)))
        counts = np.vstack([counts, shop.serve(generator, new, served[new], levels[-1])])
        places, labels = np.append(places, new), np.append(labels, np.full(len(new), len(shown)))
        shown.append(dict(zip(new.tolist(), served[new], strict=True)))
    middle = min(forecasts, key=lambda seen: abs(seen - samples / 2))
    return {
        "customers": samples,
        "stopped": found.stop,
        "loss": round(loss, 5),
        "lift held": held,
        "forecast": round(forecasts[middle] / (samples - middle), 3),
        "provisional loss": provisional and round(provisional, 5),
    }


def abn_test(case: Case, seed: int) -> dict[str, Any]:
    """All assortments get equal traffic, until each is proved to be out of the race.

    Those that remain have had the same traffic, so drift cancels. The proof is an empirical
    Bernstein bound on each pair, with δ split evenly. It shares no code with the package.
    """
    shop, generator = case.population(seed), np.random.default_rng([seed, 2])
    racing, prices = np.arange(len(shop.earnings)), shop.prices
    stakes = 0.9 / 1.5 ** np.arange(16)
    threshold = np.log(len(stakes) * len(racing) ** 2 / DELTA)
    totals, squares, scale = np.zeros(len(racing)), np.zeros(len(racing)), shop.revenues.max()
    samples, each, batch, guess = 0, 0, 0, scale / 2
    while True:
        # Several batches at a time, once one is a small part of the log.
        size = batch_size(case.traffic, samples)
        together = max(int(0.02 * samples / size), 1)
        level = np.mean([TRAFFIC[case.traffic](seed, batch + more) for more in range(together)])
        more = max(int(together * size // len(racing)), 1)
        counts = shop.serve(generator, racing, np.full(len(racing), more), float(level))
        totals[racing] += np.sum(counts * prices[racing], axis=1)
        squares[racing] += np.sum(counts * (prices[racing] - guess) ** 2, axis=1)
        samples, each, batch = samples + more * len(racing), each + more, batch + together
        guess, leader = totals[racing].mean() / each, racing[totals[racing].argmax()]
        costs = np.outer(squares[racing] + squares[leader], -np.log1p(-stakes) - stakes) / scale
        reach = np.min((scale * threshold + costs) / stakes, axis=1)
        ahead = np.where(racing == leader, 0, totals[racing] - totals[leader] + reach)
        if ahead.max() <= SHARE * (totals[leader] - reach.max()):
            loss = 1 - shop.earnings[leader] / shop.earnings.max()
            return {"customers": samples, "stopped": True, "loss": round(loss, 5)}
        racing = racing[ahead >= 0]


def runs_of(study: Callable[[Case, int], Any], case: Case, seeds: range) -> list[Any]:
    return [study(case, seed) for seed in seeds]


def summary(runs: list[dict[str, Any]]) -> list[Any]:
    columns = {name: np.array([run[name] for run in runs], float) for name in runs[0]}
    row: list[Any] = [
        len(runs),
        int(columns["stopped"].sum()),
        int(np.sum(columns["loss"] > SHARE)),
    ]
    row += [f"{columns['loss'].max():.2%}", f"{np.median(columns['customers']):,.0f}"]
    if "forecast" not in columns:
        return [*row, "", "", ""]
    near, early = np.abs(np.log2(columns["forecast"] + 1e-9)) <= 1, columns["provisional loss"]
    provisional = f"{np.sum(early > SHARE)} of {np.isfinite(early).sum()}"
    return [*row, int(columns["lift held"].sum()), int(near.sum()), provisional]


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    ledger = harness.Ledger("shop", flags, {"delta": DELTA, "share": SHARE, "size": SIZE})
    blocks = (
        [range(1)]
        if flags.quick
        else [range(s, s + SEEDS_A_CELL) for s in range(0, 100, SEEDS_A_CELL)]
    )
    rows = []
    for name, case in list(CASES.items())[: 1 if flags.quick else None]:
        for title, study in {"default": default_study, "A/B/n": abn_test}.items():
            if study is abn_test and case.past:
                continue
            runs = []
            for seeds in blocks:
                measure = functools.partial(runs_of, study, case, seeds)
                runs += ledger.cell(f"{name}, {title}, from seed {seeds[0]}", measure)
            rows.append([name, title, *summary(runs)])
            print(*rows[-1], sep=" | ", flush=True)
    header = ["customers", "study", "runs", "stopped", "wrong", "largest loss", "median customers"]
    header += ["lift held", "forecast within 2×", "provisional leaders wrong"]
    harness.print_table(header, rows)


if __name__ == "__main__":
    main()
