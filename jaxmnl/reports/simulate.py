"""Simulated studies, as a summary and as JSON."""

import math
from typing import Any

import pandas as pd

from jaxmnl.frames.simulate import SimulateResult
from jaxmnl.reports.identify import allowance
from jaxmnl.reports.terminal import table


def simulate_summary(result: SimulateResult) -> list[Any]:
    """The parts to `show`."""
    runs, quantiles = result.runs, result.quantiles
    lead = f", {result.gap:,.3g} more than the runner-up" if math.isfinite(result.gap) else ""
    lead = lead if result.gap else ", as does another assortment"
    unfinished = f"over {runs['samples'].max():,}"
    shown = pd.DataFrame(
        {
            "share of studies": quantiles["quantile"],
            "stopped within (customers)": [
                f"{samples:,.0f}" if math.isfinite(samples) else unfinished
                for samples in quantiles["samples"]
            ],
        }
    )
    wrong = f"Losses above {allowance(result.tolerance, result.tolerance_share)}"
    wrong = wrong if result.tolerance else "Wrong answers"
    rungs = runs["assumes"].value_counts()
    ended = ", ".join(f"{count:,} on {rung}" for rung, count in rungs.items())
    plain = result.logit and list(rungs.index) == ["features"]
    ended = "" if plain else f"Assumed at the end: {ended}.\n"
    allowed = f"{100 * result.delta:g}% is allowed"
    if "nothing" in rungs:
        allowed += " against the finalists, and this is against all assortments"
    elif not result.logit:
        allowed += " for customers who follow the model"
    whose = "under the prior" if result.logit else "for these customers"
    return [
        f"Best {whose}: {', '.join(result.best)}\n"
        f"Best {whose}: {', '.join(result.best)}\n"
        f"It earns {result.revenue:,.4g} per customer{lead}.",
        table(shown, {"share of studies": ".0%"}),
        f"{runs['converged'].sum():,} of {len(runs):,} studies stopped (method {result.method}).\n"
        f"{ended}{wrong}: {runs['wrong'].sum():,}, an error rate of {result.error_rate:.1%}; "
        f"{allowed}.",
    ]


def simulate_document(result: SimulateResult) -> dict[str, Any]:
    """What `--json` prints."""
    names = ["best", "revenue", "gap", "error_rate", "method", "delta", "tolerance", "converged"]
    names += ["assumes", "tolerance_share"]
    return {
        "rungs": result.runs["assumes"].value_counts().to_dict(),
        "runs": len(result.runs),
        "stopped": result.runs["converged"].sum(),
        "quantiles": result.quantiles.set_index("quantile")["samples"].to_dict(),
        **{name: getattr(result, name) for name in [*names, "status", "message"]},
    }


def simulate_file(result: SimulateResult) -> pd.DataFrame:
    """What `--out` writes: a row for each run."""
    return result.runs.assign(items=result.runs["items"].str.join(", "))
