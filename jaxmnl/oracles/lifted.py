"""The ratio-of-sums oracle (the paper's equation 6).

The lifted value tr(M̃⁻¹Ĩ(S)) is, up to a constant, the chosen point's mean squared distance to a
centre. A variance is the least such distance, so every centre gives a bound on the true maximum.
"""

import dataclasses

import jax
import jax.numpy as jnp

from jaxmnl.model.ratio import max_ratio
from jaxmnl.oracles.interface import ROUNDING, Answer, OracleCode, Query


def farthest_from(query: Query, centre: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The assortment with the largest mean squared distance to `centre`, and that distance."""
    distances = jnp.sum((query.catalog.features - centre) ** 2, axis=-1)
    assortment, value = max_ratio(query.catalog, query.utilities, distances, jnp.sum(centre**2))
    return assortment, value * (1 + ROUNDING)


@dataclasses.dataclass(frozen=True)
class LiftedOracle:
    """Polynomial time, with a bound that is proved but loose.

    Attributes:
        centres: how many centres to try when the true value is to be bounded. Each is a step
            towards the mean of the assortment that was farthest from the last.
    """

    centres: int = 24

    def maximize(self, query: Query) -> Answer:
        State = tuple[jax.Array, jax.Array, jax.Array, jax.Array, jax.Array]

        def try_centre(state: State) -> State:
            tried, centre, best, best_value, bound = state
            assortment, distance = farthest_from(query, centre)
            points, probabilities = query.alternatives(assortment)
            towards = probabilities @ points - centre
            value = distance - towards @ towards
            return (
                tried + 1,
                centre + towards / (tried + 2),
                jnp.where(value > best_value, assortment, best),
                jnp.maximum(value, best_value),
                jnp.fmin(distance, bound),
            )

        infinity = jnp.asarray(jnp.inf)
        start = (jnp.asarray(0), query.centre, query.start, -infinity, infinity)
        _, _, best, _, bound = jax.lax.while_loop(
            lambda state: query.active & (state[0] < self.centres), try_centre, start
        )
        return Answer(best, bound, OracleCode.RELAXED.value)
