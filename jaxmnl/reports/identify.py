"""The state of a live study, as a summary and as JSON."""

import decimal
import math
from typing import Any

import pandas as pd

from jaxmnl.frames.identify_result import IdentifyResult
from jaxmnl.frames.objections import MODELS
from jaxmnl.reports.terminal import table

SHOWN_RIVALS = 5
SHORT_LOG = 10_000  # customers, with fewer of whom the test of a model has little power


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


def assumption(result: IdentifyResult) -> str:
    """What the leader's bounds rest on."""
    if result.assumes != "nothing":
        return f"This assumes that customers choose by {MODELS[result.assumes]}, on steady traffic."
    others = "It proves nothing of other assortments."
    if not result.batches and result.visit_bound is None:
        return f"This assumes no model, but steady traffic, as the log has no batches. {others}"
    return (
        "This assumes only that each batch was given out at random. It is about the mean over the "
        f"race's batches, with the items in random order. {others}"
    )


def _claim(result: IdentifyResult) -> str:
    best = "the best"
    if result.assumes == "nothing":
        best = f"the best of the {len(result.finalists)} finalists"
    if result.loss_bound > 0:
        allowed = allowance(result.tolerance, result.tolerance_share)
        return f"the leader is within the tolerance of {allowed} of {best}"
    return f"the leader is {best if result.assumes == 'nothing' else 'the best assortment'}"


def verdict(result: IdentifyResult) -> str:
    """Whether to stop, in a sentence or two."""
    if result.stop:
        return f"Stop: {_claim(result)}, with {confidence(result.delta)}."
    if result.contradicted and result.loss_bound <= result.tolerance:
        return f"Not proved: {_claim(result)} only under a model that the log contradicts."
    if result.contradicted:
        return "Not proved: the log contradicts the model. Go on with --assume auto."
    if result.customers_needed is None:
        return "Go on: the log does not yet bound every coefficient, so nothing is proved."
    if math.isinf(result.customers_needed):
        return "The leader is tied with a rival, and no log can part them. Give a --tolerance."
    needed = f"roughly {result.customers_needed:,.0f} more customers are needed"
    if result.provisional:
        return (
            f"Provisional: by a model that the log does not contradict, {_claim(result)}.\n"
            f"Go on: to confirm that with no model, {needed}."
        )
    if result.status == "searching":
        return f"Go on: the search for finalists is not over. So far, {needed}."
    return f"Go on: {needed}."


def small_print(result: IdentifyResult) -> str:
    """What the claims assume, why no more than that, and what the user can do about it."""
    lines = []
    forecasts = {share: n for share, n in result.forecasts.items() if math.isfinite(n)}
    if forecasts and not result.stop:
        each = [f"{100 * share:g}%: {n:,.0f}" for share, n in forecasts.items()]
        lines.append(f"At a --tolerance of {'; '.join(each)}.")
    lines.append(assumption(result))
    if result.assumes == "nothing" and result.heat:
        lines.append(
            "A finalist's revenue is of its own customers, on good days or bad. Its advantage over "
            "the leader compares like with like."
        )
    if result.visit_bound is not None:
        lines.append(f"A visit is one customer, and counts for at most {result.visit_bound:,g}.")
    if result.rejected:
        model = MODELS[result.rejected[-1]]
        lines.append(f"After {result.samples:,} customers, the log contradicts {model}.")
    if result.provisional:
        lines.append(f"To accept the model and stop now, give --assume {result.assumes}.")
    if result.stop and result.assumes != "nothing":
        if result.samples < SHORT_LOG:
            lines.append("So short a log can seldom show that this model is wrong, even if it is.")
        lift = "" if result.current else ", or measure its lift with --current"
        lines.append(f"To confirm the leader with no model, go on with --assume auto{lift}.")
    if result.holdup and not result.contradicted:
        lines.append(
            f"{result.holdup} holds the proof up, as little is known of its appeal. If you would "
            "never offer it, name it in --exclude."
        )
    return "\n".join(lines)


