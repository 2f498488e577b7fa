"""The ratio-of-sums oracle (the paper's equation 6).

The lifted value tr(M̃⁻¹Ĩ(S)) is, up to a constant, the chosen point's mean squared distance to a
centre. A variance is the least such distance, so every centre gives a bound on the true maximum.
"""

import dataclasses

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.ratio import max_ratio
from jaxmnl.oracles.interface import BOUND_MARGIN, Answer, OracleCode, Query


def farthest_from(query: Query, centre: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The assortment with the largest mean squared distance to `centre`, and that distance."""
    distances = jnp.sum((query.catalog.features - centre) ** 2, axis=-1)
    assortment, value = max_ratio(query.catalog, query.utilities, distances, jnp.sum(centre**2))
    return assortment, value * (1 + BOUND_MARGIN)


class _Descent(Record):
    tried: jax.Array  # [], the centres so far
    centre: jax.Array  # [d], the next
    best: jax.Array  # [K]
    value: jax.Array  # [], its variance
    bound: jax.Array  # [], the least that any centre gave


@dataclasses.dataclass(frozen=True)
class LiftedOracle:
    """Polynomial time, with a bound that is proved but loose.

    Args:
        centres: how many centres to try when the true value is to be bounded. Each is a step
            towards the mean of the assortment that was farthest from the last.
    """

    centres: int = 24

    def maximize(self, query: Query) -> Answer:
        def try_centre(state: _Descent) -> _Descent:
            assortment, distance = farthest_from(query, state.centre)
            points, probabilities = query.alternatives(assortment)
            towards = probabilities @ points - state.centre
            value = distance - towards @ towards
            return _Descent(
                tried=state.tried + 1,
                centre=state.centre + towards / (state.tried + 2),
                best=jnp.where(value > state.value, assortment, state.best),
                value=jnp.maximum(value, state.value),
                bound=jnp.fmin(distance, state.bound),
            )

        infinity = jnp.asarray(jnp.inf)
        start = _Descent(jnp.asarray(0), query.centre, query.start, -infinity, infinity)
        end = jax.lax.while_loop(
            lambda state: query.active & (state.tried < self.centres), try_centre, start
        )
        return Answer(end.best, end.bound, OracleCode.RELAXED.value)
