"""`jaxmnl simulate` for data frames."""

import dataclasses
import statistics
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxmnl.core.checks import check_count, check_number, require_float64
from jaxmnl.core.options import takes
from jaxmnl.core.record import Record, static
from jaxmnl.core.spelling import arg
from jaxmnl.frames.identify import check_guarantee
from jaxmnl.frames.options.simulate import SimulateOptions
from jaxmnl.frames.shop import check_provable
from jaxmnl.io import limits
from jaxmnl.io.inputs.draws import prior_draws
from jaxmnl.io.inputs.items import Items, read_items
from jaxmnl.io.inputs.rankings import read_rankings
from jaxmnl.io.inputs.rules import build_catalog
from jaxmnl.io.names import quote
from jaxmnl.io.result import Result
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.revenue import best_for, best_neighbour, revenue_of
from jaxmnl.model.subspace import require_variation
from jaxmnl.oracles.choose import choose_oracle
from jaxmnl.parallel.runner import run_batch
from jaxmnl.study.customers import check_traffic
from jaxmnl.study.methods.choose import METHODS, check_method
from jaxmnl.study.problem import SLACK
from jaxmnl.study.rankings import Rankings, contenders
from jaxmnl.study.result import Identification, Trace
from jaxmnl.study.simulate import simulate_identification

MOST_RUNS = 10_000
DEFAULT_RUNS = 20  # of the default study beside another, as each takes far longer
QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)


class SimulateResult(Result):
    """What simulated studies took. Amounts are revenue per customer."""

    best: list[str]  # the best assortment under the prior's estimates, or for the rankings
    revenue: float  # its revenue
    gap: float  # its lead over the runner-up; inf if there is none
    quantiles: pd.DataFrame  # quantile, and samples: inf where too few runs stopped
    error_rate: float  # the share of runs that stopped with a loss above the tolerance
    converged: bool  # every run stopped
    method: str
    delta: float
    tolerance: float  # as an amount
    status: str  # that of the first run that did not stop, if there is one
    message: str
    notes: list[str]  # how the input was read
    warnings: list[str]
    runs: pd.DataFrame  # for each: items, samples, converged, its true loss, wrong, assumes
    trace: Trace = dataclasses.field(repr=False)  # the looks of every run
    assumes: str = "features"  # what most runs assumed at their end
    tolerance_share: float = 0.0  # of the best revenue, if the tolerance was given so
    logit: bool = True  # the customers chose by the prior, and not by rankings
    assume: str = "features"  # the study that was run
    # If that was not `identify`'s default and none was named, some runs of the default too.
    default_study: "SimulateResult | None" = dataclasses.field(default=None, repr=False)


class _Shared(Record):
    """What all the runs share."""

    catalog: Catalog
    revenues: Any  # [N]
    estimate: Any  # [d]
    population: Rankings | None  # if the customers are not logit
    seed: Any
    numbers: dict[str, Any]  # the settings of `simulate_identification` that are traced
    choices: tuple[tuple[str, Any], ...] = static()  # and the others


class _Truth(Record):
    """What is true of a run's customers, and of those of the estimates or the rankings."""

    loss: Any  # [], of its answer
    top: Any  # [], the best revenue
    best: Any  # [K], this and the rest are the same for all runs
    revenue: Any  # []
    gap: Any  # [], its lead over the runner-up

    def at_level(self, level: Any) -> "_Truth":
        """Per visitor, if only this share of them would buy at all."""
        amounts = ("loss", "top", "revenue", "gap")
        return self.replace(**{name: level * getattr(self, name) for name in amounts})


@takes(SimulateOptions)
def simulate_table(options: SimulateOptions) -> SimulateResult:
    """Run studies on customers who choose as `prior` says, or by their `rankings`.

    Each study starts with no knowledge of them. A table is a data frame or a path.
    """
    require_float64("simulate_table")
    if (options.prior is None) == (options.rankings is None):
        raise ValueError(
            f"{arg('prior')} and {arg('rankings')} each say how the simulated customers choose. "
            "Give one of the two."
        )
    if options.assume is not None:
        return _simulate(options, options.assume)
    if options.method != "adaptive":
        return _simulate(options, "features")
    if options.rankings is not None or options.traffic is not None:
        return _simulate(options, "auto")
    result = _simulate(options, "features")
    fewer = dataclasses.replace(options, runs=min(options.runs, DEFAULT_RUNS))
    return dataclasses.replace(result, default_study=_simulate(fewer, "auto"))


