"""The leader and a proved bound on its loss, from counts alone."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_array, is_concrete, require_float64
from jaxmnl.identification.arguments import check_brief, rungs_of
from jaxmnl.identification.ladder.market import Tally
from jaxmnl.identification.problem import Brief
from jaxmnl.identification.result import Assessment
from jaxmnl.identification.rungs import examine, measure_lift, misfit_of
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog


def assess(
    catalog: Catalog,
    revenues: ArrayLike,
    assortments: ArrayLike,
    counts: ArrayLike,
    *,
    delta: ArrayLike = 0.05,
    tolerance: ArrayLike | str = 0.0,
    prior: ArrayLike | None = None,
    assume: str = "features",
    current: ArrayLike | None = None,
) -> Assessment:
    """Find the leading assortment, and prove how much revenue it can lose to the best.

    Args:
        catalog: the items, and the rule for the assortment that is sought.
        revenues: `[N]`, in any currency and of any sign.
        assortments: `[m, k]`, what was shown, padded with -1. They may repeat, be of any size, and
            have been picked in any way from earlier choices.
        counts: `[m, k+1]`, how many customers chose each slot, and last how many took nothing.
        delta: the chance that any look at the growing log, ever, makes a false claim.
        tolerance: the loss per customer at which `.stop` is true: an amount, or a share of the
            best revenue such as "1%".
        prior: `[d]`, a guess at θ made before the data; 0 by default. A poor one is still valid.
        assume: "features", the logit model in the features; "items", the logit model with an
            appeal for each item; or "nothing", which proves the best of some finalists. Each is
            taken on trust. "auto" tests the first two, and takes the first that the log bears out.
        current: the items on offer today, over which `.lift` measures the leader with no model.
    """
    require_float64("assess")
    brief = check_brief(catalog, revenues, delta, tolerance, prior, assume)
    tally = check_log(catalog, assortments, counts)
    if assume != "features" or current is not None:
        tally = Tally.merged(tally.assortments, tally.counts)
    if current is not None:
        current = catalog.check_assortments("current", current, (None,))
        if is_concrete(current) and not (np.asarray(current) >= 0).any():
            raise ValueError("current holds no item; list those that are on offer today.")
    tally = roomy(tally, max(catalog.max_size, 0 if current is None else len(current)))
    found = _step_down(brief, tally, rungs_of(assume), np.bool_(assume == "auto"))
    if current is None:
        return found
    return found.replace(lift=measure_lift(brief, tally, found.assortment, current))


def _step_down(brief: Brief, tally: Tally, rungs: tuple[str, ...], shared: np.bool_) -> Assessment:
    """The first of `rungs` that the log does not contradict, or the last."""
    finding = examine(brief, tally, shared, rungs[0])
    if len(rungs) == 1:
        return finding.assessment
    contradicted = misfit_of(brief, finding, tally).contradicted

    def lower() -> Assessment:
        return _step_down(brief, tally, rungs[1:], shared)

    if is_concrete(contradicted):  # then a rung is compiled only if it is reached
        return lower() if contradicted else finding.assessment
    return jax.lax.cond(contradicted, lower, lambda: finding.assessment)


def check_log(catalog: Catalog, assortments: ArrayLike, counts: ArrayLike) -> Tally:
    """The rows as they were given, having been checked."""
    sets = catalog.check_assortments("assortments", assortments, (None, None))
    shape = (np.shape(sets)[0], np.shape(sets)[1] + 1)
    counts = check_array("counts", counts, shape, "one count per slot, then the outside option's")
    if is_concrete(sets, counts):
        offered = np.column_stack([sets >= 0, np.full(len(sets), catalog.outside_option)])
        for wrong, fault in [
            (counts < 0, "is negative; give numbers of customers"),
            (~offered & (counts != 0), "is for an alternative that was not offered; make it 0"),
        ]:
            if wrong.any():
                raise ValueError(f"counts{np.argwhere(wrong)[0].tolist()} {fault}.")
    return Tally(sets, counts.astype(float))


def roomy(tally: Tally, width: int) -> Tally:
    """The log padded to `width` at least, and to a length that a growing log seldom outgrows."""
    rows, given = tally.assortments.shape
    xp, length = (np, 256) if is_concrete(tally) else (jnp, max(rows, 1))
    while length < rows:
        length *= 4 if length < 2**16 else 2
    more = (0, length - rows), (0, max(width - given, 0))
    items = xp.pad(tally.counts[:, :-1], more)
    return Tally(
        xp.pad(tally.assortments, more, constant_values=PADDING),
        xp.column_stack([items, xp.pad(tally.counts[:, -1], more[0])]),
    )
