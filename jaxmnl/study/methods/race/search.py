"""The search for finalists, by a model that learns where logit is wrong. It proves nothing.

The logit with item constants gives each assortment a prior revenue. A Gaussian process, on the
assortments that were shown most, learns what that misses. Candidates come from a local search, so
the assortments are never listed.
"""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, padded
from jaxmnl.model.choice import shares
from jaxmnl.model.revenue import best_for
from jaxmnl.study.log import Log
from jaxmnl.study.methods.items.constants import ItemConstants, best_moves
from jaxmnl.study.problem import ScaledProblem

REMEMBERED = 80  # the assortments on which the process is kept
EXPANSIONS, NEIGHBOURS = 4, 32  # the search lists so many neighbours of so many assortments
# What logit may miss, as a share of a customer's typical revenue. The log picks among them.
DEVIATIONS = 0.07 * 2.0 ** np.array([0, 1, 2, -1, -2.5])
PLAUSIBLE = 1.5  # the first deviation is taken whose log likelihood is this near the best
LENGTH = 0.5  # assortments whose items' shares are this far apart have little error in common
ROUGHNESS = 0.05  # the share of an error's variance that is the assortment's own


class Forecast(Record):
    """What the logit model expects of some assortments."""

    assortments: jax.Array  # [n, k]
    shares: jax.Array  # [n, k]
    revenues: jax.Array  # [n]
    variances: jax.Array  # [n], of one customer's revenue

    @classmethod
    def of(cls, problem: ScaledProblem, constants: ItemConstants, assortments: jax.Array) -> Self:
        catalog = problem.catalog
        prices = catalog.gather(problem.revenues, assortments)
        chances = shares(
            catalog.gather(constants.utilities, assortments), catalog.available(assortments)
        )
        revenues = jnp.sum(chances * prices, axis=1)
        variances = jnp.sum(chances * (prices - revenues[:, None]) ** 2, axis=1)
        return cls(assortments, chances[:, :-1], revenues, variances + 1e-12)

    def correlations(self, other: Self) -> jax.Array:
        """`[n, n']`, of the errors. They fall with the share of customers who choose otherwise."""
        same_item = self.assortments[:, None, :, None] == other.assortments[:, None, :]
        products = self.shares[:, None, :, None] * other.shares[:, None, :]
        overlap = jnp.sum(jnp.where(same_item, products, 0), axis=(2, 3))
        ours, theirs = jnp.sum(self.shares**2, axis=1), jnp.sum(other.shares**2, axis=1)
        smooth = jnp.exp(-(ours[:, None] + theirs - 2 * overlap) / LENGTH**2)
        return (1 - ROUGHNESS) * smooth + ROUGHNESS * equal(self.assortments, other.assortments)


def equal(assortments: jax.Array, others: jax.Array) -> jax.Array:
    """`[n, n']`, for sorted assortments of any widths."""
    width = max(assortments.shape[1], others.shape[1])
    return (padded(assortments, width)[:, None] == padded(others, width)).all(axis=-1)


class _Process(Record):
    """The posterior of the logit model's errors."""

    known: Forecast  # [n]
    deviation: jax.Array  # []
    inverse: jax.Array  # [n, n], of the correlations with the noise
    coefficients: jax.Array  # [n], `inverse` times the errors that were seen

    @classmethod
    def fit(cls, problem: ScaledProblem, known: Forecast, rows: Log, scale: jax.Array) -> Self:
        customers = jnp.maximum(rows.customers, 1e-9)
        earned = rows.counts * problem.catalog.gather(problem.revenues, rows.assortments)
        errors = jnp.where(rows.customers > 0, earned.sum(axis=1) / customers - known.revenues, 0)
        correlations = known.correlations(known)
        # One customer's revenue varies by at least this much, even if logit thinks otherwise.
        noise = (known.variances + scale**2 / (customers + 1)) / customers

        def with_deviation(deviation: jax.Array) -> tuple[Self, jax.Array]:
            inverse, pivots = _sweep(correlations + jnp.diag(noise / deviation**2 + 1e-11))
            coefficients = inverse @ errors
            deviance = errors @ coefficients / deviation**2 + jnp.log(deviation**2 * pivots).sum()
            return cls(known, deviation, inverse, coefficients), -deviance / 2

        fits: Self
        fits, scores = jax.vmap(with_deviation)(scale * DEVIATIONS)
        chosen = jnp.argmax(scores >= scores.max() - PLAUSIBLE)
        return jax.tree.map(lambda leaf: leaf[chosen], fits)

    def revenues(self, forecast: Forecast) -> jax.Array:
        """`[c]`: the posterior means."""
        return forecast.revenues + self.coefficients @ self.known.correlations(forecast)

    def covariances(self, forecast: Forecast) -> jax.Array:
        """`[c, c]`: those of the posterior."""
        links = self.known.correlations(forecast)
        return self.deviation**2 * (
            forecast.correlations(forecast) - links.T @ self.inverse @ links
        )


