"""Frank–Wolfe for a large d: hundreds of assortments enter at once, and weights are multiplied.

How a design is examined, proved and ended is the corrective method's, unchanged.
"""

import dataclasses

import jax
import jax.numpy as jnp

from jaxmnl.design.exploration import Climbed
from jaxmnl.design.frank_wolfe import RUNNING, FrankWolfe, State
from jaxmnl.design.large.climbs import CLIMBS_AT_ONCE, climb_together
from jaxmnl.design.large.weights import multiplicative_ascent
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.support import heaviest_first, insert
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.information import covariance_root
from jaxmnl.oracles.consult import lists
from jaxmnl.oracles.interface import Query, mean_value
from jaxmnl.oracles.listing import best_listed

# The method serves from LARGE features on, and from MIDDLING on if there are many items for each.
LARGE, MIDDLING, ITEMS_PER_FEATURE = 101, 48, 16
# For each feature: the rows of the roots of the assortments that are kept, and of those that enter.
KEPT_ROWS, NEW_ROWS = 24, 6
# An iteration takes so many steps on the weights, and one more for every so many before it.
WEIGHT_STEPS, ITERATIONS_PER_STEP = 3, 10
# As a share of the mean weight, an entrant's is this times the largest excess, up to a most.
ENTRY_PER_EXCESS, MOST_ENTRY = 10, 0.5
DUST = 0.02  # an assortment leaves once it has less than this share of an entrant's weight
# A random start may miss a direction. In the first iterations a fading ridge stands in for it.
RIDGE_ITERATIONS, RIDGE_DECAY = 3, 1e-3
# The share of eps to which the climbs go on before a proof is sought rises with the iterations.
FIRST_POLISH, POLISH_PER_ITERATION, LAST_POLISH = 0.5, 0.01, 0.9


def is_large(catalog: Catalog) -> bool:
    """Whether this method suits the catalog better than Newton's method on the weights."""
    features = catalog.num_features
    many_items = catalog.num_items >= ITEMS_PER_FEATURE * features
    return features >= LARGE or (features >= MIDDLING and many_items)


@dataclasses.dataclass(frozen=True)
class LargeFrankWolfe(FrankWolfe):
    """The settings that shape the program."""

    def room(self, problem: DesignProblem) -> int:
        return _assortments_with(KEPT_ROWS, problem.catalog) + self._climbs(problem) + 1

    def _climbs(self, problem: DesignProblem) -> int:
        return _assortments_with(NEW_ROWS, problem.catalog)

    def _buffer_rows(self, problem: DesignProblem) -> int:
        # The lightest make way before the weights are improved, not after. Many entrants that are
        # alike would otherwise share their weight, and all be dropped for being light.
        return self.room(problem)

    def _first_assortments(self, problem: DesignProblem) -> jax.Array:
        count = _assortments_with(KEPT_ROWS, problem.catalog)
        return problem.catalog.rule.random(jax.random.key(0), count)

    def _polish(self, state: State) -> jax.Array:
        share = jnp.minimum(FIRST_POLISH + POLISH_PER_ITERATION * state.iteration, LAST_POLISH)
        return jnp.where(self._has_ridge(state.iteration), -jnp.inf, share)

    def _has_ridge(self, iteration: jax.Array) -> jax.Array:
        """No proof is sought while it has."""
        return iteration < min(RIDGE_ITERATIONS, self.max_iterations)

    def _reweigh(
        self, problem: DesignProblem, eps: jax.Array, state: State
    ) -> tuple[State, jax.Array]:
        iteration, rank = state.iteration + 1, problem.mask.sum()
        assortments, weights = _with_candidates(state, rank)
        points, probabilities = problem.alternatives(assortments)
        count = problem.catalog.max_size + problem.catalog.outside_option
        roots = covariance_root(points[..., :count, :], probabilities[..., :count]).swapaxes(0, 1)

        share = jnp.where(self._has_ridge(iteration), RIDGE_DECAY ** (iteration + 1), 0)

        def with_ridge(information: jax.Array) -> jax.Array:
            mean = jax.lax.stop_gradient(jnp.trace(information, axis1=1, axis2=2)) / rank
            return information + share * mean[:, None, None] * jnp.diag(problem.mask)

        steps = WEIGHT_STEPS + iteration // ITERATIONS_PER_STEP
        weights, information = multiplicative_ascent(
            lambda information: problem.objective(with_ridge(information)),
            roots,
            weights,
            jnp.where(state.code == RUNNING, steps, 0),
        )
        assortments, weights = heaviest_first(assortments, weights)
        state = state.replace(assortments=assortments, weights=weights, iteration=iteration)
        return state, with_ridge(information)

    def _climb(
        self, problem: DesignProblem, queries: Query, state: State, enough: jax.Array
    ) -> Climbed:
        count = self._climbs(problem)
        if lists(self.oracle, problem.catalog.rule):
            found, values = best_listed(queries, count)
        else:
            places = (state.iteration * count + jnp.arange(count)) % jnp.sum(state.weights > 0)
            found = climb_together(queries, state.assortments[places], state.iteration)
            values = mean_value(queries, found)
        best, helps = jnp.argmax(values), values > problem.mask.sum()
        return Climbed(jnp.where(helps[:, None], found, PADDING), found[best], values[best])


def _assortments_with(rows_per_feature: int, catalog: Catalog) -> int:
    """How many assortments' roots have about that many rows, in whole batches of climbs."""
    rows_in_batch = CLIMBS_AT_ONCE * (catalog.largest_size + catalog.outside_option - 1)
    return CLIMBS_AT_ONCE * -(-rows_per_feature * catalog.num_features // rows_in_batch)


def _with_candidates(state: State, rank: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The candidates in place of the lightest assortments, and weights to start from."""
    excess = jnp.maximum(state.value / rank - 1, jnp.finfo(float).eps)
    entry = jnp.minimum(ENTRY_PER_EXCESS * excess, MOST_ENTRY) / jnp.sum(state.weights > 0)
    stays = state.weights > DUST * entry
    assortments = insert(jnp.where(stays[:, None], state.assortments, PADDING), state.candidates)
    is_old = jnp.arange(len(assortments)) < len(assortments) - len(state.candidates)
    weights = jnp.where(assortments[:, 0] >= 0, jnp.where(is_old, state.weights, entry), 0)
    return assortments, weights / weights.sum()
