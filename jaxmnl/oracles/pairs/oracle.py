"""How the search by pairs spends its budget."""

import dataclasses

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.oracles.consult import mean_of_maxima
from jaxmnl.oracles.enumerate import EnumerateOracle, enumeration_work
from jaxmnl.oracles.interface import BOUND_MARGIN, Answer, OracleCode, Query
from jaxmnl.oracles.pairs.bound import FARTHEST, Pairs
from jaxmnl.oracles.pairs.search import NODES_AT_ONCE, Search, advance

# A unit of the budget pays for so many items scored at a branch, which counts no more than the cap.
SCORES_PER_UNIT, SCORES_CAP = 4, 2**14
# The passes over all pairs are not charged, but a unit of the budget permits only so many pairs.
PAIRS_PER_UNIT = 32
# This share of the budget is kept for higher levels, should the search not finish at the first.
RESERVE, LATER_ATTEMPTS = 0.4, 8
FIRST_RAISE, RAISE_GROWTH = 0.02, 1.6  # the share by which the level rises, and its factor
TERMS_PER_UNIT = 40  # in an enumeration, where a value has d terms


class _Attempts(Record):
    search: Search
    count: jax.Array  # []
    running: jax.Array  # []


@dataclasses.dataclass(frozen=True)
class PairOracle:
    """The maximum, or a proved bound if the budget ends first.

    Attributes:
        budget: as `ExactOracle`'s, whose place it takes in a design with many features.
    """

    budget: float

    def maximize(self, query: Query) -> Answer:
        count = query.catalog.num_items
        if query.catalog.largest_size == 1:
            return EnumerateOracle().maximize(query)
        if count**2 > PAIRS_PER_UNIT * self.budget:
            return Answer(query.start, jnp.inf, OracleCode.OUT_OF_BUDGET.value, 1.0)

        branches = self.budget * SCORES_PER_UNIT / min(count, SCORES_CAP)
        asked = query.threshold / (1 + 2 * BOUND_MARGIN)
        enough = jnp.where(jnp.isfinite(asked), asked, jnp.inf)

        def attempt(state: _Attempts) -> _Attempts:
            # What is closed at one level is closed at any higher one, so the search only goes on.
            first, search = state.count == 0, state.search
            rise = jnp.where(first, 0, FIRST_RAISE * RAISE_GROWTH ** (state.count - 1))
            share = jnp.where(first, 1 - RESERVE - query.spent, RESERVE / LATER_ATTEMPTS)
            pairs = Pairs.of(query, search.level * (1 + rise), NODES_AT_ONCE)
            # Under vmap a finished lane still passes through here, and must search nothing.
            stop = jnp.where(state.running, enough, -jnp.inf)
            limit = search.branches + share * branches
            search = advance(pairs, search.replace(level=pairs.level), limit, stop)
            running = ~search.closed & (search.value <= enough) & (state.count < LATER_ATTEMPTS)
            return _Attempts(search, state.count + 1, running)

        # Any positive level will do where the start has no value.
        farthest = jnp.sum((query.catalog.features - query.centre) ** 2, axis=-1).max()
        start = Search.start(query, jnp.maximum(asked, farthest / FARTHEST))
        sound = jnp.isfinite(start.level) & (start.level > 0)
        first = _Attempts(start, jnp.asarray(0), query.active & sound)
        end = jax.lax.while_loop(lambda state: state.running, attempt, first)

        search = end.search
        settled = (search.closed & (end.count == 1)) | (search.value > enough)
        code = jnp.where(settled, OracleCode.SOLVED.value, OracleCode.OUT_OF_BUDGET.value)
        code = jnp.where(sound, code, OracleCode.ILL_CONDITIONED.value)
        bound = jnp.where(search.closed, search.level * (1 + BOUND_MARGIN), jnp.inf)
        return Answer(search.best, bound, code, search.branches / branches)

    def maximize_mean(self, queries: Query) -> Answer:
        """Enumerate a batch of queries if the budget allows, and else bound them one by one."""
        catalog, draws = queries.catalog, len(queries.utilities)
        work = enumeration_work(catalog, draws)
        if work * catalog.num_features <= TERMS_PER_UNIT * self.budget:
            return EnumerateOracle(max_work=work).maximize_mean(queries)
        return mean_of_maxima(PairOracle(self.budget / draws), queries)
