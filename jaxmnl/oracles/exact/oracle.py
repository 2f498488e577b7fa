"""The exact oracle's settings, and how it spends its budget."""

import dataclasses

import jax.numpy as jnp

from jaxmnl.model.catalog import PADDING
from jaxmnl.model.checks import check_number
from jaxmnl.oracles.consult import mean_of_maxima
from jaxmnl.oracles.enumerate import EnumerateOracle, enumeration_work
from jaxmnl.oracles.exact.nodes import Incumbent, Nodes
from jaxmnl.oracles.exact.search import search
from jaxmnl.oracles.interface import ROUNDING, Answer, OracleCode, Query, good_enough
from jaxmnl.oracles.moments import lay_out


@dataclasses.dataclass(frozen=True)
class ExactOracle:
    """Branch and bound: the maximum, or a proved bound if the budget ends first.

    Attributes:
        budget: the work of one call, counted in items scored at search nodes.
    """

    budget: float = 5e8

    def __post_init__(self) -> None:
        check_number("budget", self.budget)

    def maximize(self, query: Query) -> Answer:
        catalog = query.catalog
        items, base, representable = lay_out(query)
        root = Nodes(
            fixed=jnp.full(catalog.max_size, PADDING, jnp.int32),
            group=base,
            free=jnp.ones(catalog.num_items, bool),
            centre=query.centre,
        )
        floor = jnp.maximum(query.threshold / (1 + 2 * ROUNDING), 0)
        best = Incumbent(query.start, items.add(base, query.start).variance, floor)
        budget = jnp.where(query.active & representable, float(self.budget), 0.0)
        enough = good_enough(query.threshold, best.value)
        end = search(catalog, items, root, best, budget, enough)
        bound = jnp.where(end.height == 0, end.best.level * (1 + ROUNDING), jnp.inf)
        settled = (end.height == 0) | (end.best.value > enough)
        code = jnp.where(settled, OracleCode.SOLVED.value, OracleCode.OUT_OF_BUDGET.value)
        code = jnp.where(representable, code, OracleCode.ILL_CONDITIONED.value)
        return Answer(end.best.assortment, bound, code)

    def maximize_mean(self, queries: Query) -> Answer:
        """Enumerate a batch of queries if the budget allows, and else bound them one by one."""
        draws = len(queries.utilities)
        # A value in an enumeration costs about a quarter of a score at a node.
        if enumeration_work(queries.catalog, draws) <= 4 * self.budget:
            return EnumerateOracle(max_work=4 * self.budget).maximize_mean(queries)
        return mean_of_maxima(ExactOracle(self.budget / draws), queries)
