"""What casts doubt on a live study, in the user's words."""

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.frames.shop import Shop
from jaxmnl.io.names import listing, quote
from jaxmnl.study.misfit import BY_ASSORTMENT, BY_ITEM, BY_REVENUE, Misfit
from jaxmnl.study.result import Assessment

MODELS = {
    "features": "the logit model in the features",
    "items": "the logit model with an appeal for each item",
    "nothing": "no model",
}


def objection(shop: Shop, rung: str, misfit: Misfit) -> str:
    """Why the log rules out `rung`."""
    return (
        f"The log contradicts {MODELS[rung]} (p < {max(2 * misfit.p_value, 1e-12):.0e}). For "
        f"example, {_example(shop, misfit)}."
    )


def way_out(rung: str, lower: str | None) -> str:
    """What follows from an objection to `rung`: the step to a `lower` one, if there is one."""
    if lower is not None:
        return f"So the study steps down to {arg('assume', lower)}, on the same log."
    other = "add a feature that explains this, " * (rung == "features")
    return (
        f"So the bounds cannot be trusted. Go on with {arg('assume', 'auto')}, {other}or check "
        "that the customers and the prices were of one kind throughout."
    )


def _example(shop: Shop, misfit: Misfit) -> str:
    if misfit.test == BY_REVENUE:
        return (
            f"the leader earned {misfit.observed:,.4g} per customer, where the model expects "
            f"{misfit.expected:,.4g}"
        )
    names = [*map(quote, shop.labels), "nothing"]
    if misfit.test == BY_ITEM:
        what = names[misfit.place]
    elif misfit.test == BY_ASSORTMENT:
        shown = shop.log.assortments[misfit.block]
        item = shown[misfit.place] if misfit.place < len(shown) else -1
        what = f"{names[item]} from the set {listing(shop.named(shown))}"
    else:
        what = f"{'nothing' if misfit.place else 'some item'} from sets of size {misfit.block}"
    return (
        f"{misfit.observed:,.0f} customers took {what}, where the model expects "
        f"{misfit.expected:,.0f}"
    )


def other_doubts(shop: Shop, assessment: Assessment) -> list[str]:
    doubts, counts = [], shop.log.counts
    if counts.sum() >= 100 and not counts[:, -1].any():
        doubts.append(
            "Nobody in the log took nothing. If it lists sales alone, the results are wrong: add "
            "the other visits, as sets whose chosen is all 0 or as a count in a row '(none)'."
        )
    names = np.array(shop.items.names)[assessment.unidentified]
    if assessment.assumes.name == "features" and len(names):
        doubts.append(
            f"The study cannot identify the coefficient{'s' * (len(names) > 1)} of "
            f"{listing(names, 8)}: among the items that can matter, each is 0 or a mix of other "
            "features. The leader and the bounds stand, but those estimates mean nothing alone."
        )
    return doubts
