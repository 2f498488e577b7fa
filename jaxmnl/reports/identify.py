"""The state of a live study, as a summary and as JSON."""

import decimal
import math
from typing import Any

import pandas as pd

from jaxmnl.frames.doubts import MODELS
from jaxmnl.frames.identify import IdentifyResult
from jaxmnl.reports.terminal import table

SHOWN_RIVALS = 5
SHORT_LOG = 10_000  # customers, with fewer of whom the test of a model has little power
ASSUMPTIONS = {
    "features": "This assumes that customers choose by the logit model in the features.",
    "items": "This assumes that customers choose by the logit model, with an appeal for each item.",
    "nothing": "This assumes only that customers come independently from one population, and "
    "proves nothing of other assortments.",
}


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


def allowance(tolerance: float, share: float) -> str:
    """The tolerance, as the user gave it."""
    return f"{100 * share:g}%" if share else f"{tolerance:g}"


def verdict(result: IdentifyResult) -> str:
    """Whether to stop, in a sentence."""
    best = "the best assortment"
    if result.assumes == "nothing":
        best = f"the best of the {len(result.finalists)} finalists"
    claim = f"is {best}"
    if result.loss_bound > 0:
        best = best.removesuffix(" assortment")
        claim = (
            f"is within the tolerance of {allowance(result.tolerance, result.tolerance_share)} of "
            f"{best}"
        )
    if result.stop:
        return f"Stop: the leader {claim}, with {confidence(result.delta)}."
    if result.contradicted and result.loss_bound <= result.tolerance:
        return f"Not proved: the leader {claim} only under a model that the log contradicts."
    if result.contradicted:
        return "Not proved: the log contradicts the model. Go on with --assume auto."
    if result.customers_needed is None:
        return "Go on: the log does not yet bound every coefficient, so nothing is proved."
    if math.isinf(result.customers_needed):
        return "The leader is tied with a rival, and no log can part them. Give a --tolerance."
    needed = f"roughly {result.customers_needed:,.0f} more customers are needed"
    if result.status == "searching":
        return f"Go on: the search for finalists is not over. So far, {needed}."
    return f"Go on: {needed}."


def small_print(result: IdentifyResult) -> str:
    """What the claims assume, why no more than that, and what the user can do about it."""
    lines = [ASSUMPTIONS[result.assumes]]
    if result.rejected:
        models = " and ".join(MODELS[rung] for rung in result.rejected)
        lines.append(f"After {result.samples:,} customers, the log contradicts {models}.")
    if result.stop and result.assumes != "nothing":
        if result.samples < SHORT_LOG:
            lines.append("So short a log can seldom show that this model is wrong, even if it is.")
        lift = "" if result.current else ", or measure its lift with --current"
        lines.append(f"To confirm the leader with no model, go on with --assume nothing{lift}.")
    if result.holdup and not result.contradicted:
        lines.append(
            f"{result.holdup} holds the proof up, as little is known of its appeal. If you would "
            "never offer it, name it in --exclude."
        )
    return "\n".join(lines)


def lift_line(result: IdentifyResult) -> str:
    """The leader against today's assortment."""
    lift, today = result.lift or {}, ", ".join(result.current or ())
    if result.current == result.best:
        return "The leader is today's assortment, so there is no lift."
    if math.isnan(lift["estimate"]):
        return f"Lift over {today}: unknown until both have been shown. --next plans for that."
    return (
        f"Lift over {today}: {lift['estimate']:+,.3g} per customer "
        f"(between {outward(lift['low'], -1)} and {outward(lift['high'], 1)}, with no model)"
    )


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
        best = "best finalist" if result.assumes == "nothing" else "best"
        lines.append(f"Loss to the {best}: at most {outward(result.loss_bound, 1)} per customer")
    if result.lift:
        lines.append(lift_line(result))
    listed = _finalists(result) if result.assumes == "nothing" else _rivals(result)
    return ["\n".join(lines), listed, f"{verdict(result)}\n{small_print(result)}"]


def _ranges(frame: pd.DataFrame, digits: int = 3) -> list[str]:
    ends = zip(frame["low"], frame["high"], strict=True)
    return [f"{outward(low, -1, digits)} to {outward(high, 1, digits)}" for low, high in ends]


def _rivals(result: IdentifyResult) -> Any:
    rivals = result.rivals.head(SHOWN_RIVALS)
    shown = pd.DataFrame(
        {
            "closest rivals": list(map(move, rivals["add"], rivals["drop"])),
            "advantage": rivals["advantage"].astype(float),
        }
    )
    if math.isfinite(result.loss_bound):
        shown["proved range"] = _ranges(rivals)
    return table(shown, {"advantage": ".3g"}) if len(shown) else None


def _finalists(result: IdentifyResult) -> Any:
    finalists = result.finalists
    shown = finalists[["customers", "revenue"]].assign(**{"proved range": _ranges(finalists, 4)})
    shown.insert(0, "finalists", finalists["items"].str.join(", "))
    return table(shown, {"customers": ",", "revenue": ",.4g"})


def identify_document(result: IdentifyResult) -> dict[str, Any]:
    """What `--json` prints."""
    names = ["best", "stop", "assumes", "loss_bound", "samples", "revenue", "revenue_interval"]
    names += ["lift", "customers_needed", "holdup", "fit_p_value", "contradicted", "rejected"]
    names += ["delta", "tolerance", "tolerance_share", "status", "message", "unidentified"]
    return {name: getattr(result, name) for name in names} | {
        "rivals": result.rivals[["items", "advantage", "low", "high"]].to_dict("records"),
        "finalists": result.finalists.to_dict("records"),
        "estimates": result.features.set_index("feature")["estimate"].to_dict(),
    }
