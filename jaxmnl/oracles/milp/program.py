"""The paper's program B.7, with the tightenings of its appendix B.2, in NumPy for any solver."""

from typing import Any, NamedTuple, Self

import jax
import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from jaxmnl.model.rule import Constraints
from jaxmnl.oracles.milp.summary import RuleSummary

# Both solvers are held to this on rows and integrality. A tighter one makes HiGHS less reliable.
TOLERANCE = 1e-6


class HostQuery(NamedTuple):
    """A query on the host. An outside option is the last item, and is always offered."""

    points: np.ndarray  # [n, d], where n is N, or N+1 with an outside option
    utilities: np.ndarray  # [n]
    outside_option: bool
    constraints: Constraints  # on the N items
    lightest: np.ndarray  # the items of the permitted assortment of least total weight
    heaviest: np.ndarray  # and of that of the greatest

    @classmethod
    def of(
        cls, points: np.ndarray, utilities: np.ndarray, outside: bool, rule: RuleSummary
    ) -> Self:
        """The problem over the showable ones of the items with `points [N, d]`, `utilities [N]`.

        They are numbered anew, in order. The numbers of the others would only spoil the scaling.
        """
        rule = jax.tree.map(np.asarray, rule)
        shown = np.flatnonzero(rule.showable)
        points, utilities = points[shown].astype(float), utilities[shown].astype(float)
        if outside:
            points = np.vstack([points, np.zeros(points.shape[1])])
            utilities = np.append(utilities, 0.0)
        constraints = rule.constraints.replace(matrix=rule.constraints.matrix[:, shown])
        lightest, heaviest = (
            np.flatnonzero(np.isin(shown, items)) for items in (rule.lightest, rule.heaviest)
        )
        return cls(points, utilities, outside, constraints, lightest, heaviest)

    @property
    def num_items(self) -> int:
        return len(self.utilities) - self.outside_option

    def allows(self, items: np.ndarray) -> bool:
        rule = self.constraints
        totals = rule.matrix[:, items].sum(1)
        return len(set(items)) == len(items) and all((rule.low <= totals) & (totals <= rule.high))

    def with_outside(self, items: np.ndarray) -> np.ndarray:
        """The indices of all the alternatives when `items` are offered."""
        return np.append(items, self.num_items) if self.outside_option else items

    def log_weight_range(self) -> tuple[float, float]:
        """The logs of W_min and W_max, the least and greatest total weight of an assortment."""
        extremes = (self.lightest, self.heaviest)
        low, high = (logsumexp(self.utilities[self.with_outside(s)]) for s in extremes)
        return float(low), float(high)

    def half_distances(self) -> np.ndarray:
        """½‖z_i − z_j‖², `[n, n]`. Its mean over two independent choices is the variance."""
        return cdist(self.points, self.points, "sqeuclidean") / 2

    def value(self, items: np.ndarray) -> float:
        """The variance of the chosen point when `items` are offered."""
        offered = self.with_outside(items)
        shares = softmax(self.utilities[offered])
        return float(shares @ self.half_distances()[np.ix_(offered, offered)] @ shares)


class Program(NamedTuple):
    """Minimise cost·u subject to low ≤ matrix·u ≤ high and lower ≤ u ≤ upper."""

    cost: np.ndarray  # [columns], in the order x, v, S⁰, S¹, U⁰, U¹, α
    matrix: sparse.csr_array  # [rows, columns]
    low: np.ndarray  # [rows]; equal to `high`, or −inf
    high: np.ndarray  # [rows]
    lower: np.ndarray  # [columns]
    upper: np.ndarray  # [columns]
    binary: np.ndarray  # [columns], true for x
    unit: float  # an assortment's value is −unit times its objective


class Solution(NamedTuple):
    """What a solver reports, in the program's own units."""

    columns: np.ndarray | None  # [columns], its incumbent if it has one
    objective: float  # the incumbent's
    bound: float  # at most the least objective; −inf if it has none
    finished: bool  # false if the time limit ended the search