def _sweep(matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The inverse of a well-conditioned positive definite `[n, n]`, and the pivots `[n]`.

    On a CPU, JAX spreads a batch of factorisations this large over its pool of threads and waits
    for them there. Two at once can then wait for ever, so this is Gauss–Jordan by hand.
    """

    def eliminate(matrix: jax.Array, place: jax.Array) -> tuple[jax.Array, jax.Array]:
        here, pivot = jnp.arange(len(matrix)) == place, matrix[place, place]
        row = jnp.where(here, -1, matrix[place])
        rest = jnp.where(here | here[:, None], 0, matrix)
        return rest - jnp.outer(row, row / pivot), pivot

    swept, pivots = jax.lax.scan(eliminate, matrix, jnp.arange(len(matrix)))
    return -swept, pivots


class Candidates(Record):
    """Distinct permitted assortments, with the model's view of them. The rest is padding."""

    assortments: jax.Array  # [c, K]
    exists: jax.Array  # [c]
    revenues: jax.Array  # [c], the posterior means
    variances: jax.Array  # [c], of one customer's revenue
    covariances: jax.Array  # [c, c], of the posterior


def find_candidates(problem: ScaledProblem, log: Log, constants: ItemConstants) -> Candidates:
    """The assortments shown most, the logit model's best, and the best ones' neighbours."""
    catalog, size = problem.catalog, problem.catalog.max_size
    count = min(REMEMBERED, len(log.counts))
    most_shown = jax.lax.top_k(log.customers.astype(jnp.float32), count)[1]
    rows = jax.tree.map(lambda leaf: leaf[most_shown], log)
    favourite = best_for(catalog, constants.utilities, problem.revenues)[None]
    usual = Forecast.of(problem, constants, favourite)
    scale = jnp.sqrt(usual.revenues[0] ** 2 + usual.variances[0])
    process = _Process.fit(problem, Forecast.of(problem, constants, rows.assortments), rows, scale)

    def judged(assortments: jax.Array) -> jax.Array:
        return process.revenues(Forecast.of(problem, constants, assortments))

    def expand(step: jax.Array, pool: _Pool) -> _Pool:
        usable = (pool.assortments[:, 0] >= 0) & ~pool.expanded
        seed = pool.assortments[jnp.argmax(jnp.where(usable, pool.revenues, -jnp.inf))]
        found = jnp.where(usable.any(), best_moves(problem, constants, seed, NEIGHBOURS), PADDING)
        found = jnp.where(equal(found, pool.assortments).any(axis=1)[:, None], PADDING, found)
        places = count + 1 + step * NEIGHBOURS + jnp.arange(NEIGHBOURS)
        return _Pool(
            pool.assortments.at[places].set(found),
            pool.revenues.at[places].set(judged(found)),
            pool.expanded | (pool.assortments == seed).all(axis=1),
        )

    permitted = catalog.allows(rows.assortments) & (rows.customers > 0)
    permitted &= ~equal(rows.assortments, favourite)[:, 0]
    shown = jnp.where(permitted[:, None], rows.assortments[:, :size], PADDING)
    first, room = jnp.vstack([favourite, shown]), EXPANSIONS * NEIGHBOURS
    start = _Pool(
        jnp.pad(first, ((0, room), (0, 0)), constant_values=PADDING),
        jnp.pad(judged(first), (0, room)),
        jnp.zeros(len(first) + room, bool),
    )
    pool = jax.lax.fori_loop(0, EXPANSIONS, expand, start)
    forecast = Forecast.of(problem, constants, pool.assortments)
    return Candidates(
        assortments=pool.assortments,
        exists=pool.assortments[:, 0] >= 0,
        revenues=pool.revenues,
        variances=forecast.variances,
        covariances=process.covariances(forecast),
    )


class _Pool(Record):
    assortments: jax.Array  # [c, K]
    revenues: jax.Array  # [c]
    expanded: jax.Array  # [c], its neighbours are in the pool