def lift_is_known(result: IdentifyResult) -> bool:
    return bool(result.lift) and not math.isnan((result.lift or {})["estimate"])


def lift_line(result: IdentifyResult) -> str:
    """The leader against today's assortment."""
    lift, today = result.lift or {}, ", ".join(result.current or ())
    if result.current == result.best:
        return "The leader is today's assortment, so there is no lift."
    if not lift_is_known(result):
        return f"Lift over {today}: unknown until a batch has shown both. --next plans for that."
    traffic = "over the batches that showed both" if result.batches else "on steady traffic"
    return (
        f"Lift over {today}: {lift['estimate']:+,.3g} per customer (between "
        f"{outward(lift['low'], -1)} and {outward(lift['high'], 1)} {traffic}, with no model)"
    )


def revenue_line(result: IdentifyResult) -> str:
    """The leader's revenue, and which traffic its range describes."""
    start, (low, high) = f"Revenue per customer: {result.revenue:,.4g}", result.revenue_interval
    if result.assumes == "nothing" and not result.finalists["customers"].iloc[0]:
        return f"{start} (a guess; its range is unknown until it has raced)"
    traffic = "on steady traffic"
    if result.revenue_batches:
        first, last = result.revenue_batches
        batches = f"batch {first}" if first == last else f"batches {first} to {last}"
        traffic = f"for its customers in {batches}"
    return f"{start} (between {outward(low, -1, 4)} and {outward(high, 1, 4)} {traffic})"


def identify_summary(result: IdentifyResult) -> list[Any]:
    """The parts to `show`."""
    if not result.samples and not result.stop:
        return [
            "No choices yet. Show the sets that --next N --out FILE writes, fill in what was "
            "chosen, and pass the file as --log."
        ]
    lines = [
        f"Leader after {result.samples:,} customers: {', '.join(result.best)}",
        revenue_line(result),
    ]
    if 0 < result.loss_bound < math.inf and result.rivals["compared"].all():
        best = "best finalist" if result.assumes == "nothing" else "best"
        lines.append(f"Loss to the {best}: at most {outward(result.loss_bound, 1)} per customer")
    if result.lift:
        lines.append(lift_line(result))
    rivals = None if result.assumes == "nothing" else _rivals(result)
    finalists = _finalists(result) if len(result.finalists) else None
    return ["\n".join(lines), rivals, finalists, f"{verdict(result)}\n{small_print(result)}"]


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
    """Their own revenues are of different traffic, so the range shown is that of the advantage."""
    finalists, rivals = result.finalists, result.rivals[result.rivals["compared"]]
    shown = finalists[["customers", "revenue"]].copy()
    shown.insert(0, "finalists", finalists["items"].str.join(", "))
    if result.assumes == "nothing":
        proved = dict(zip(map(tuple, rivals["items"]), _ranges(rivals), strict=True))
        others = [proved.get(tuple(items), "unknown") for items in finalists["items"][1:]]
        shown["proved advantage"] = ["", *others]
    return table(shown, {"customers": ",", "revenue": ",.4g"})


def identify_document(result: IdentifyResult) -> dict[str, Any]:
    """What `--json` prints."""
    names = ["best", "stop", "assumes", "loss_bound", "samples", "revenue", "revenue_interval"]
    names += ["lift", "customers_needed", "holdup", "fit_p_value", "contradicted", "rejected"]
    names += ["delta", "tolerance", "tolerance_share", "status", "message", "unidentified"]
    names += ["provisional", "forecasts", "batches", "heat", "revenue_batches", "visit_bound"]
    return {name: getattr(result, name) for name in names} | {
        "rivals": result.rivals[["items", "advantage", "low", "high"]].to_dict("records"),
        "finalists": result.finalists.to_dict("records"),
        "estimates": result.features.set_index("feature")["estimate"].to_dict(),
    }
