"""Simulated studies, as a summary and as JSON."""

import math
from typing import Any

import pandas as pd

from jaxmnl.frames.simulate import SimulateResult
from jaxmnl.reports.identify import allowance
from jaxmnl.reports.terminal import table

STUDIES = {
    "auto": "identify's default study, which stops only on a race with no model",
    "features": "the study that accepts the logit model in the features",
    "items": "the study that accepts the logit model with a constant for each item",
    "nothing": "the race with no model",
}


def simulate_summary(result: SimulateResult) -> list[Any]:
    """The parts to `show`."""
    lead = ""
    if not result.gap:
        lead = ", as does another assortment"
    elif math.isfinite(result.gap):
        lead = f", {result.gap:,.3g} more than the runner-up"
    studies = [study for study in (result, result.default_study) if study is not None]
    shown = pd.DataFrame({"share of studies": result.quantiles["quantile"]})
    for study in studies:
        unfinished = f"over {study.runs['samples'].max():,}"
        shown[f"customers under {study.assume}"] = [
            f"{samples:,.0f}" if math.isfinite(samples) else unfinished
            for samples in study.quantiles["samples"]
        ]
    whose = "under the prior" if result.logit else "for these customers"
    return [
        f"Best {whose}: {', '.join(result.best)}\n"
        f"It earns {result.revenue:,.4g} per customer{lead}.",
        table(shown, {"share of studies": ".0%"}),
        *map(_outcome, studies),
    ]


def _outcome(result: SimulateResult) -> str:
    """Which study was run, how many runs stopped, and how many were wrong."""
    runs, wrong = result.runs, "Wrong answers"
    if result.tolerance:
        wrong = f"Losses above {allowance(result.tolerance, result.tolerance_share)}"
    allowed = f"{100 * result.delta:g}% is allowed"
    if result.assume in ("auto", "nothing"):
        allowed += " against the finalists, and this is against all assortments"
    elif not result.logit:
        allowed += " for customers who follow the model"
    study = "the paper's BSI-MNL" if result.method == "paper" else STUDIES[result.assume]
    return (
        f"With --assume {result.assume}, this ran {study}.\n"
        f"{runs['converged'].sum():,} of {len(runs):,} studies stopped (method {result.method}).\n"
        f"{wrong}: {runs['wrong'].sum():,}, an error rate of {result.error_rate:.1%}; {allowed}."
    )


def simulate_document(result: SimulateResult) -> dict[str, Any]:
    """What `--json` prints."""
    names = ["best", "revenue", "gap", "error_rate", "method", "delta", "tolerance", "converged"]
    names += ["assume", "assumes", "tolerance_share"]
    return {
        "rungs": result.runs["assumes"].value_counts().to_dict(),
        "runs": len(result.runs),
        "stopped": result.runs["converged"].sum(),
        "quantiles": result.quantiles.set_index("quantile")["samples"].to_dict(),
        **{name: getattr(result, name) for name in [*names, "status", "message"]},
        "default_study": result.default_study and simulate_document(result.default_study),
    }


def simulate_file(result: SimulateResult) -> pd.DataFrame:
    """What `--out` writes: a row for each run."""
    return result.runs.assign(items=result.runs["items"].str.join(", "))
