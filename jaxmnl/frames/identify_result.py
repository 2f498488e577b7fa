"""What `identify_table` returns."""

import dataclasses

import pandas as pd

from jaxmnl.io.result import Result
from jaxmnl.study.result import Assessment


class IdentifyResult(Result):
    """The state of a live study. Amounts are revenue per customer."""

    best: list[str]  # the leader's ids
    revenue: float  # the leader's, estimated
    revenue_interval: tuple[float, float]  # proved
    # Proved: the most by which any assortment, or under "nothing" any finalist, earns more.
    loss_bound: float  # inf if not yet known
    stop: bool  # the race is won, or a model that was named has its proof and is not contradicted
    samples: int  # the customers in the log
    customers_needed: float | None  # rough; inf for a tie, and None while it is too early to say
    # items, add, drop, their advantage with its proved low and high, and if those rest on data
    rivals: pd.DataFrame
    features: pd.DataFrame  # feature, estimate
    fit_p_value: float | None  # of the model that is assumed; None if there is nothing to test
    contradicted: bool  # the log rejects that model, so the bounds cannot be trusted
    delta: float
    tolerance: float  # as an amount
    status: str
    message: str
    notes: list[str]  # how the input was read
    warnings: list[str]
    assessment: Assessment = dataclasses.field(repr=False)  # the arrays
    batch: pd.DataFrame | None = None  # the next choices in long form, with `chosen` blank
    _: dataclasses.KW_ONLY
    assumes: str  # what the leader's bounds rest on: "features", "items" or "nothing"
    rejected: list[str]  # the stronger assumptions that "auto" found the log to contradict
    finalists: pd.DataFrame  # once the race steers: items, customers, revenue, low and high
    lift: dict[str, float] | None  # over `current`: estimate, low and high
    current: list[str] | None
    tolerance_share: float  # of the best revenue, if the tolerance was given so; else 0
    holdup: str | None  # the item that holds the proof up, if one stands out
    unidentified: list[str]  # under "features": those whose own coefficient is not learnt
    provisional: bool = False  # a model has its proof, and the stop awaits the race
    # The customers still needed at other tolerances, by their share of the best revenue.
    forecasts: dict[float, float] = dataclasses.field(default_factory=dict)
    batches: int = 0  # in the log; with none, the race and the lift assume steady traffic
    heat: int = 0  # the race's latest, from 1; 0 before any
    # The first and the last batch of the customers whom a race's range for the leader is about.
    revenue_batches: tuple[str, str] | None = None
    visit_bound: float | None = None  # where the answers are units, the most that a visit counts