class SolverError(Exception):
    """A solver ended in a state from which nothing may be read."""


def program_shape(num_alternatives: int, num_constraints: int = 1) -> tuple[int, int]:
    """The numbers of rows and of columns."""
    return 9 * num_alternatives + 1 + 2 * num_constraints, 6 * num_alternatives + 1


def formulate(problem: HostQuery) -> Program:
    """Write the largest variance, −xᵀAx / xᵀBx over 0/1 vectors x, as program B.7."""
    count, items = len(problem.utilities), problem.num_items
    log_lightest, log_heaviest = problem.log_weight_range()
    # The ratio does not depend on the unit of weight. This one centres the range of α on 1.
    log_unit = (log_lightest + log_heaviest) / 2
    weights = np.exp(problem.utilities - log_unit)
    distances = problem.half_distances()
    unit = float(distances.max()) if distances.any() else 1.0

    denominator = np.outer(weights, weights)  # B
    numerator = -denominator * distances / unit  # A, in a form that cancels nothing
    magnitudes = np.abs(numerator)
    numerator_cap = (  # m_A, appendix B.2.1, row by row
        np.sort(magnitudes[:, :items])[:, -len(problem.heaviest) :].sum(1)
        + magnitudes[:, items:].sum(1)
    )
    denominator_cap = weights * np.exp(log_heaviest - log_unit)  # m_B, appendix B.2.2
    alpha_cap = np.exp(2 * (log_unit - log_lightest))  # ᾱ, appendix B.2.3

    one, ones = sparse.eye_array(count), np.ones((count, 1))
    cap_a, cap_b = sparse.diags_array(numerator_cap), sparse.diags_array(denominator_cap)
    rule = problem.constraints
    counted = np.pad(rule.matrix, ((0, 0), (0, count - items)))
    # Each entry is (blocks by variable, right-hand side).
    equalities = [
        ({"v": numerator, "alpha": cap_a @ ones, "S0": -one, "S1": -one}, 0),
        ({"v": denominator, "U0": -one, "U1": -one}, 0),
        ({"U1": ones.T}, 1),
    ]
    at_most: list[tuple[dict[str, Any], Any]] = [
        ({"S0": one, "v": 2 * cap_a, "alpha": -2 * cap_a @ ones}, 0),
        ({"S1": one, "v": -2 * cap_a}, 0),
        ({"U0": one, "v": cap_b, "alpha": -cap_b @ ones}, 0),
        ({"U1": one, "v": -cap_b}, 0),
        ({"v": one, "alpha": -ones}, 0),
        ({"v": one, "x": -alpha_cap * one}, 0),
        ({"v": -one, "alpha": ones, "x": alpha_cap * one}, alpha_cap),
        ({"x": counted}, rule.high),
        ({"x": -counted}, -rule.low),
    ]
    variables = ("x", "v", "S0", "S1", "U0", "U1", "alpha")
    rows = equalities + at_most
    matrix = sparse.block_array([[row.get(name) for name in variables] for row, _ in rows])
    heights = [next(iter(row.values())).shape[0] for row, _ in rows]
    high = np.concatenate(
        [np.full(n, side, float) for n, (_, side) in zip(heights, rows, strict=True)]
    )
    low = np.where(np.arange(len(high)) < sum(heights[: len(equalities)]), high, -np.inf)

    column = np.repeat(variables, [count] * 6 + [1])
    cost, lower = np.zeros(len(column)), np.zeros(len(column))
    cost[column == "S1"], cost[column == "v"] = 1, -numerator_cap
    lower[items:count] = 1  # the outside option's x
    upper = np.select([column == "x", column == "alpha"], [1, alpha_cap], np.inf)
    return Program(cost, matrix.tocsr(), low, high, lower, upper, column == "x", unit)
