"""The state of a live study, as a summary and as JSON."""

import decimal
import math
from typing import Any

import pandas as pd

from jaxmnl.frames.identify import IdentifyResult
from jaxmnl.reports.terminal import table

SHOWN_RIVALS = 5


def outward(bound: float, side: int, digits: int = 3) -> str:
    """A lower (`side` -1) or upper (1) bound, rounded so that it stays one."""
    if not math.isfinite(bound):
        return "unknown"
    rounding = decimal.ROUND_CEILING if side > 0 else decimal.ROUND_FLOOR
    rounded = decimal.Context(digits, rounding).create_decimal(repr(float(bound)))
    return f"{float(rounded) + 0.0:,.12g}"


def confidence(delta: float) -> str:
    return f"{100 * (1 - delta):.15g}% confidence"


def move(add: str, drop: str) -> str:
    """How a rival differs from the leader."""
    return f"{add} in place of {drop}" if add and drop else f"add {add}" if add else f"drop {drop}"


def verdict(result: IdentifyResult) -> str:
    """Whether to stop, in a sentence."""
    if result.stop:
        claim = "is the best assortment"
        if result.loss_bound > 0:
            claim = f"is within the tolerance of {result.tolerance:g} of the best"
        if result.contradicted:
            return f"Not proved: the leader {claim} only under a model that the log contradicts."
        return f"Stop: the leader {claim}, with {confidence(result.delta)}."
    if result.customers_needed is None:
        return "Go on: the log does not yet bound every coefficient, so nothing is proved."
    if math.isinf(result.customers_needed):
        return "The leader is tied with a rival, and no log can part them. Give a --tolerance."
    return f"Go on: roughly {result.customers_needed:,.0f} more customers are needed."


def identify_summary(result: IdentifyResult) -> list[Any]:
    """The parts to `show`."""
    if not result.samples and not result.stop:
        return [
            "No choices yet. Show the sets that --next N --out FILE writes, fill in their column "
            "'chosen', and pass the file as --log."
        ]
    low, high = result.revenue_interval
    lines = [
        f"Leader after {result.samples:,} customers: {', '.join(result.best)}",
        f"Revenue per customer: {result.revenue:,.4g} "
        f"(between {outward(low, -1, 4)} and {outward(high, 1, 4)})",
    ]
    if 0 < result.loss_bound < math.inf:
        lines.append(f"Loss to the best: at most {outward(result.loss_bound, 1)} per customer")
    rivals = result.rivals.head(SHOWN_RIVALS)
    shown = pd.DataFrame(
        {
            "closest rivals": list(map(move, rivals["add"], rivals["drop"])),
            "advantage": rivals["advantage"].astype(float),
        }
    )
    if math.isfinite(result.loss_bound):
        ends = zip(rivals["low"], rivals["high"], strict=True)
        shown["proved range"] = [f"{outward(a, -1)} to {outward(b, 1)}" for a, b in ends]
    listed = table(shown, {"advantage": ".3g"}) if len(shown) else None
    return ["\n".join(lines), listed, verdict(result)]


def identify_document(result: IdentifyResult) -> dict[str, Any]:
    """What `--json` prints."""
    names = ["best", "stop", "loss_bound", "samples", "revenue", "revenue_interval"]
    names += ["customers_needed", "fit_p_value", "contradicted", "delta", "tolerance"]
    return {name: getattr(result, name) for name in [*names, "status", "message"]} | {
        "rivals": result.rivals[["items", "advantage", "low", "high"]].to_dict("records"),
        "estimates": result.features.set_index("feature")["estimate"].to_dict(),
    }
