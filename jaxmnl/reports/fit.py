"""The summary of a fit, in words and as JSON."""

from typing import Any

import numpy as np
import pandas as pd

from jaxmnl.frames.fit import FitResult
from jaxmnl.io.coding.embeddings import is_embedded
from jaxmnl.io.names import quote
from jaxmnl.reports.terminal import show, table

MOST_ROWS = 60  # of a table in the summary
EMBEDDED_ITEMS = 10  # shown of a ranking by embeddings
SIGNIFICANT = 0.05
LEAST_P = 1e-4  # the approximation behind the test of tastes says little below this
CLEAR_Z = 3.0  # from which a feature is named as one in which tastes differ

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
    measures = (
        f"Log-likelihood {result.log_likelihood:,.3f} (null {result.null_log_likelihood:,.3f}), "
        f"McFadden's R² {result.mcfadden_r2:.4f}\nAIC {result.aic:,.2f}, BIC {result.bic:,.2f}"
    )
    show(
        _heading(result),
        *_ranking(result),
        *_coefficients(result),
        "\n".join(_footnotes(result)),
        *_base_levels(result),
        *_willingness(result),
        measures,
        _tastes(result),
        *(() if shares is None else ("Predicted shares:", table(shares, {"share": ".2%"}))),
    )


def both_ends(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many of a ranking: its first and its last."""
    return rows if len(rows) <= most else pd.concat([rows.head(most // 2), rows.tail(most // 2)])


def _heading(result: FitResult) -> str:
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
    return heading


def _table(rows: pd.DataFrame) -> list[Any]:
    shown = rows.head(MOST_ROWS).reset_index().rename(columns=_HEADINGS)
    parts = [table(shown, {"z": ".2f", "p": ".2g"})] if len(rows) else []
    if len(rows) > MOST_ROWS:
        parts.append(f"These are the first {MOST_ROWS} of {len(rows):,} rows; --json has all.")
    return parts


def _ranking(result: FitResult) -> list[Any]:
    if result.strengths is None:
        return []
    rows = both_ends(result.strengths, MOST_ROWS if result.bases else EMBEDDED_ITEMS)
    zero = "their mean"
    if result.bases and result.coding == "dummy":
        zero = quote(*result.bases.values())
    heading = f"The items by strength, which is their utility against {zero}."
    if len(rows) < len(result.strengths):
        heading += f" These are the two ends of {len(result.strengths):,}; --json has all."
    return [heading, *_table(rows.reset_index().set_index("rank"))]


def _listed(result: FitResult) -> pd.DataFrame:
    """The coefficients but the embedding's, with each attribute's levels in the user's order."""
    rows = result.coefficients[~is_embedded(result.coefficients.index)]
    levels = (name for name in result.part_worths.index if name in rows.index)
    order = [next(levels) if name in result.part_worths.index else name for name in rows.index]
    return rows.loc[order]


def _coefficients(result: FitResult) -> list[Any]:
    rows = _listed(result)
    embedded = len(result.coefficients) - len(rows)
    if result.strengths is not None:
        rows = rows.drop(index=result.part_worths.index, errors="ignore")
    if result.weighted:  # its `std_error` is the robust one already
        rows = rows.drop(columns="robust_std_error")
    parts = _table(rows)
    if embedded:
        parts.append(f"The embedding has {embedded:,} coefficients, which --out and --json give.")
    return parts


def _footnotes(result: FitResult) -> list[str]:
    errors = "clustered" if result.clusters else "sandwich" if result.weighted else "classical"
    figures = "z, p and the intervals" if result.strengths is None else "The intervals"
    lines = [f"{figures} use the {errors} standard errors."]
    if result.weighted:
        lines.append("With survey weights, the log-likelihood, AIC and BIC are only rough guides.")
    if result.ridge:
        lines.append("The ridge pulls estimates toward 0, which the intervals do not allow for.")
    if result.ridge and result.strengths is not None and result.bases:
        lines.append(
            f"The base, {quote(*result.bases.values())}, has no coefficient for the ridge to pull. "
            "With --base, make it an item that has many comparisons."
        )
    return lines


def _base_levels(result: FitResult) -> list[Any]:
    rows = result.part_worths.drop(index=result.coefficients.index, errors="ignore")
    if result.strengths is not None or not len(rows):
        return []
    worth = "minus the sum of its attribute's rows" if result.coding == "effects" else "0"
    return [f"In {result.coding} coding, a base level is worth {worth}:", *_table(rows)]


def _willingness(result: FitResult) -> list[Any]:
    if result.wtp is None or result.wtp.empty:
        return []
    heading = f"Willingness to pay, in the unit of {result.price}, with Fieller's intervals."
    if len(result.part_worths):
        heading += "\nFor a change from one level to another, take the difference of their rows."
    rows = result.wtp.drop(columns=["gap_low", "gap_high"])
    if result.wtp["gap_low"].notna().any():
        gaps = zip(result.wtp["gap_low"], result.wtp["gap_high"], strict=True)
        rows["except"] = ["" if np.isnan(low) else f"{low:.4g} to {high:.4g}" for low, high in gaps]
    return [heading, *_table(rows)]


def _tastes(result: FitResult) -> str:
    if result.tastes is None:
        return ""
    p, column = result.tastes["p_value"], quote(result.tastes["column"])
    test = f"score test, p < {LEAST_P:g}" if p < LEAST_P else f"score test, p = {p:.2g}"
    if p >= SIGNIFICANT:
        return f"There is no clear sign that tastes differ by {column} ({test})."
    z = pd.Series(result.tastes["features"], dtype=float)
    where = f", most clearly for {z.idxmax()}" if z.max() >= CLEAR_Z else ""
    return (
        f"Tastes differ by {column} ({test}){where}.\n"
        "This fit gives everyone the same tastes, so its predicted shares may be off.\n"
        "jaxmnl has no mixed logit; --tidy FILE writes the choices for a package that has."
    )


def part_worths_file(result: FitResult) -> pd.DataFrame:
    """Every level's part-worth, the bases' too, and then the worth of one unit of each number."""
    slopes = _listed(result).drop(index=result.part_worths.index, errors="ignore")
    slopes = slopes.assign(std_error=slopes.get("clustered_std_error", slopes["std_error"]))
    parts = [part for part in (result.part_worths, slopes[result.part_worths.columns]) if len(part)]
    return (pd.concat(parts) if parts else result.part_worths).reset_index()


def fit_json(result: FitResult, shares: pd.DataFrame | None = None) -> dict[str, Any]:
    """What `--json` prints."""
    coefficients = result.coefficients
    if result.always_clustered:
        coefficients = coefficients.assign(robust_std_error=coefficients["clustered_std_error"])
    fields = (*_TOTALS, "tasks", "answers", "clusters", "cluster_column", "tastes", "ridge")
    document = {
        "coefficients": coefficients.to_dict("index"),
        "part_worths": result.part_worths.to_dict("index"),
    }
    if result.wtp is not None:
        document["wtp"] = result.wtp.to_dict("index")
    if result.strengths is not None:
        document["strengths"] = result.strengths.to_dict("index")
    document |= {
        name: getattr(result, name) for name in (*fields, "converged", "status", "message")
    }
    return document if shares is None else document | {"shares": shares.to_dict("records")}
