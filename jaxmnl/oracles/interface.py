"""What an oracle is asked, and what it answers."""

from typing import Protocol, runtime_checkable

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record
from jaxmnl.core.status import Code
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares
from jaxmnl.model.information import deviations

# The share by which our oracles raise a bound, to cover the rounding in its sums.
BOUND_MARGIN = 1e-11
# A bound that falls short of an assortment's value by more than this share is false.
BOUND_TOLERANCE = 1e-6


class OracleCode(Code):
    SOLVED = 0, "The search finished, and the bound is proved."
    OUT_OF_BUDGET = (
        1,
        "The oracle's work budget or time limit ended first. Its bound is proved but may be "
        "loose; raise the budget or the limit.",
    )
    ILL_CONDITIONED = (
        2,
        "The choice weights span too wide a range for this oracle's arithmetic, so a looser "
        "proved bound stands in for its own. Check the units of theta, or use another oracle.",
    )
    SOLVER_FAILED = (
        3,
        "The oracle failed or gave an impossible answer, so a looser proved bound stands in for "
        "its own. Use {oracle:exact}.",
    )
    RELAXED = (
        4,
        "The oracle solved a relaxation. Its bound is proved but may be loose; "
        "{oracle:enumerate} gives the maximum where the assortments can be listed.",
    )
    INVALID_INPUT = (
        5,
        "An input holds NaN or infinity, or the information is not positive definite on the "
        "directions that choices identify; mend the input.",
    )


class Query(Record):
    """Which assortment gives the chosen point the largest variance?

    With the points z = L⁻¹a, where M = LLᵀ, that variance is tr(M⁻¹I(S)). The outside option is
    the point 0 with utility 0.

    Args:
        catalog: the rule for what may be offered. Its features are the points `[N, d]`.
        utilities: `[N]`, the items' utilities.
        start: `[K]`, an assortment that may be offered, often a good one.
        centre: `[d]`, a guess at the mean point of the best assortment.
        threshold: if it is finite, deciding whether any value exceeds it is enough.
        active: false in a finished lane of a `vmap`, whose answer is ignored.
        spent: the share of the oracle's budget that this design has used so far.
    """

    catalog: Catalog
    utilities: jax.Array  # [N]
    start: jax.Array  # [K]
    centre: jax.Array  # [d]
    threshold: jax.Array  # []
    active: jax.Array  # []
    spent: ArrayLike = 0.0  # []

    def alternatives(self, assortment: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The points `[..., K+1, d]` and probabilities `[..., K+1]` of `assortment [..., K]`."""
        catalog = self.catalog
        utilities = catalog.gather(self.utilities, assortment)
        points = catalog.gather(catalog.features, assortment)
        return points, shares(utilities, catalog.available(assortment))

    def value(self, assortment: jax.Array) -> jax.Array:
        """The variance of each of `[..., K]`."""
        points, probabilities = self.alternatives(assortment)
        distances = jnp.sum(deviations(points, probabilities) ** 2, axis=-1)
        return jnp.sum(probabilities * distances, axis=-1)


def in_pool(queries: Query, pool: jax.Array) -> tuple[Query, jax.Array]:
    """A batch of queries about one pool alone, and its items `[W]`. They start afresh."""

    def narrowed(query: Query) -> tuple[Query, jax.Array]:
        catalog, members = query.catalog.in_pool(pool)
        mean = catalog.rule.means(catalog.features)
        own = query.replace(
            catalog=catalog,
            utilities=query.utilities[jnp.where(members >= 0, members, members[0])],
            start=catalog.rule.first(),
            centre=mean,
        )
        return own, members

    own, members = jax.vmap(narrowed)(queries)
    return own, members[0]


def covers(bound: ArrayLike, value: jax.Array) -> jax.Array:
    """Whether an oracle's `bound` can be true, given the `value` of one assortment."""
    return value * (1 - BOUND_TOLERANCE) <= bound


def good_enough(threshold: jax.Array, start_value: jax.Array) -> jax.Array:
    """A value above which an answer to a threshold needs no bound.

    An assortment half way from the start to the threshold improves the design, and the proof for
    the improved design is often far shorter than the rest of this one.
    """
    halfway = (start_value + threshold) / 2
    return jnp.where(jnp.isfinite(threshold), jnp.minimum(halfway, threshold), jnp.inf)


def as_batch(query: Query) -> Query:
    """A batch of one. A Bayesian design asks a batch of queries, one for each draw of θ."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], query)


def first_of(queries: Query) -> Query:
    """The first of a batch. They all have one rule, start, threshold and `active`."""
    return jax.tree.map(lambda leaf: leaf[0], queries)


class Answer(Record):
    """An oracle's answer. The caller works out the assortment's value itself.

    Args:
        assortment: `[K]`, the best that the oracle found, padded with -1.
        bound: proved to be at least every assortment's value; inf if there is no proof.
        code: an `OracleCode`. The default says that the search finished.
        spent: the share of its budget, if it has one, that this answer took.
    """

    assortment: jax.Array  # [K]
    bound: ArrayLike  # []
    code: ArrayLike = 0  # []
    spent: ArrayLike = 0.0  # []


@runtime_checkable
class Oracle(Protocol):
    """Anything with this method, written in JAX, is an oracle."""

    def maximize(self, query: Query) -> Answer: ...


def mean_value(queries: Query, assortment: jax.Array) -> jax.Array:
    """The mean over a batch of queries of the value of each of `[..., K]`."""
    return jax.vmap(Query.value, (0, None))(queries, assortment).mean(0)