def _simulate(options: SimulateOptions, assume: str) -> SimulateResult:
    delta, amount, share = check_guarantee(options.delta, options.tolerance, assume)
    runs = check_count(arg("runs"), options.runs)
    limits.check_limit(arg("runs"), runs, MOST_RUNS, "Ask for fewer.")
    numbers, choices = _settings(options)
    logit = options.rankings is None
    check_method(
        options.method, assume, logit=logit and options.traffic is None, relative=share > 0
    )
    numbers["delta"], choices["assume"] = delta, assume
    if share:  # which is text, and so a constant of the program
        choices["tolerance"] = options.tolerance
    else:
        numbers["tolerance"] = amount
    items = read_items(options.catalog, columns=options, prior=options.prior, outside_option=True)
    revenues, seed = items.numbers(options.revenue), check_count(arg("seed"), options.seed, least=0)
    population, notes = None, list[str]()
    if options.rankings is not None:
        population, notes = read_rankings(options.rankings, items)
    thetas = _truths(items, runs, seed, options.vary)
    check_provable(items, assume)
    offer = build_catalog(items, options.size, options)
    if assume in ("features", "auto"):
        require_variation(offer)
    if options.traffic is not None:
        numbers["traffic"] = _traffic(options.traffic, offer)
    # The paper assumes features in the unit ball. The other methods are the same in any unit.
    unit = np.linalg.norm(items.features, axis=1).max() if options.method == "paper" else 1.0
    shared = _Shared(
        offer.with_features(items.features / unit),
        revenues,
        items.theta * unit,
        population,
        np.uint32(seed % 2**32),
        numbers,
        tuple(choices.items()),
    )
    tell = options.progress or (lambda words: None)
    ended, truth = run_batch(
        jax.tree_util.Partial(_one_run, shared),
        np.arange(runs),
        thetas * unit,
        progress=lambda done, total: tell(f"{done:,} of {total:,} runs under {assume}"),
    )
    status = ended.status[np.argmin(ended.converged)]
    if status.name == "invalid_input":
        raise ValueError(status.message)

    warnings = []
    if numbers.get("scale", 1) > 1:
        warnings.append(f"With {arg('scale')} above 1 no guarantee is proved.")
    if logit and not items.constant_given:
        warnings.append(
            "The prior has no row 'constant', so it was taken as 0. That sets how many customers "
            "take nothing, and so how many a study needs. Add the row."
        )
    if population is not None:
        truth, listed = _ranked_truth(population, offer, revenues, ended.assortment)
        if not listed:
            warnings.append(
                "There are too many assortments to try them all on these customers. The best is "
                "that of a local search, so the losses may be larger than they seem."
            )
    truth = truth.at_level(np.mean(numbers.get("traffic", 1)))
    rounding = SLACK * np.abs(revenues).max()
    wrong = ended.converged & (truth.loss > amount + share * truth.top.clip(0) + rounding)
    needed = np.where(ended.converged, ended.samples, np.inf)
    quantiles = np.quantile(needed, QUANTILES, method="inverted_cdf")
    table = {"samples": ended.samples, "converged": ended.converged, "loss": truth.loss}
    table |= {"wrong": wrong, "assumes": ended.assumes.name}
    return SimulateResult(
        best=items.named(truth.best[0]),
        revenue=float(truth.revenue[0]),
        gap=float(truth.gap[0]) if truth.gap[0] > rounding else 0.0,
        quantiles=pd.DataFrame({"quantile": QUANTILES, "samples": quantiles}),
        error_rate=float(wrong.mean()),
        converged=bool(ended.converged.all()),
        method=options.method,
        delta=delta,
        tolerance=amount + share * max(float(truth.revenue[0]), 0),
        status=status.name,
        message=status.message,
        notes=[*items.notes, *notes],
        warnings=warnings,
        runs=pd.DataFrame({"items": list(map(items.named, ended.assortment))} | table),
        trace=ended.trace,
        assumes=statistics.mode(ended.assumes.name),
        tolerance_share=share,
        logit=logit,
        assume=assume,
    )


