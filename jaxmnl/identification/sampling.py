"""What to show next. The guarantee holds for any choice, so this needs speed and no proof.

A batch is cut into equal parts. Each goes to the assortment that most raises, given all the
information so far, a blend of two criteria: the precision of the leader's closest contests, each
relative to its gap, and log det, which keeps the confidence set small in every direction.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.estimation.maximize import inverse_root
from jaxmnl.identification.confidence import ROUNDING, Confidence
from jaxmnl.identification.look import Look
from jaxmnl.identification.moves import Moves
from jaxmnl.identification.problem import Study
from jaxmnl.model.assortment import moved
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares
from jaxmnl.model.information import covariance
from jaxmnl.model.ranking import top_k
from jaxmnl.oracles.interface import Query, as_batch
from jaxmnl.oracles.local_search import climb

CONTESTS = 32
SHARPNESS = 6  # the power mean that stands for the largest variance
CAUTION = 0.2  # the share of its confidence radius that is added to an estimated gap
LEAST_EXPLORATION = 0.05  # the weight of log det


class Contests(Record):
    """The neighbours that are hardest to rule out, the hardest first."""

    assortments: jax.Array  # [c, K]
    exists: jax.Array  # [c], false where there are fewer neighbours
    gaps: jax.Array  # [c], the room before each would beat the leader by the tolerance
    gradients: jax.Array  # [c, d], of the gaps in θ; 0 where there is no contest
    radii: jax.Array  # [c], how far the confidence set lets each gap move, to first order


def closest_contests(problem: Study, seen: Look, tolerance: jax.Array) -> Contests:
    catalog, confidence, leader = problem.catalog, seen.confidence, seen.leader
    moves = Moves.of(catalog, problem.utilities(confidence.centre), problem.revenues, leader)
    allowed = catalog.rule.moves(leader).ravel()
    gaps = jnp.maximum(moves.gaps(tolerance).ravel(), 0)
    gradients = moves.gradients(tolerance).reshape(len(gaps), -1)
    radii = jnp.linalg.norm(gradients @ confidence.axes, axis=1)
    closeness = (radii + ROUNDING) / (gaps + radii + ROUNDING)
    scores, picked = top_k(
        jnp.where(allowed & (closeness >= 0), closeness, -1), min(CONTESTS, len(gaps))
    )
    exists = scores > 0
    return Contests(
        assortments=moved(leader, *jnp.divmod(picked, catalog.num_items + 1), catalog.num_items),
        exists=exists,
        gaps=jnp.where(exists, gaps[picked], 1),
        gradients=jnp.where(exists[:, None], gradients[picked], 0),
        radii=jnp.where(exists, radii[picked], 0),
    )


def shortfall(problem: Study, seen: Look) -> jax.Array:
    """To first order, how many times too wide the confidence set is for a stop."""
    catalog, confidence, tolerance = problem.catalog, seen.confidence, seen.tolerance
    stretched = catalog.with_features(catalog.features @ confidence.axes)
    moves = Moves.of(stretched, problem.utilities(confidence.centre), problem.revenues, seen.leader)
    radii = jnp.linalg.norm(moves.gradients(tolerance), axis=-1)
    ratios = radii / (jnp.maximum(moves.gaps(tolerance), 0) + ROUNDING)
    widest = jnp.max(ratios, where=catalog.rule.moves(seen.leader), initial=0)
    return jnp.where(confidence.bounded & (widest >= 0), widest, jnp.inf)


def num_parts(catalog: Catalog) -> int:
    return max(20, 2 * catalog.num_features)


def plan(
    problem: Study, confidence: Confidence, contests: Contests, customers: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Assortments `[parts, K]` to show in turn to `customers`, and their mean information."""
    catalog, theta = problem.catalog, confidence.centre
    parts, identity = num_parts(catalog), jnp.eye(catalog.num_features)
    targets = contests.gradients / (contests.gaps + CAUTION * contests.radii + ROUNDING)[:, None]
    # The loss bound is loose, and the contests are guesses, while some utility is far from known.
    widest = jnp.linalg.norm(catalog.features @ confidence.axes, axis=1)
    widest = jnp.max(widest, where=catalog.rule.showable(), initial=0)
    exploration = jnp.where(confidence.bounded, jnp.clip(widest / 3, LEAST_EXPLORATION, 1), 1)
    # Far enough below the others not to be shown, and near enough for the search's arithmetic.
    utilities = jnp.where(problem.modelled, catalog.features @ theta, -200)
    State = tuple[jax.Array, jax.Array]

    def add_part(part: jax.Array, state: State) -> State:
        assortments, added = state
        root = inverse_root(
            confidence.hessian + identity + jnp.maximum(customers / parts, 1) * added
        )
        # The blend's gradient in the information is root·blend·rootᵀ.
        whitened = targets @ root
        variances = jnp.sum(whitened**2, axis=1) + 1e-300
        urgency = jax.nn.softmax(SHARPNESS * jnp.log(variances))
        whitened *= jnp.sqrt(urgency / variances)[:, None]
        blend = (1 - exploration) * whitened.T @ whitened + exploration * identity / len(identity)
        points = catalog.features @ root @ jnp.linalg.cholesky(blend)
        query = Query(
            catalog.with_features(points),
            utilities=utilities,
            start=assortments[0],
            centre=jnp.zeros_like(theta),
            threshold=jnp.array(-jnp.inf),
            active=jnp.array(True),
        )
        starts = assortments[jnp.array([jnp.argmax(query.value(assortments)), part])]
        found = climb(as_batch(query), starts)
        best = found[jnp.argmax(query.value(found))]
        chances = shares(catalog.gather(utilities, best), catalog.available(best))
        added += covariance(catalog.gather(catalog.features, best), chances)
        return assortments.at[part].set(best), added

    # Until a part is filled, it holds a start for the search, spread over the catalog.
    spread = np.linspace(0, catalog.num_items, parts, endpoint=False, dtype=int)
    starts = catalog.rule.first(spread)
    assortments, added = jax.lax.fori_loop(0, parts, add_part, (starts, 0 * identity))
    return assortments, added / parts
