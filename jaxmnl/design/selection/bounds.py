"""Proved bounds on the gain of any n permitted sets. docs/comparisons.md has the proofs.

Let A = Σ I(S), whose rank is at most k = min(n·r, d). For any positive definite price Θ,

    log det(identity + A) ≤ tr(Θ·A) + Σ φ(t),   φ(t) = t − 1 − log t below 1, and else 0,

summed over the k smallest eigenvalues t of Θ. And tr(Θ·A) is at most what the n most sensitive
sets add up to. A poor price costs tightness, and never the proof.
"""

import jax
import jax.numpy as jnp

from jaxmnl.design.large.search import is_large
from jaxmnl.design.selection.listed import Listing
from jaxmnl.design.selection.problem import SelectionProblem, gains
from jaxmnl.oracles.consult import consult
from jaxmnl.oracles.exact.oracle import ExactOracle
from jaxmnl.oracles.interface import Oracle, Query, as_batch
from jaxmnl.oracles.pairs.oracle import PairOracle

ROUNDS = 12  # of Frank–Wolfe on fractions of sets, which finds better prices
FIRST_STEP = 0.25
ORACLE_WORK = 2e8  # in items scored times features: about a second
PAIRS_BUDGET = 5e7  # with many features: enough to try all pairs of 10,000 items


def bound_by_listing(
    problem: SelectionProblem, listing: Listing, chosen: jax.Array, most_copies: int
) -> jax.Array:
    """For as many sets as `chosen [n, k]`, none of which occurs more than `most_copies` times."""
    num_sets = len(chosen)
    distinct = min(-(-num_sets // most_copies), len(listing.sets))
    counts = jnp.minimum(num_sets - most_copies * jnp.arange(distinct), most_copies).astype(float)

    def largest_total(values: jax.Array) -> tuple[jax.Array, jax.Array]:
        top, places = jax.lax.top_k(jnp.where(listing.left > 0, values, 0), distinct)
        return counts @ top, listing.sets[places]

    def improve(information: jax.Array, number: jax.Array) -> tuple[jax.Array, jax.Array]:
        priced, prices = _priced(problem, information, num_sets)
        total, sets = largest_total(jnp.trace(priced.grams(listing.sets), axis1=1, axis2=2))
        step = FIRST_STEP / (1 + FIRST_STEP * number)
        information += step * (problem.information(sets, counts) - information)
        return information, _dual_value(total, prices)

    start = problem.information(chosen, jnp.ones(num_sets))
    _, by_prices = jax.lax.scan(improve, start, jnp.arange(ROUNDS))
    # No set gains more beside others than it does alone.
    one_by_one, _ = largest_total(gains(problem.grams(listing.sets)))
    return jnp.fmin(jnp.nanmin(by_prices), one_by_one)


def bound_by_oracle(problem: SelectionProblem, chosen: jax.Array) -> jax.Array:
    """For as many sets as `chosen [n, k]`, each as sensitive as an oracle cannot rule out."""
    num_sets, catalog = len(chosen), problem.catalog
    oracle: Oracle = ExactOracle(budget=ORACLE_WORK / catalog.num_features)
    if is_large(catalog):
        oracle = PairOracle(PAIRS_BUDGET)

    def bound_at(information: jax.Array) -> jax.Array:
        priced, prices = _priced(problem, information, num_sets)
        query = Query(
            priced.catalog,
            problem.utilities,
            start=catalog.rule.first(),
            centre=jnp.zeros(catalog.num_features),
            threshold=jnp.asarray(-jnp.inf),
            active=jnp.asarray(True),
        )
        return _dual_value(num_sets * consult(oracle, as_batch(query)).bound, prices)

    ours = problem.information(chosen, jnp.ones(num_sets))
    return jnp.nanmin(jax.lax.map(bound_at, jnp.stack([ours, jnp.zeros_like(ours)])))


def _priced(
    problem: SelectionProblem, information: jax.Array, num_sets: int
) -> tuple[SelectionProblem, jax.Array]:
    """The problem in which a set's trace is tr(Θ·I(S)), and the k smallest eigenvalues of Θ.

    Θ is (identity + information)⁻¹, except that only k directions can be filled: what the smaller
    eigenvalues hold is shared out among the last of those.
    """
    rank = min(num_sets * problem.rank_of_set, len(information))
    sizes, directions = jnp.linalg.eigh(information)
    sizes = jnp.maximum(sizes, 0)
    level = jnp.min(jnp.cumsum(sizes)[-rank:] / jnp.arange(1, rank + 1))
    prices = 1 / (1 + jnp.maximum(sizes, level))
    priced = problem.with_points(problem.points @ (directions * jnp.sqrt(prices)))
    return priced, prices[::-1][:rank]


def _dual_value(total: jax.Array, prices: jax.Array) -> jax.Array:
    """The bound at the best multiple of Θ, given that tr(Θ·A) ≤ `total`, and rising `prices`."""
    scale = jnp.max(jnp.arange(1, len(prices) + 1) / (total + jnp.cumsum(prices)))
    scaled = jnp.minimum(scale * prices, 1)
    return scale * total + jnp.sum(scaled - 1 - jnp.log(scaled))
