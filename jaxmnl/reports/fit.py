"""The summary of a fit, in words and as JSON."""

from typing import Any

import pandas as pd

from jaxmnl.frames.fit import FitResult
from jaxmnl.reports.terminal import show, table

_HEADINGS = {
    "std_error": "std error",
    "robust_std_error": "robust",
    "clustered_std_error": "clustered",
    "low": "95% low",
    "high": "95% high",
}
_TOTALS = ("log_likelihood", "null_log_likelihood", "mcfadden_r2", "aic", "bic", "samples")
_TASKS = {"ranks": "ranking tasks", "best-worst": "best-worst tasks"}


def show_fit(result: FitResult, shares: pd.DataFrame | None = None) -> None:
    """Print the coefficients, the measures of fit, and any predicted `shares`."""
    choices = "weighted choices" if result.weighted else "choices"
    heading = f"Multinomial logit fit to {result.samples:,} {choices}"
    if result.answers in _TASKS:
        heading += f" from {result.tasks:,} {_TASKS[result.answers]}"
    heading += f" in {result.clusters:,} clusters" if result.clusters else ""
    heading += f", with a ridge of {result.ridge:g}." if result.ridge else "."
    if not result.converged:
        heading += (
            f"\nNot a valid fit ({result.status.replace('_', ' ')}): see the warning. "
            "A row without a standard error is no estimate."
        )
    measures = (
        f"Log-likelihood {result.log_likelihood:,.3f} (null {result.null_log_likelihood:,.3f}), "
        f"McFadden's R² {result.mcfadden_r2:.4f}\nAIC {result.aic:,.2f}, BIC {result.bic:,.2f}"
    )
    rows = result.coefficients
    if result.weighted:  # its `std_error` is the robust one already
        rows = rows.drop(columns="robust_std_error")
    show(
        heading,
        _table(rows),
        "\n".join(_footnotes(result)),
        *_base_levels(result),
        *_willingness(result),
        measures,
        *(() if shares is None else ("Predicted shares:", table(shares, {"share": ".2%"}))),
    )


def _table(rows: pd.DataFrame) -> Any:
    return table(rows.reset_index().rename(columns=_HEADINGS), {"z": ".2f", "p": ".2g"})


def _footnotes(result: FitResult) -> list[str]:
    errors = "clustered" if result.clusters else "sandwich" if result.weighted else "classical"
    lines = [f"z, p and the intervals use the {errors} standard errors."]
    if result.weighted:
        lines.append("With survey weights, the log-likelihood, AIC and BIC are only rough guides.")
    if result.ridge:
        lines.append("The ridge pulls estimates toward 0, which the intervals do not allow for.")
    return lines


def _base_levels(result: FitResult) -> list[Any]:
    rows = result.part_worths.drop(index=result.coefficients.index, errors="ignore")
    worth = "minus the sum of its attribute's rows" if result.coding == "effects" else "0"
    heading = f"In {result.coding} coding, a base level is worth {worth}:"
    return [heading, _table(rows)] if len(rows) else []


def _willingness(result: FitResult) -> list[Any]:
    if result.wtp is None:
        return []
    heading = f"Willingness to pay, in the unit of {result.price}, with delta-method errors."
    if len(result.part_worths):
        heading += "\nFor a change from one level to another, take the difference of their rows."
    return [heading, _table(result.wtp)]


def fit_json(result: FitResult, shares: pd.DataFrame | None = None) -> dict[str, Any]:
    """What `--json` prints. With clusters, the robust errors are the clustered ones."""
    coefficients = result.coefficients
    if result.clusters:
        coefficients = coefficients.drop(columns="robust_std_error").rename(
            columns={"clustered_std_error": "robust_std_error"}
        )
    fields = (*_TOTALS, "tasks", "answers", "clusters", "ridge", "converged", "status", "message")
    return {
        "coefficients": coefficients.to_dict("index"),
        "part_worths": result.part_worths.to_dict("index"),
        **({} if result.wtp is None else {"wtp": result.wtp.to_dict("index")}),
        **{name: getattr(result, name) for name in fields},
        **({} if shares is None else {"shares": shares.to_dict("records")}),
    }
