"""The continuous design behind a command, with the effort that suits its size."""

from collections.abc import Callable

import numpy as np

from jaxmnl.core import effort
from jaxmnl.core.checks import check_number
from jaxmnl.core.spelling import arg
from jaxmnl.design.criteria import Criterion
from jaxmnl.design.large.search import KEPT_ROWS, NEW_ROWS, is_large
from jaxmnl.design.optimal import optimal_design
from jaxmnl.design.result import Design
from jaxmnl.io.inputs.draws import check_room
from jaxmnl.io.inputs.rules import rounded_up
from jaxmnl.model.catalog import Catalog
from jaxmnl.oracles.exact.oracle import ExactOracle
from jaxmnl.oracles.interface import Oracle

EPS = 0.1
FINE_EPS = 0.01  # for sets, whose proved efficiency falls short of the true one by up to eps
FINE_WORK = 3e8  # `design_work` up to which a proof of FINE_EPS takes seconds at worst
BRIEF_WORK = 1e9  # likewise, up to where a search is too short to feel a few idle items


def design_work(offer: Catalog, theta: np.ndarray) -> int:
    """Assortments × features × draws."""
    return offer.num_assortments * theta.size


def sharing_programs(offer: Catalog, theta: np.ndarray, oracle: str | Oracle = "exact") -> Catalog:
    """The catalog with its length rounded up, where that costs its design next to nothing."""
    exact = oracle == "exact" or isinstance(oracle, ExactOracle)
    brief = theta.ndim == 1 and design_work(offer, theta) <= BRIEF_WORK
    return rounded_up(offer)[0] if exact and brief else offer


def _numbers_for_a_draw(offer: Catalog) -> int:
    """In the roots of a large design's information, or else in that of d²/2 assortments."""
    if is_large(offer):
        return (KEPT_ROWS + NEW_ROWS) * offer.num_features**2
    return offer.num_features**4 // 2


def find_weights(
    offer: Catalog,
    theta: np.ndarray,
    tell: Callable[[str], None],
    *,
    for_sets: bool,
    eps: float | None = None,
    oracle: str | Oracle = "exact",
    criterion: Criterion = "D",
) -> Design:
    if theta.ndim == 2:
        check_room(len(theta), max(offer.features.size, _numbers_for_a_draw(offer)))
    if eps is None:
        quick = design_work(offer, theta) <= FINE_WORK and not is_large(offer)
        eps = FINE_EPS if for_sets and quick else EPS

    def report(iteration: int, efficiency: float) -> None:
        tell(f"round {iteration:,}, efficiency estimated at {efficiency:.1%} and not yet proved")

    with effort.one_off(design_work(offer, theta)):
        return optimal_design(
            offer,
            theta,
            eps=check_number(arg("eps"), eps),
            oracle=oracle,
            criterion=criterion,
            trajectory=True,
            progress=report,
        )
