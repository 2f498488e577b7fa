"""What to show next. The guarantee holds for any choice, so this needs speed and no proof.

A batch is cut into equal parts. Each goes to the assortment that most raises, given all the
information so far, a blend of two criteria: the precision of the leader's closest contests, each
relative to its gap, and log det, which keeps the confidence set small in every direction.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.estimation.maximize import inverse_root
from jaxmnl.model.assortment import PADDING, canonical, moved
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares
from jaxmnl.model.information import covariance
from jaxmnl.model.ranking import top_k
from jaxmnl.oracles.interface import Query, as_batch
from jaxmnl.oracles.listing import can_list, every_assortment
from jaxmnl.oracles.local_search import climb
from jaxmnl.study.methods.features.confidence import ROUNDING, Confidence
from jaxmnl.study.methods.features.look import FeaturesLook
from jaxmnl.study.methods.features.moves import Moves
from jaxmnl.study.methods.features.whitened import WhitenedProblem
from jaxmnl.study.plan import RIVALS

CONTESTS = 32
SHARPNESS = 6  # the power mean that stands for the largest variance
CAUTION = 0.2  # the share of its confidence radius that is added to an estimated gap
LEAST_EXPLORATION = 0.05  # the weight of log det
LISTED = 500  # up to so many assortments, trying them all for each part is quicker than climbing


class Contests(Record):
    """The neighbours that are hardest to rule out, the hardest first."""

    assortments: jax.Array  # [c, K]
    exists: jax.Array  # [c], false where there are fewer neighbours
    gaps: jax.Array  # [c], the room before each would beat the leader by the tolerance
    gradients: jax.Array  # [c, d], of the gaps in θ; 0 where there is no contest
    radii: jax.Array  # [c], how far the confidence set lets each gap move, to first order

    @property
    def shortfall(self) -> jax.Array:
        """To first order, how many times too wide the confidence set is for a stop."""
        return jnp.max(self.radii / (self.gaps + ROUNDING))

    @property
    def closest(self) -> jax.Array:
        """`[≤ RIVALS, K]`, sorted, with a row of padding where there is no contest."""
        return jnp.where(self.exists[:, None], canonical(self.assortments), PADDING)[:RIVALS]


class _Plan(Record):
    assortments: jax.Array  # [parts, K]
    information: jax.Array  # [d, d], summed over the parts that are filled


# From (root, blend, the plan's assortments, the part to fill) to an assortment and its information.
_Search = Callable[..., tuple[jax.Array, jax.Array]]


def closest_contests(
    problem: WhitenedProblem, seen: FeaturesLook, tolerance: jax.Array
) -> Contests:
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


def num_parts(catalog: Catalog) -> int:
    return max(20, 2 * catalog.num_features)


def plan(
    problem: WhitenedProblem, confidence: Confidence, contests: Contests, customers: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Assortments `[parts, K]` to show in turn to `customers`, and their mean information."""
    catalog, theta = problem.catalog, confidence.centre
    parts, identity = num_parts(catalog), jnp.eye(catalog.num_features)
    targets = contests.gradients / (contests.gaps + CAUTION * contests.radii + ROUNDING)[:, None]
    # The loss bound is loose, and the contests are guesses, while some utility is far from known.
    widest = jnp.linalg.norm(catalog.features @ confidence.axes, axis=1)
    widest = catalog.rule.where_showable(widest, 0).max()
    exploration = jnp.where(confidence.bounded, jnp.clip(widest / 3, LEAST_EXPLORATION, 1), 1)
    # Far enough below the others not to be shown, and near enough for the search's arithmetic.
    utilities = jnp.where(problem.modelled, catalog.features @ theta, -200)
    search = _by_listing if can_list(catalog.rule, LISTED) else _by_climbing
    most_informative = search(catalog, utilities)

    def add_part(part: jax.Array, so_far: _Plan) -> _Plan:
        root = inverse_root(
            confidence.hessian + identity + jnp.maximum(customers / parts, 1) * so_far.information
        )
        # The blend's gradient in the information is root·blend·rootᵀ.
        whitened = targets @ root
        variances = jnp.sum(whitened**2, axis=1) + 1e-300
        urgency = jax.nn.softmax(SHARPNESS * jnp.log(variances))
        whitened *= jnp.sqrt(urgency / variances)[:, None]
        blend = (1 - exploration) * whitened.T @ whitened + exploration * identity / len(identity)
        best, added = most_informative(root, blend, so_far.assortments, part)
        return _Plan(so_far.assortments.at[part].set(best), so_far.information + added)

    # Until a part is filled, it holds a start for the search, spread over the catalog.
    spread = np.linspace(0, catalog.num_items, parts, endpoint=False, dtype=int)
    end = jax.lax.fori_loop(0, parts, add_part, _Plan(catalog.rule.first(spread), 0 * identity))
    return end.assortments, end.information / parts


def _information(catalog: Catalog, utilities: jax.Array, assortments: jax.Array) -> jax.Array:
    chances = shares(catalog.gather(utilities, assortments), catalog.available(assortments))
    return covariance(catalog.gather(catalog.features, assortments), chances)


def _by_listing(catalog: Catalog, utilities: jax.Array) -> _Search:
    sets, permitted = every_assortment(catalog.rule)
    informations = _information(catalog, utilities, jnp.asarray(sets))

    def search(root: jax.Array, blend: jax.Array, *_: jax.Array) -> tuple[jax.Array, jax.Array]:
        values = jnp.sum(informations * (root @ blend @ root.T), axis=(1, 2))
        best = jnp.argmax(jnp.where(permitted, values, -jnp.inf))
        return jnp.asarray(sets)[best], informations[best]

    return search


def _by_climbing(catalog: Catalog, utilities: jax.Array) -> _Search:
    def search(
        root: jax.Array, blend: jax.Array, planned: jax.Array, part: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        query = Query(
            catalog.with_features(catalog.features @ root @ jnp.linalg.cholesky(blend)),
            utilities=utilities,
            start=planned[0],
            centre=jnp.zeros(len(root)),
            threshold=jnp.array(-jnp.inf),
            active=jnp.array(True),
        )
        starts = planned[jnp.array([jnp.argmax(query.value(planned)), part])]
        found = climb(as_batch(query), starts)
        best = found[jnp.argmax(query.value(found))]
        return best, _information(catalog, utilities, best)

    return search
