"""The exact oracle's settings, and how it spends its budget."""

import dataclasses

import jax
import jax.numpy as jnp

from jaxmnl.core.checks import check_count, check_number
from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.consult import mean_of_maxima
from jaxmnl.oracles.enumerate import EnumerateOracle, enumeration_work
from jaxmnl.oracles.exact import quartets
from jaxmnl.oracles.exact.nodes import Incumbent, Nodes
from jaxmnl.oracles.exact.quartets import Progress, search_quartets
from jaxmnl.oracles.exact.search import search
from jaxmnl.oracles.interface import (
    BOUND_MARGIN,
    Answer,
    OracleCode,
    Query,
    as_batch,
    first_of,
    good_enough,
)
from jaxmnl.oracles.listing import FEW, best_listed, can_list
from jaxmnl.oracles.moments import WeightedItems, lay_out

# This share of the budget is kept for proving a looser bound, should the search not finish.
RESERVE, LATER_ATTEMPTS = 0.4, 5
LISTING_COST = 2000  # of an assortment, in the budget's unit, over all the calls of a design
POOLS_PER_LISTING = 10  # many pools are listed only if they are small, or memory would run out
FIRST_LEAP = 0.05  # the share by which the level is raised after a failure; it doubles each time
VALUES_PER_SCORE = 4  # so many values in an enumeration cost about as much as one score at a node
# The search by pairs may take this share of the budget, and branching first gets this share of that
# search's cost. A budget that does not cover that cost with room to spare goes to branching alone.
PAIRS_SHARE, TRIAL_SHARE, ROOM_TO_SPARE = 0.25, 0.25, 1.5


class _Attempts(Record):
    count: jax.Array  # []
    best: Incumbent
    failed: jax.Array  # [], the highest level that a search could not prove
    bound: jax.Array  # [], the lowest that one did
    spent: jax.Array  # [], as a share of the budget
    settled: jax.Array  # [], whether the query is answered in full
    running: jax.Array  # []


@dataclasses.dataclass(frozen=True)
class ExactOracle:
    """Branch and bound: the maximum, or a proved bound if the budget ends first.

    Args:
        budget: the work, counted in items scored at search nodes, for one call or for all the
            calls of one corrective design. The default is some tens of seconds of a CPU.
        listing: a catalog with no more assortments than this is listed instead of searched. So is
            one with up to a tenth as many for each of its pools.
    """

    budget: float = 5e8
    listing: int = FEW

    def __post_init__(self) -> None:
        check_number("budget", self.budget)
        check_count("listing", self.listing, least=0)

    def lists(self, rule: Rule) -> bool:
        """Whether it tries every assortment, so that it never fails and needs no help."""
        pools = 1 if rule.pools is None else rule.pools.count
        most = self.listing * max(pools / POOLS_PER_LISTING, 1)
        return can_list(rule, min(most, pools * self.budget / LISTING_COST))

    def maximize(self, query: Query) -> Answer:
        if self.lists(query.catalog.rule):
            return self.maximize_mean(as_batch(query))
        return self._search(query)

    def _search(self, query: Query) -> Answer:
        catalog = query.catalog
        items, base, representable = lay_out(query)
        root = Nodes(
            fixed=jnp.full(catalog.max_size, PADDING, jnp.int32),
            group=base,
            free=jnp.ones(catalog.num_items, bool),
            centre=query.centre,
        )
        floor = jnp.maximum(query.threshold / (1 + 2 * BOUND_MARGIN), 0)
        best = Incumbent(query.start, items.add(base, query.start).variance, floor)
        enough = good_enough(query.threshold, best.value)

        def attempt(state: _Attempts) -> _Attempts:
            first = state.count == 0
            # Each later attempt aims higher than the last that failed, and below the last proof.
            leap = state.failed * (1 + FIRST_LEAP * 2.0**state.count)
            aim = jnp.where(first, floor, jnp.minimum(leap, (state.failed + state.bound) / 2))
            share = jnp.where(first, (1 - RESERVE) - query.spent, RESERVE / LATER_ATTEMPTS)
            budget = jnp.where(state.running, self.budget * share, 0)
            stop = jnp.where(first, enough, jnp.inf)
            aiming = state.best.replace(floor=aim)
            end = self._attempt(catalog.rule, items, root, aiming, budget, stop)
            closed, level = end.left == 0, end.best.level
            settled = (closed & first) | (end.best.value > stop)
            return _Attempts(
                count=state.count + 1,
                best=end.best,
                failed=jnp.where(closed, state.failed, level),
                bound=jnp.where(closed, level * (1 + BOUND_MARGIN), state.bound),
                spent=state.spent + (budget - end.budget) / self.budget,
                settled=settled,
                running=~settled & (state.count < LATER_ATTEMPTS),
            )

        start = _Attempts(
            count=jnp.asarray(0),
            best=best,
            failed=floor,
            bound=jnp.asarray(jnp.inf, float),
            spent=jnp.zeros(()),
            settled=jnp.asarray(False),
            running=query.active & representable,
        )
        end = jax.lax.while_loop(lambda state: state.running, attempt, start)
        code = jnp.where(end.settled, OracleCode.SOLVED.value, OracleCode.OUT_OF_BUDGET.value)
        code = jnp.where(representable, code, OracleCode.ILL_CONDITIONED.value)
        return Answer(end.best.assortment, end.bound, code, end.spent)

    def _attempt(
        self,
        rule: Rule,
        items: WeightedItems,
        root: Nodes,
        best: Incumbent,
        budget: jax.Array,
        enough: jax.Array,
    ) -> Progress:
        """Branch and bound. If that is slow where the search by pairs is not, that takes over."""
        by_pairs = quartets.work(rule)
        if by_pairs > PAIRS_SHARE * self.budget:
            end = search(rule, items, root, best, budget, enough)
            return Progress(end.height, end.best, end.budget)
        trial = jnp.where(budget > ROOM_TO_SPARE * by_pairs, TRIAL_SHARE * by_pairs, budget)
        end = search(rule, items, root, best, trial, enough)
        first = Progress(end.height, end.best, budget - trial + end.budget)
        stuck = (first.left > 0) & (first.budget > 0) & (first.best.value <= enough)
        return jax.lax.cond(
            stuck,
            # Under vmap both branches run, so the other lanes must have nothing to spend.
            lambda: search_quartets(
                rule, items, root.group, end.best, jnp.where(stuck, first.budget, 0), enough
            ),
            lambda: first,
        )

    def maximize_mean(self, queries: Query) -> Answer:
        """Enumerate a batch of queries if the budget allows, and else bound them one by one."""
        draws = len(queries.utilities)
        if self.lists(first_of(queries).catalog.rule):
            (best,), (value,) = best_listed(queries, 1)
            return Answer(best, value * (1 + BOUND_MARGIN))
        affordable = VALUES_PER_SCORE * self.budget
        if enumeration_work(queries.catalog, draws) <= affordable:
            return EnumerateOracle(max_work=affordable).maximize_mean(queries)
        return mean_of_maxima(ExactOracle(self.budget / draws), queries)
