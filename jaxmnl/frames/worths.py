"""Figures that follow from a fit's coefficients: part-worths, and willingness to pay."""

import statistics

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import Coding
from jaxmnl.io.names import fold, listing, natural_order, quote, suggestion

# Within 1.96 errors of 0, a ratio's exact (Fieller) interval has no ends. This leaves a margin.
CLEAR_PRICE = 2.5
_Z95 = statistics.NormalDist().inv_cdf(0.975)


def with_intervals(frame: pd.DataFrame, errors: pd.Series) -> pd.DataFrame:
    """Add the ends `low` and `high` of each estimate's 95% interval."""
    return frame.assign(
        low=frame["estimate"] - _Z95 * errors, high=frame["estimate"] + _Z95 * errors
    )


def _estimates(
    names: list[str], values: np.ndarray, gradients: np.ndarray, covariance: np.ndarray
) -> pd.DataFrame:
    """The delta method. A figure that rests on a coefficient without an estimate has no error."""
    known = np.isfinite(np.diag(covariance))
    kept = gradients[:, known]
    variances = np.einsum(
        "id,de,ie->i", kept, covariance[np.ix_(known, known)], kept, optimize=True
    )
    errors = np.where(gradients[:, ~known].any(axis=1), np.nan, np.sqrt(np.abs(variances)))
    index = pd.Index(names, name="feature", dtype=object)
    frame = pd.DataFrame({"estimate": values, "std_error": errors}, index=index)
    return with_intervals(frame, frame["std_error"])


def _level_rows(coding: Coding) -> dict[str, np.ndarray]:
    """The features `[d]` of each level of each text attribute, in sorted order."""
    unit = dict(zip(coding.names, np.eye(len(coding.names)), strict=True))
    rows: dict[str, np.ndarray] = {}
    for attribute in coding.attributes:
        if attribute.alone and attribute.levels:
            own = {name: unit[name] for name in attribute.names}
            base = np.zeros(len(unit))
            if coding.scheme == "effects":
                base -= np.sum([*own.values()], axis=0)
            own[f"{attribute.name}={attribute.base}"] = base
            rows |= {name: own[name] for name in sorted(own, key=natural_order)}
    return rows


def part_worths(coding: Coding, theta: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    """A row `NAME=LEVEL` for every level of every text attribute, the base levels too."""
    rows = _level_rows(coding)
    gradients = np.reshape([*rows.values()], (len(rows), len(theta)))
    return _estimates([*rows], gradients @ theta + 0.0, gradients, covariance)


def price_feature(coding: Coding, name: str) -> str:
    """The feature that `wtp` names, which has to be one slope."""
    levelled = {fold(one.name) for one in coding.attributes if one.base is not None}
    slopes = [feature for feature in coding.names if feature not in _level_rows(coding)]
    if found := next((feature for feature in slopes if fold(feature) == fold(name)), None):
        return found
    if fold(name) in levelled:
        raise ValueError(
            f"{arg('wtp')} needs one slope, but {quote(name)} is coded as levels. Write its cells "
            f"as numbers, and leave it out of {arg('categorical')}."
        )
    raise ValueError(
        f"{arg('wtp')} names {quote(name)}, which has no slope in this "
        f"fit.{suggestion(name, slopes)} Add it to {arg('features')}, or name one of these: "
        f"{listing(slopes)}."
    )


def willingness_to_pay(
    coding: Coding, theta: np.ndarray, covariance: np.ndarray, price: str
) -> pd.DataFrame:
    """−worth/θ_price for each level, and for one unit of each feature that holds no price."""
    place, unit = coding.names.index(price), np.eye(len(theta))
    rows = _level_rows(coding)
    priced = {price, *_interactions_with(coding, price), *rows}
    rows |= {name: row for name, row in zip(coding.names, unit, strict=True) if name not in priced}
    worths = np.reshape([*rows.values()], (len(rows), len(theta)))
    slope = theta[place] or np.nan
    values = -(worths @ theta) / slope + 0.0
    gradients = -(worths + values[:, None] * unit[place]) / slope
    return _estimates([*rows], values, gradients, covariance)


def _interactions_with(coding: Coding, price: str) -> list[str]:
    """The other features in which the price's column is a factor."""
    terms = coding.interactions
    own = next((term.columns for term in terms if price in term.names), (price,))
    numbers = {one.name for one in coding.attributes if one.base is None} & set(own)
    return [name for t in terms if numbers & set(t.columns) for name in t.names if name != price]


def price_warnings(coding: Coding, price: str, estimate: float, error: float) -> list[str]:
    """Why the willingness to pay in `price` may mean little."""
    warnings = []
    if estimate > 0:
        warnings.append(
            f"The coefficient of {quote(price)} is positive: people chose as if they liked to pay. "
            "Willingness to pay then has no meaning, and its signs are turned."
        )
    if not abs(estimate) >= CLEAR_PRICE * error:
        warnings.append(
            f"The coefficient of {quote(price)} is near 0: within {CLEAR_PRICE} standard errors. "
            "Willingness to pay divides by it, and may be far outside its interval."
        )
    if price in [one.name for one in coding.attributes] and (
        more := _interactions_with(coding, price)
    ):
        warnings.append(
            f"Willingness to pay uses the slope of {quote(price)} alone, without "
            f"{listing(map(quote, more), 4)}. It holds where that adds nothing."
        )
    return warnings
