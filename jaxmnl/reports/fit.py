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


def show_fit(result: FitResult, shares: pd.DataFrame | None = None) -> None:
    """Print the coefficients, the measures of fit, and any predicted `shares`."""
    heading = f"Multinomial logit fit to {result.samples:,} choices"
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
    rows = result.coefficients.reset_index().rename(columns=_HEADINGS)
    show(
        heading,
        table(rows, {"z": ".2f", "p": ".2g"}),
        "\n".join(_footnotes(result)),
        measures,
        *(() if shares is None else ("Predicted shares:", table(shares, {"share": ".2%"}))),
    )


def _footnotes(result: FitResult) -> list[str]:
    errors = "clustered" if result.clusters else "classical"
    lines = [f"z, p and the intervals use the {errors} standard errors."]
    if result.ridge:
        lines.append("The ridge pulls estimates toward 0, which the intervals do not allow for.")
    if result.bases:
        bases = ", ".join(f"{name}={level}" for name, level in result.bases.items())
        worth = "minus the sum of its attribute's rows" if result.coding == "effects" else "0"
        lines.append(f"In {result.coding} coding, a base level is worth {worth}: {bases}.")
    return lines


def fit_json(result: FitResult, shares: pd.DataFrame | None = None) -> dict[str, Any]:
    """What `--json` prints. With clusters, the robust errors are the clustered ones."""
    coefficients = result.coefficients
    if result.clusters:
        coefficients = coefficients.drop(columns="robust_std_error").rename(
            columns={"clustered_std_error": "robust_std_error"}
        )
    fields = (*_TOTALS, "clusters", "ridge", "converged", "status", "message")
    return {
        "coefficients": coefficients.to_dict("index"),
        **{name: getattr(result, name) for name in fields},
        **({} if shares is None else {"shares": shares.to_dict("records")}),
    }