def _traffic(given: str | Sequence[float], catalog: Catalog) -> np.ndarray:
    try:
        levels = np.array(given.split(",") if isinstance(given, str) else given, float)
    except ValueError as error:
        raise ValueError(
            f"{arg('traffic')} is {quote(given)}; give numbers from 0 to 1, such as 0.5,0.5,0.7."
        ) from error
    check_traffic(levels, catalog)
    return levels


def _truths(items: Items, runs: int, seed: int, vary: bool) -> np.ndarray:
    """Each run's true θ, `[runs, d]`."""
    if not vary:
        return np.tile(items.theta, (runs, 1))
    if items.std_errors is None:
        raise ValueError(
            f"{arg('vary', True)} draws from the prior's column std_error. Give a "
            f"{arg('prior')} with that column."
        )
    limits.check_limit(
        f"{arg('runs')} with {arg('vary', True)}", runs, limits.DRAWS, "Ask for fewer."
    )
    return prior_draws(items, max(runs, 2), seed)[:runs]


def _settings(options: SimulateOptions) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of `simulate_identification` that are traced, and the others."""
    method, scale, oracle = options.method, options.scale, options.oracle
    if method not in METHODS:
        raise ValueError(f"{arg('method')} is {quote(method)}; give one of {', '.join(METHODS)}.")
    most = check_number(
        arg("max_samples"), float(options.max_samples), low=1, high=limits.COUNT + 1, allow_low=True
    )
    numbers = {"max_samples": most}
    if options.batch_size is not None:
        numbers["batch_size"] = float(check_count(arg("batch_size"), options.batch_size))
    choices: dict[str, Any] = {"method": method, "trace": True}
    if method == "paper":
        numbers["scale"] = check_number(arg("scale"), 1.0 if scale is None else scale)
        choices |= {"kappa": "true", "oracle": choose_oracle(oracle or "exact")}
    elif scale is not None or oracle is not None:
        raise ValueError(
            f"{arg('scale')} and {arg('oracle')} are settings of {arg('method', 'paper')}. Leave "
            "them out."
        )
    return numbers, choices


def _one_run(
    shared: _Shared, number: jax.Array, theta: jax.Array
) -> tuple[Identification, _Truth | None]:
    """A run, and the truth about it if its customers are logit."""
    catalog, revenues = shared.catalog, shared.revenues
    key = jax.random.fold_in(jax.random.key(shared.seed), number)
    settings = shared.numbers | dict(shared.choices)
    if shared.population is not None:
        shares = jax.tree_util.Partial(Rankings.shares, shared.population)
        return simulate_identification(key, catalog, revenues, shares=shares, **settings), None
    run = simulate_identification(key, catalog, revenues, theta, **settings)
    utilities = jax.numpy.stack([theta, shared.estimate]) @ catalog.features.T
    best = jax.vmap(best_for, (None, 0, None))(catalog, utilities, revenues)
    top = jax.vmap(revenue_of, (None, 0, None, 0))(catalog, utilities, revenues, best)
    loss = top[0] - revenue_of(catalog, utilities[0], revenues, run.assortment)
    gap = top[1] - best_neighbour(catalog, utilities[1], revenues, best[1])[1]
    return run, _Truth(loss.clip(0), top[0], best[1], top[1], gap)


def _ranked_truth(
    population: Rankings, catalog: Catalog, revenues: np.ndarray, answers: np.ndarray
) -> tuple[_Truth, bool]:
    """The truth about runs that gave `answers [runs, K]`, and if all assortments were tried."""
    sets, listed = contenders(population, catalog.rule, revenues, answers)
    earned = population.revenues(revenues, sets)
    second, top = np.sort(np.append(earned, -np.inf))[-2:]
    losses = (top - population.revenues(revenues, answers)).clip(0)
    best, top, gap = (np.array([value]) for value in (sets[earned.argmax()], top, top - second))
    return _Truth(losses, top, best, top, gap), listed
