"""What casts doubt on a live study, in the user's words."""

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.frames.shop import Shop
from jaxmnl.io.names import listing, quote
from jaxmnl.study.batches import UNBATCHED
from jaxmnl.study.drift import Drift, find_drift
from jaxmnl.study.misfit import BY_ASSORTMENT, BY_ITEM, BY_REVENUE, Misfit
from jaxmnl.study.problem import ASSUMPTIONS
from jaxmnl.study.result import Assessment

LEAST_P = 1e-12  # that is printed
TELLING_LOG = 100  # customers or batches, from which an odd pattern is no chance
SMALL_BATCH = 10
MODELS = {
    "features": "the logit model in the features",
    "items": "the logit model with a constant for each item",
}


def objections(shop: Shop, misfits: dict[str, Misfit]) -> list[str]:
    """Why the log rules out the loosest model that it does, if any, and what follows."""
    rejected = [name for name, test in misfits.items() if test.contradicted]
    if not rejected:
        return []
    name, batches = rejected[-1], shop.log.arrays.batches
    test, drift = misfits[name], None if batches is None else find_drift(batches)
    cause = f"For example, {_example(shop, test)}." if drift is None else _drifting(shop, drift)
    chance = f"p < {max(2 * test.p_value, LEAST_P):.0e}"
    way_out = _way_out(name, shop.assume, drift)
    return [f"The log contradicts {MODELS[name]} ({chance}). {cause} {way_out}"]


def _drifting(shop: Shop, drift: Drift) -> str:
    where = "the rows with no batch"
    if drift.batch != UNBATCHED:
        where = f"batch {shop.log.batch_names[drift.batch - 1]}"
    return (
        f"The traffic drifts, and the model takes it to be steady: in {where}, assortments earned "
        f"{drift.observed:,.3g} per customer that at other times earned {drift.expected:,.3g}."
    )


def _way_out(model: str, assume: str, drift: Drift | None) -> str:
    if assume == "auto":
        lower = ASSUMPTIONS[ASSUMPTIONS.index(model) + 1]
        return f"So the study steps down to {arg('assume', lower)}, on the same log."
    onward = f"So the bounds cannot be trusted. Go on with {arg('assume', 'auto')}"
    if drift is not None:
        return f"{onward}, which compares only within a batch."
    if model == "features":
        onward += ", add a feature that explains this"
    return f"{onward}, or check that the customers and the prices were of one kind throughout."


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


def other_warnings(shop: Shop, assessment: Assessment) -> list[str]:
    warnings, counts, batches = list(shop.log.warnings), shop.log.counts, len(shop.log.batch_names)
    if counts.sum() >= TELLING_LOG and not counts[:, -1].any():
        warnings.append(
            "Nobody in the log took nothing. If it lists sales alone, the results are wrong: add "
            "the other visits, as sets whose chosen is all 0 or as a count in a row '(none)'."
        )
    if batches >= TELLING_LOG and counts.sum() < SMALL_BATCH * batches:
        warnings.append(
            f"The log's {batches:,} batches have under {SMALL_BATCH} customers each, too few to "
            f"compare assortments within one. Name a coarser column with {arg('batch')}."
        )
    names = np.array(shop.items.names)[assessment.unidentified]
    if assessment.assumes.name == "features" and len(names):
        warnings.append(
            f"The study cannot identify the {'coefficients' if len(names) > 1 else 'coefficient'} "
            f"of {listing(names, 8)}: among the items that can matter, each is 0 or a mix of other "
            "features. The leader and the bounds stand, but those estimates mean nothing alone."
        )
    return warnings
