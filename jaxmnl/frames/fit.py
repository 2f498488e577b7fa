"""`jaxmnl fit` for data frames: estimates, their errors, and shares for new assortments."""

import dataclasses
import functools
import math
import statistics
from collections.abc import Callable

import jax
import numpy as np
import pandas as pd

from jaxmnl.core import programs
from jaxmnl.core.checks import check_number, require_float64
from jaxmnl.core.options import spread
from jaxmnl.core.spelling import arg
from jaxmnl.estimation.fit import fit
from jaxmnl.estimation.result import Fit
from jaxmnl.frames.faults import explain
from jaxmnl.frames.result import Result
from jaxmnl.tables.choices import CodedChoices, read_choices
from jaxmnl.tables.offers import Offers, read_offers
from jaxmnl.tables.options import AnswerOptions, FeatureOptions
from jaxmnl.tables.prior import prior_frame
from jaxmnl.tables.reading import Source

FEW_CLUSTERS = 30
LIGHT_WORK = 2**21  # rows × features, up to which a fit takes under a second


class FitResult(Result):
    """A fit by name. `z`, `p` and the 95% interval use the clustered errors if there are any."""

    coefficients: pd.DataFrame  # one row per feature; NaN errors where no estimate exists
    log_likelihood: float
    null_log_likelihood: float
    mcfadden_r2: float
    aic: float
    bic: float
    samples: int  # choices
    clusters: int | None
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

    def predict(self, assortments: Source) -> pd.DataFrame:
        """The columns `choice_id`, `item` and `share` for new sets, given as the choices were.

        No `chosen` is needed, and without set ids all rows are one set.
        """
        offers = self._read_offers(assortments)
        utilities = pd.Series(offers.features @ self.coefficients["estimate"].to_numpy())
        largest = utilities.groupby(offers.set_index).transform("max")
        weights = pd.Series(np.exp(utilities - largest))
        totals = weights.groupby(offers.set_index).transform("sum")
        shares = offers.labels.assign(share=weights / totals)
        shares.attrs["notes"] = offers.notes
        return shares


@spread
def fit_table(
    choices: Source,
    *,
    columns: FeatureOptions,
    catalog: Source | None = None,
    answer_options: AnswerOptions,
    cluster: str | None = None,
    outside_option: bool = False,
    ridge: float = 0.0,
) -> FitResult:
    """Fit long-form choices, a data frame or a path. The arguments are the command's options."""
    require_float64("fit_table")
    ridge = check_number(arg("ridge"), ridge, allow_low=True)
    data = read_choices(
        choices,
        columns=columns,
        catalog=catalog,
        answer_options=answer_options,
        cluster=cluster,
        outside_option=outside_option,
    )
    if len(data.counts) == data.num_sets:
        raise ValueError(
            "Every set has one row, so there is no choice in it. Give the rows of a set the same "
            f"id, name the column of ids with {arg('set')}, or add {arg('outside_option', True)}."
        )
    clusters = None if data.clusters is None else int(data.clusters.max()) + 1
    if clusters == 1:
        raise ValueError(
            f"{arg('cluster', cluster)} holds one value, and clustered errors need several. "
            "Name another column, or leave the option out."
        )
    labels = None if data.clusters is None else data.clusters[data.set_index]
    with programs.light_work(data.features.size <= LIGHT_WORK):
        result = fit(data.features, data.counts, ridge=ridge, sets=data.set_index, clusters=labels)
        result = jax.device_get(result)
        faults = [] if result.converged else explain(data, result, ridge)
    warnings = []
    if clusters and clusters < FEW_CLUSTERS:
        warnings.append(f"With only {clusters} clusters, clustered errors tend to be too small.")
    coefficients = _coefficients(data, result)
    errors = coefficients.get("clustered_std_error", coefficients["std_error"])
    covariance = result.covariance if clusters is None else result.clustered_covariance
    return FitResult(
        coefficients=coefficients,
        log_likelihood=float(result.log_likelihood),
        null_log_likelihood=float(result.null_log_likelihood),
        mcfadden_r2=float(result.mcfadden_r2),
        aic=float(result.aic),
        bic=float(result.bic),
        samples=round(float(result.samples)),
        clusters=clusters,
        ridge=ridge,
        coding=data.coding.scheme,
        bases={one.name: one.base for one in data.coding.attributes if one.base and one.alone},
        converged=bool(result.converged),
        status=result.status.name,
        message="\n".join(faults) or result.status.message,
        notes=data.notes,
        warnings=warnings,
        covariance=pd.DataFrame(np.array(covariance), index=data.names, columns=data.names),
        prior=prior_frame(data.coding, result.theta, errors),
        _read_offers=functools.partial(
            read_offers,
            options=answer_options,
            coding=data.coding,
            outside_option=data.outside_option,
            opt_out=data.opt_out,
            catalog=catalog,
            id=columns.id,
        ),
    )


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
    margin = statistics.NormalDist().inv_cdf(0.975) * error
    return frame.assign(
        z=z,
        p=(z.abs() / math.sqrt(2)).map(math.erfc),
        low=frame["estimate"] - margin,
        high=frame["estimate"] + margin,
    )
