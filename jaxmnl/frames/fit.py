"""`jaxmnl fit` for data frames: estimates, their errors, and shares for new assortments."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxmnl.core import effort
from jaxmnl.core.checks import check_number, require_float64
from jaxmnl.core.options import takes
from jaxmnl.core.spelling import arg
from jaxmnl.estimation.fit import fit
from jaxmnl.estimation.inputs import FEWEST_ROWS
from jaxmnl.estimation.likelihood import ragged_shares
from jaxmnl.estimation.result import Fit
from jaxmnl.frames import worths
from jaxmnl.frames.faults import explain
from jaxmnl.frames.options.fit import FitOptions
from jaxmnl.frames.respondents import Clusters, choose_clusters, taste_test
from jaxmnl.frames.tidy import tidy_frame
from jaxmnl.io.coding.prior import prior_frame
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.formats.writing import check_table_output, write_table
from jaxmnl.io.inputs.choices import CodedChoices, read_choices
from jaxmnl.io.inputs.offers import Offers, read_offers
from jaxmnl.io.layouts.kinds import COUNTS
from jaxmnl.io.result import Result

FEW_CHOICES = 10  # for each coefficient of an embedding, below which a fit needs a ridge


class FitResult(Result):
    """A fit by name. `z`, `p` and the 95% interval use the clustered errors if there are any.

    `part_worths`, `strengths` and `wtp` have the columns `estimate`, `std_error`, `low` and `high`.
    The ends in `wtp` are Fieller's, and may be infinite; what lies between its `gap_low` and
    `gap_high` is then ruled out.
    """

    coefficients: pd.DataFrame  # one row per feature; NaN errors where no estimate exists
    log_likelihood: float
    null_log_likelihood: float
    mcfadden_r2: float
    aic: float
    bic: float
    samples: int  # choices
    tasks: int  # fewer than the choices if the answers are ranks or best-worst
    clusters: int | None
    wtp: pd.DataFrame | None  # willingness to pay, in the unit of `price`
    price: str | None = dataclasses.field(repr=False)
    part_worths: pd.DataFrame = dataclasses.field(repr=False)  # of every level, the bases too
    spans: pd.Series = dataclasses.field(repr=False)  # each feature's highest value less its lowest
    answers: str = dataclasses.field(repr=False)  # counts, ranks or best-worst
    weighted: bool = dataclasses.field(repr=False)
    ridge: float = dataclasses.field(repr=False)
    coding: str = dataclasses.field(repr=False)  # of text attributes: effects or dummy
    bases: dict[str, str] = dataclasses.field(repr=False)  # their levels that have no row
    converged: bool
    status: str
    message: str  # if no estimate exists, a line for each fault, which names its columns
    notes: list[str]  # how the input was read
    warnings: list[str]
    covariance: pd.DataFrame = dataclasses.field(repr=False)  # the one behind the intervals
    prior: pd.DataFrame = dataclasses.field(repr=False)  # for `design_table` or `--prior`
    _read_offers: Callable[[Source], Offers] = dataclasses.field(repr=False)
    strengths: pd.DataFrame | None  # the items, best first, if they have no features of their own
    tastes: dict[str, Any] | None  # the test: column, respondents, z, p_value, and features' z
    cluster_column: str | None  # None if there are no clusters, or if they are the tasks
    # The clusters were asked for, or follow from the layout. JSON then calls their errors robust.
    always_clustered: bool = dataclasses.field(repr=False)
    _choices: CodedChoices = dataclasses.field(repr=False)

    @property
    def tidy(self) -> pd.DataFrame:
        """The choices as they were read: a row for each alternative, with its coded features."""
        return tidy_frame(self._choices)

    def predict(self, assortments: Source) -> pd.DataFrame:
        """The columns `choice_id`, `item` and `share` for new sets.

        Args:
            assortments: a data frame or a path, laid out as the choices were. No `chosen` is
                needed, and without set ids all rows are one set.
        """
        offers = self._read_offers(assortments)
        utilities = offers.features @ self.coefficients["estimate"].to_numpy()
        require_float64("predict")
        with effort.one_off(work=utilities.size):
            share = np.asarray(ragged_shares(utilities, offers.set_index))
        shares = offers.labels.assign(share=share)
        shares.attrs["notes"] = offers.notes
        return shares


@takes(FitOptions)
def fit_table(options: FitOptions) -> FitResult:
    """Estimate what each feature is worth, from choices. A table is a data frame or a path."""
    require_float64("fit_table")
    ridge = check_number(arg("ridge"), options.ridge, allow_low=True)
    if options.tidy is not None:
        if not isinstance(options.tidy, str | os.PathLike):
            raise ValueError("tidy= takes a path to write. The data frame is the result's .tidy.")
        check_table_output(options.tidy, options.inputs)
    data = _read(options)
    price = None if options.wtp is None else worths.price_feature(data.coding, options.wtp)
    clusters = choose_clusters(data, options)
    result, faults = _estimate(data, clusters, ridge)
    warnings = clusters.warnings + (_overfitting(data) if result.converged and not ridge else [])
    coefficients = _coefficients(data, result)
    errors = coefficients.get("clustered_std_error", coefficients["std_error"])
    theta = np.asarray(result.theta)
    covariance = np.array(
        result.covariance if clusters.count is None else result.clustered_covariance
    )
    paying = None
    if price is not None:
        paying = worths.willingness_to_pay(data.coding, theta, covariance, price)
        estimate = coefficients["estimate"][price]
        warnings += worths.price_warnings(data.coding, price, estimate, errors[price])
    samples = round(float(data.counts.sum()))
    part_worths = worths.part_worths(data.coding, theta, covariance)
    strengths = tastes = None
    if result.converged:
        strengths = worths.strengths(data, part_worths, theta, covariance)
    if result.converged and not ridge:  # its pull on all scores would pass for a taste
        tastes = taste_test(data, theta)
    fitted = FitResult(
        coefficients=coefficients,
        log_likelihood=float(result.log_likelihood),
        null_log_likelihood=float(result.null_log_likelihood),
        mcfadden_r2=float(result.mcfadden_r2),
        aic=float(result.aic),
        bic=float(result.bic),
        samples=samples,
        tasks=samples if data.kind == COUNTS else data.num_tasks,
        wtp=paying,
        price=price,
        part_worths=part_worths,
        spans=_spans(data),
        answers=data.kind,
        weighted=data.weights is not None,
        clusters=clusters.count,
        ridge=ridge,
        coding=data.coding.scheme,
        bases={one.name: one.base for one in data.coding.attributes if one.base and one.alone},
        converged=bool(result.converged),
        status=result.status.name,
        message="\n".join(faults) or result.status.message,
        notes=data.notes + clusters.notes,
        warnings=warnings,
        covariance=pd.DataFrame(covariance, index=data.names, columns=data.names),
        prior=prior_frame(data.coding, result.theta, errors),
        _read_offers=functools.partial(
            read_offers,
            options=options,
            coding=data.coding,
            outside_option=data.outside_option,
            opt_out=data.opt_out,
            roster=data.roster,
            keys=data.keys,
        ),
        strengths=strengths,
        tastes=tastes,
        cluster_column=clusters.column,
        always_clustered=clusters.count is not None
        and (data.clusters is not None or options.questionnaire is not None),
        _choices=data,
    )
    if options.tidy is not None:
        write_table(fitted.tidy, options.tidy, options.inputs)
    return fitted


def _read(options: FitOptions) -> CodedChoices:
    data = read_choices(
        options.choices,
        columns=options,
        catalog=options.catalog,
        answer_options=options,
        cluster=options.cluster,
        weights=options.weights,
        outside_option=options.outside_option,
    )
    if len(data.counts) == data.num_sets:
        raise ValueError(
            "Every set has one row, so there is no choice in it. Give the rows of a set the same "
            f"id, or name the column of ids with {arg('set')}. If a row is a whole task, add "
            f"{arg('layout', 'wide')}; if it is one item to take or leave, add "
            f"{arg('outside_option', True)}."
        )
    return data


def _estimate(data: CodedChoices, clusters: Clusters, ridge: float) -> tuple[Fit, list[str]]:
    """The fit, and a line for each reason that it has no estimate."""
    labels, row_weights = (
        None if one is None else one[data.set_index] for one in (clusters.labels, data.weights)
    )
    with effort.one_off(work=max(len(data.counts), FEWEST_ROWS) * len(data.names)):
        result = fit(
            data.features,
            data.counts,
            ridge=ridge,
            sets=data.set_index,
            clusters=labels,
            weights=row_weights,
        )
        result = jax.device_get(result)
        faults = [] if result.converged else explain(data, result, ridge)
    return result, faults


def _overfitting(data: CodedChoices) -> list[str]:
    width, choices = data.coding.embedding_width, data.counts.sum()
    if choices >= FEW_CHOICES * width:
        return []
    return [
        f"{choices:,.0f} choices are few for an embedding of {width:,} coordinates, so the "
        f"estimates are too large and predict badly. Add a ridge such as {arg('ridge', 1)}."
    ]


def _coefficients(data: CodedChoices, result: Fit) -> pd.DataFrame:
    errors = {
        "std_error": result.std_errors,
        "robust_std_error": result.robust_std_errors,
        "clustered_std_error": result.clustered_std_errors,
    }
    frame = pd.DataFrame(
        {title: np.asarray(cells) for title, cells in errors.items() if cells is not None},
        index=pd.Index(data.names, name="feature"),
    ).replace(np.inf, np.nan)
    frame.insert(0, "estimate", np.asarray(result.theta))
    error = frame.get("clustered_std_error", frame["std_error"])
    z = frame["estimate"] / error
    return worths.with_intervals(
        frame.assign(z=z, p=(z.abs() / math.sqrt(2)).map(math.erfc)), error
    )


def _spans(data: CodedChoices) -> pd.Series:
    """Over the items. A feature that is the same for all, as `constant` is, has a span of 1."""
    items = (data.signs == 1)[:, None]
    high = data.features.max(axis=0, where=items, initial=-np.inf)
    low = data.features.min(axis=0, where=items, initial=np.inf)
    return pd.Series(np.where(high > low, high - low, 1.0), index=data.names)
