"""Simulated studies, as a summary and as JSON."""

import math
from typing import Any

import pandas as pd

from jaxmnl.frames.simulate import SimulateResult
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
    wrong = f"Losses above {result.tolerance:g}" if result.tolerance else "Wrong answers"
    return [
        f"Best under the prior: {', '.join(result.best)}\n"
        f"It earns {result.revenue:,.4g} per customer{lead}.",
        table(shown, {"share of studies": ".0%"}),
        f"{runs['converged'].sum():,} of {len(runs):,} studies stopped (method {result.method}).\n"
        f"{wrong}: {runs['wrong'].sum():,}, an error rate of {result.error_rate:.1%}; "
        f"{100 * result.delta:g}% is allowed.",
    ]


def simulate_document(result: SimulateResult) -> dict[str, Any]:
    """What `--json` prints."""
    names = ["best", "revenue", "gap", "error_rate", "method", "delta", "tolerance", "converged"]
    return {
        "runs": len(result.runs),
        "stopped": result.runs["converged"].sum(),
        "quantiles": result.quantiles.set_index("quantile")["samples"].to_dict(),
        **{name: getattr(result, name) for name in [*names, "status", "message"]},
    }


def simulate_file(result: SimulateResult) -> pd.DataFrame:
    """What `--out` writes: a row for each run."""
    return result.runs.assign(items=result.runs["items"].str.join(", "))
