"""Figures that follow from a fit's coefficients: part-worths, strengths, willingness to pay."""

import statistics

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.estimation.fieller import fieller_set
from jaxmnl.io.coding.attributes import Coding, level_key
from jaxmnl.io.inputs.choices import CodedChoices
from jaxmnl.io.names import fold, listing, quote, suggestion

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
    """The features `[d]` of each level of each text attribute, in the user's order."""
    unit = dict(zip(coding.names, np.eye(len(coding.names)), strict=True))
    rows: dict[str, np.ndarray] = {}
    for attribute in coding.attributes:
        if attribute.alone and attribute.levels:
            own = {name: unit[name] for name in attribute.names}
            base = np.zeros(len(unit))
            if coding.scheme == "effects":
                base -= np.sum([*own.values()], axis=0)
            own[f"{attribute.name}={attribute.base}"] = base
            names = [f"{attribute.name}={level}" for level in attribute.order]
            rows |= {name: own[name] for name in names}
    return rows


def part_worths(coding: Coding, theta: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    """A row `NAME=LEVEL` for every level of every text attribute, the base levels too."""
    rows = _level_rows(coding)
    gradients = np.reshape([*rows.values()], (len(rows), len(theta)))
    return _estimates([*rows], gradients @ theta + 0.0, gradients, covariance)


def has_item_constants(data: CodedChoices) -> bool:
    """Whether the model is just a constant for each item, as in Bradley-Terry or MaxDiff."""
    coding = data.coding
    if data.items is None or coding.embedding_width or coding.interactions:
        return False
    if len(coding.attributes) != 1:
        return False
    items = pd.unique(data.items[data.signs != 0])
    levels = coding.attributes[0].order
    return len(items) == len(levels) and set(map(level_key, items)) == set(map(level_key, levels))


def strengths(
    data: CodedChoices, worths: pd.DataFrame, theta: np.ndarray, covariance: np.ndarray
) -> pd.DataFrame | None:
    """The items' utilities, best first, if all that they have is a constant or an embedding."""
    coding = data.coding
    if has_item_constants(data):
        rows = worths.set_axis(list(coding.attributes[0].order))
    elif data.items is not None and coding.embedding_width and not coding.terms:
        offered = np.flatnonzero(data.signs == 1)
        items = pd.Series(offered, data.items[offered])
        items = items[~items.index.duplicated()]
        embeddings = data.features[items.to_numpy()] * coding.embedded
        centred = embeddings - embeddings.mean(axis=0)
        rows = _estimates(list(items.index), centred @ theta, centred, covariance)
    else:
        return None
    rows = rows.sort_values("estimate", ascending=False, kind="stable").rename_axis("item")
    rows.insert(0, "rank", np.arange(1, len(rows) + 1))
    return rows


def price_feature(coding: Coding, name: str) -> str:
    """The feature that `wtp` names, which has to be one slope."""
    levelled = {fold(one.name) for one in coding.attributes if one.base is not None}
    others = {*_level_rows(coding), *coding.embedding_names}
    slopes = [feature for feature in coding.names if feature not in others]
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
    """−worth/θ_price for each level, and for one unit of each feature that holds no price.

    The standard error is the delta method's, and the interval is Fieller's.
    """
    place, unit = coding.names.index(price), np.eye(len(theta))
    rows = _level_rows(coding)
    skipped = {price, *_interactions_with(coding, price), *rows, *coding.embedding_names}
    rows |= {name: row for name, row in zip(coding.names, unit, strict=True) if name not in skipped}
    worths = np.reshape([*rows.values()], (len(rows), len(theta)))
    slope = theta[place] or np.nan
    values = -(worths @ theta) / slope + 0.0
    gradients = -(worths + values[:, None] * unit[place]) / slope
    frame = _estimates([*rows], values, gradients, covariance)
    ratios = np.stack([-worths, np.broadcast_to(unit[place], worths.shape)], axis=1)  # [n, 2, d]
    finite = np.where(np.isfinite(covariance), covariance, 0)
    found = fieller_set(ratios @ theta, ratios @ finite @ ratios.swapaxes(1, 2), _Z95)
    frame = frame.assign(**{name: ends + 0.0 for name, ends in found._asdict().items()})
    frame.loc[np.asarray(~worths.any(axis=1)), ["low", "high"]] = (
        0.0  # a dummy base is 0 at any price
    )
    frame.loc[frame["std_error"].isna(), list(found._fields)] = np.nan
    return frame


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
    if not abs(estimate) > _Z95 * error:
        warnings.append(
            f"The coefficient of {quote(price)} is near 0: its interval holds 0. Willingness to "
            "pay divides by it, so its intervals have no ends. Collect more choices, or show a "
            "wider range of prices."
        )
    if price in [one.name for one in coding.attributes] and (
        more := _interactions_with(coding, price)
    ):
        warnings.append(
            f"Willingness to pay uses the slope of {quote(price)} alone, without "
            f"{listing(map(quote, more), 4)}. It holds where that adds nothing."
        )
    return warnings
