"""`jaxmnl simulate` for data frames."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxmnl.core.checks import check_count, check_number, require_float64
from jaxmnl.core.options import spread
from jaxmnl.core.record import Record, static
from jaxmnl.core.spelling import arg
from jaxmnl.frames.draws import prior_draws
from jaxmnl.frames.identify import check_guarantee
from jaxmnl.frames.offer import build_catalog
from jaxmnl.frames.options import RuleOptions
from jaxmnl.frames.result import Result
from jaxmnl.identification.result import Identification, Trace
from jaxmnl.identification.simulate import METHODS, simulate_identification
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.revenue import best_for, best_neighbour, revenue_of
from jaxmnl.model.subspace import require_variation
from jaxmnl.oracles.choose import choose_oracle
from jaxmnl.oracles.interface import Oracle
from jaxmnl.parallel.runner import run_batch
from jaxmnl.tables import limits
from jaxmnl.tables.items import read_items
from jaxmnl.tables.names import quote
from jaxmnl.tables.options import FeatureOptions
from jaxmnl.tables.reading import Source

MOST_RUNS = 10_000
QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)


class SimulateResult(Result):
    """What simulated studies took. Amounts are revenue per customer."""

    best: list[str]  # the best assortment under the prior's estimates
    revenue: float  # its revenue
    gap: float  # its lead over the runner-up; inf if there is none
    quantiles: pd.DataFrame  # quantile, and samples: inf where too few runs stopped
    error_rate: float  # the share of runs that stopped with a loss above the tolerance
    converged: bool  # every run stopped
    method: str
    delta: float
    tolerance: float
    status: str  # that of the first run that did not stop, if there is one
    message: str
    notes: list[str]  # how the input was read
    warnings: list[str]
    runs: pd.DataFrame  # for each: items, samples, converged, its true loss, and wrong
    trace: Trace = dataclasses.field(repr=False)  # the looks of every run


class _Study(Record):
    """What all the runs share."""

    catalog: Catalog
    revenues: Any  # [N]
    estimate: Any  # [d]
    seed: Any
    numbers: dict[str, Any]  # the settings of `simulate_identification` that are traced
    choices: tuple[tuple[str, Any], ...] = static()  # and the others


@spread
def simulate_table(
    catalog: Source,
    revenue: str,
    size: int,
    prior: Source,
    *,
    columns: FeatureOptions,
    rules: RuleOptions,
    method: str = "adaptive",
    runs: int = 100,
    delta: float = 0.05,
    tolerance: float = 0.0,
    max_samples: float = 1e13,
    vary: bool = False,
    scale: float | None = None,
    oracle: str | Oracle | None = None,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> SimulateResult:
    """Run studies on customers who choose as `prior` says. Each starts with no knowledge of it.

    `catalog` and `prior` are data frames or paths. The other arguments are the flags of
    `jaxmnl simulate`, and `progress` is called with a few words as runs finish.
    """
    require_float64("simulate_table")
    delta, tolerance = check_guarantee(delta, tolerance)
    limits.check_limit(arg("runs"), check_count(arg("runs"), runs), MOST_RUNS, "Ask for fewer.")
    numbers, choices = _settings(method, float(max_samples), scale, oracle)
    if prior is None:
        raise ValueError(f"{arg('prior')} says how the simulated customers choose. Give one.")
    items = read_items(catalog, columns=columns, prior=prior, outside_option=True)
    offer = build_catalog(items, size, rules)
    require_variation(offer)
    seed = check_count(arg("seed"), seed, least=0)
    truths = np.tile(items.theta, (runs, 1))
    if vary:
        if items.std_errors is None:
            raise ValueError(
                f"{arg('vary', True)} draws from the prior's column std_error. Add that column."
            )
        limits.check_limit(
            f"{arg('runs')} with {arg('vary', True)}", runs, limits.DRAWS, "Ask for fewer."
        )
        truths = prior_draws(items, max(runs, 2), seed)[:runs]
    # The paper assumes features in the unit ball. The other methods are the same in any unit.
    unit = np.linalg.norm(items.features, axis=1).max() if method == "paper" else 1.0
    study = _Study(
        offer.with_features(items.features / unit),
        items.numbers(revenue),
        items.theta * unit,
        np.uint32(seed % 2**32),
        numbers | {"delta": delta, "tolerance": tolerance},
        choices,
    )
    tell = progress or (lambda words: None)
    ended, losses, (best, top, gap) = run_batch(
        jax.tree_util.Partial(_one_run, study),
        np.arange(runs),
        truths * unit,
        progress=lambda done, total: tell(f"{done:,} of {total:,} runs"),
    )
    status = ended.status[np.argmin(ended.converged)]
    if status.name == "invalid_input":
        raise ValueError(status.message)
    rounding = 1e-12 * np.abs(study.revenues).max()
    wrong = ended.converged & (losses > tolerance + rounding)
    needed = np.where(ended.converged, ended.samples, np.inf)
    quantiles = np.quantile(needed, QUANTILES, method="inverted_cdf")
    table = {"samples": ended.samples, "converged": ended.converged, "loss": losses, "wrong": wrong}
    return SimulateResult(
        best=items.named(best[0]),
        revenue=float(top[0]),
        gap=float(gap[0]) if gap[0] > rounding else 0.0,
        quantiles=pd.DataFrame({"quantile": QUANTILES, "samples": quantiles}),
        error_rate=float(wrong.mean()),
        converged=bool(ended.converged.all()),
        method=method,
        delta=delta,
        tolerance=tolerance,
        status=status.name,
        message=status.message,
        notes=items.notes,
        warnings=[f"With {arg('scale')} above 1 no guarantee is proved."]
        * (numbers.get("scale", 1) > 1),
        runs=pd.DataFrame({"items": list(map(items.named, ended.assortment))} | table),
        trace=ended.trace,
    )


def _settings(
    method: str, max_samples: float, scale: float | None, oracle: str | Oracle | None
) -> tuple[dict[str, Any], tuple[tuple[str, Any], ...]]:
    if method not in METHODS:
        raise ValueError(f"{arg('method')} is {quote(method)}; give one of {', '.join(METHODS)}.")
    most = check_number(
        arg("max_samples"), max_samples, low=1, high=limits.COUNT + 1, allow_low=True
    )
    numbers, choices = {"max_samples": most}, {"method": method, "trace": True}
    if method == "paper":
        numbers["scale"] = check_number(arg("scale"), 1.0 if scale is None else scale)
        choices |= {"kappa": "true", "oracle": choose_oracle(oracle or "exact")}
    elif scale is not None or oracle is not None:
        raise ValueError(
            f"{arg('scale')} and {arg('oracle')} are settings of {arg('method', 'paper')}. Leave "
            "them out."
        )
    return numbers, tuple(choices.items())


def _one_run(
    study: _Study, number: jax.Array, truth: jax.Array
) -> tuple[Identification, jax.Array, tuple[jax.Array, ...]]:
    """A run, its true loss, and the best assortment at the estimate with its revenue and lead."""
    catalog, revenues = study.catalog, study.revenues
    key = jax.random.fold_in(jax.random.key(study.seed), number)
    run = simulate_identification(
        key, catalog, revenues, truth, **study.numbers, **dict(study.choices)
    )
    utilities = jax.numpy.stack([truth, study.estimate]) @ catalog.features.T
    best = jax.vmap(best_for, (None, 0, None))(catalog, utilities, revenues)
    top = jax.vmap(revenue_of, (None, 0, None, 0))(catalog, utilities, revenues, best)
    loss = top[0] - revenue_of(catalog, utilities[0], revenues, run.assortment)
    gap = top[1] - best_neighbour(catalog, utilities[1], revenues, best[1])[1]
    return run, loss.clip(0), (best[1], top[1], gap)
