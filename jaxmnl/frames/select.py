"""`jaxmnl select` for data frames."""

import dataclasses

import jax
import numpy as np
import pandas as pd

from jaxmnl.core import effort
from jaxmnl.core.checks import check_count, check_number, require_float64
from jaxmnl.core.options import takes
from jaxmnl.core.spelling import arg
from jaxmnl.design.selection.select import Selection, select_sets
from jaxmnl.estimation.fit import fit
from jaxmnl.frames.options.select import SelectOptions
from jaxmnl.io import limits
from jaxmnl.io.coding.prior import prior_frame
from jaxmnl.io.inputs.answered import Answered, read_answered
from jaxmnl.io.inputs.blank_sets import sets_frame
from jaxmnl.io.inputs.items import Items, read_items
from jaxmnl.io.inputs.log import log_sources
from jaxmnl.io.inputs.rules import build_catalog
from jaxmnl.io.result import Result
from jaxmnl.model.catalog import Catalog


class SelectResult(Result):
    """The next sets to ask. A log det is that of the ridge plus the information of the answers."""

    sets: pd.DataFrame  # choices in long form, with `chosen` blank; the most useful first
    answered: int  # the sets of the log that have an answer
    prior: pd.DataFrame  # feature and estimate: the θ at which the sets were chosen
    pools: int | None  # how many the sets come from, if there are pools
    baseline: float  # the log det before these sets
    logdet: float  # with one answer to each of them
    bound: float  # proved to be at least the `logdet` of any permitted sets, at this θ
    share: float  # of the best possible gain over the baseline, proved
    notes: list[str]  # how the input was read
    selection: Selection = dataclasses.field(repr=False)  # the arrays


@takes(SelectOptions)
def select_table(options: SelectOptions) -> SelectResult:
    """Fit the answers so far, and choose the sets whose answers will add most to them.

    A table is a data frame or a path, and `log` may be a list of them. `max_repeats=None` is no
    limit.
    """
    require_float64("select_table")
    tell = options.progress or (lambda words: None)
    ridge = check_number(arg("ridge"), options.ridge, allow_low=True)
    seed = check_count(arg("seed"), options.seed, least=0)
    items = read_items(
        options.catalog,
        columns=options,
        prior=options.prior,
        outside_option=options.outside_option,
        reserved=[options.pool] if options.pool else [],
    )
    offer = build_catalog(items, options.size, options, pool=options.pool)
    num_sets = _checked_count(offer, options)
    log = read_answered(log_sources(options.log), items, options)
    notes = [*items.notes, *log.notes]

    theta, known = items.theta, None
    if log.num_tasks:
        tell("fitting the answers")
        theta = _estimate(log, ridge)
        known = _information(log, theta)
        if options.prior is not None:
            notes.append(f"The fit to the answers takes the place of {arg('prior')}.")
    elif ridge == 0:
        raise ValueError(f"With no answers yet, only the ridge tells of θ. Raise {arg('ridge')}.")
    tell(f"choosing {num_sets:,} sets")
    with effort.one_off(work=num_sets * offer.num_assortments * offer.num_features):
        selection = select_sets(
            offer, theta, num_sets, known=known, ridge=ridge, max_repeats=options.max_repeats
        )
    selection = jax.device_get(selection)
    sets, pools = np.asarray(selection.assortments), offer.rule.pools
    return SelectResult(
        sets=_to_ask(items, sets, log.next_id, seed),
        answered=log.num_tasks,
        prior=prior_frame(items.coding, theta),
        pools=None if pools is None else len(np.unique(pools.labels[sets[:, 0]])),
        baseline=float(selection.baseline),
        logdet=float(selection.logdet),
        bound=float(selection.bound),
        share=float(selection.share),
        notes=notes,
        selection=selection,
    )


def _checked_count(offer: Catalog, options: SelectOptions) -> int:
    num_sets, repeats = check_count(arg("sets"), options.sets), options.max_repeats
    limits.check_limit(arg("sets"), num_sets, limits.SETS, "Ask for fewer, and select again.")
    if repeats is not None:
        count = offer.num_assortments
        if num_sets > count * check_count(arg("max_repeats"), repeats):
            raise ValueError(
                f"{arg('sets')} is {num_sets:,}, and only {count:,} different sets can be made. "
                f"Ask for fewer, or allow copies with {arg('max_repeats', -(-num_sets // count))}."
            )
    return num_sets


def _estimate(log: Answered, ridge: float) -> np.ndarray:
    with effort.one_off(work=log.features.size * log.features.shape[1]):
        fitted = jax.device_get(fit(log.features, log.counts, ridge=ridge, sets=log.set_index))
    if not fitted.converged:
        raise ValueError(
            f"The answers so far give no estimate with {arg('ridge', ridge)}. Raise it; "
            "a fit of the same answers says what they lack."
        )
    return np.asarray(fitted.theta)


def _information(log: Answered, theta: np.ndarray) -> np.ndarray:
    """`[d, d]`: each set's I(S) at `theta`, times the number of its answers."""
    starts, sets = np.flatnonzero(np.diff(log.set_index, prepend=-1)), log.set_index
    utilities = log.features @ theta
    weights = np.exp(utilities - np.maximum.reduceat(utilities, starts)[sets])
    shares = weights / np.add.reduceat(weights, starts)[sets]
    centred = log.features - np.add.reduceat(shares[:, None] * log.features, starts)[sets]
    expected = np.add.reduceat(log.counts, starts)[sets] * shares
    return (centred.T * expected) @ centred


def _to_ask(items: Items, sets: np.ndarray, first_id: int, seed: int) -> pd.DataFrame:
    """The sets in long form. Their items are shuffled, since raters favour the first place."""
    slots = np.argsort(np.random.default_rng(seed).random(sets.shape) + (sets < 0), axis=1)
    shuffled = np.take_along_axis(sets, slots, axis=1)
    return sets_frame(items, shuffled, first_id=first_id, attributes=True)
