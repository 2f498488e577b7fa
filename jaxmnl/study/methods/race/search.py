"""The search for finalists, by a model that learns where logit is wrong. It proves nothing.

The logit with item constants gives each assortment a prior revenue. A Gaussian process, on the
assortments that were shown most, learns what that misses. Candidates come from a local search, so
the assortments are never listed.
"""

import functools
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, padded
from jaxmnl.model.choice import shares
from jaxmnl.model.revenue import best_for
from jaxmnl.study.batches import Earnings
from jaxmnl.study.log import Log
from jaxmnl.study.methods.items.constants import ItemConstants, best_moves
from jaxmnl.study.methods.race.levels import fit_levels, without_levels
from jaxmnl.study.problem import ScaledProblem

REMEMBERED = 80  # the assortments on which the process is kept
EXPANSIONS, NEIGHBOURS = 4, 32  # the search lists so many neighbours of so many assortments
# What logit may miss, as a share of a customer's typical revenue. The log picks among them.
DEVIATIONS = 0.07 * 2.0 ** np.array([0, 1, 2, -1, -2.5])
# In batches, the small ones must win by so much log likelihood. They end the search early, and
# without them it would not end among the many near ties of a long catalog.
HANDICAPS = 6.0 * np.array([0, 0, 0, 1, 2])
# The constants are fitted on the pooled log, so an item that was shown on good days seems to have
# more appeal. Its log weight may be off by this much, beside its standard error.
DRIFT_ERROR = 0.1
PLAUSIBLE = 1.5  # the first deviation is taken whose log likelihood is this near the best
LENGTH = 0.5  # assortments whose items' shares are this far apart have little error in common
JITTER = 1e-11
ROUGHNESS = 0.05  # the share of an error's variance that is the assortment's own


class Forecast(Record):
    """What the logit model expects of some assortments."""

    assortments: jax.Array  # [n, k]
    shares: jax.Array  # [n, k]
    revenues: jax.Array  # [n]
    variances: jax.Array  # [n], of one customer's revenue
    errors: jax.Array  # [n, k], in the revenue, from one standard error in each item's constant

    @classmethod
    def of(
        cls, problem: ScaledProblem, utilities: jax.Array, errors: jax.Array, assortments: jax.Array
    ) -> Self:
        """For `utilities [N]` that have the standard `errors [N]`."""
        catalog = problem.catalog
        prices = catalog.gather(problem.revenues, assortments)
        chances = shares(catalog.gather(utilities, assortments), catalog.available(assortments))
        revenues = jnp.sum(chances * prices, axis=1)
        excess = prices - revenues[:, None]
        variances = jnp.sum(chances * excess**2, axis=1) + 1e-12
        moved = chances * excess * catalog.gather(errors, assortments)
        return cls(assortments, chances[:, :-1], revenues, variances, moved[:, :-1])

    def kernels(self, other: Self) -> jax.Array:
        """`[2, n, n']`: the correlations of what logit misses, and the covariances of its fit.

        The first fall with the share of customers who choose otherwise.
        """
        same_item = self.assortments[:, None, :, None] == other.assortments[:, None, :]

        def over_shared_items(ours: jax.Array, theirs: jax.Array) -> jax.Array:
            products = ours[:, None, :, None] * theirs[:, None, :]
            return jnp.sum(jnp.where(same_item, products, 0), axis=(2, 3))

        ours, theirs = jnp.sum(self.shares**2, axis=1), jnp.sum(other.shares**2, axis=1)
        distances = ours[:, None] + theirs - 2 * over_shared_items(self.shares, other.shares)
        missed = (1 - ROUGHNESS) * jnp.exp(-distances / LENGTH**2)
        missed += ROUGHNESS * equal(self.assortments, other.assortments)
        return jnp.stack([missed, over_shared_items(self.errors, other.errors)])


def equal(assortments: jax.Array, others: jax.Array) -> jax.Array:
    """`[n, n']`, for sorted assortments of any widths."""
    width = max(assortments.shape[1], others.shape[1])
    return (padded(assortments, width)[:, None] == padded(others, width)).all(axis=-1)


class _Process(Record):
    """The posterior of the logit model's errors."""

    known: Forecast  # [n]
    deviation: jax.Array  # []
    factor: jax.Array  # [n, n], the Cholesky factor of the covariance of what was seen
    coefficients: jax.Array  # [n], its inverse times the errors that were seen

    @classmethod
    def fit(
        cls, known: Forecast, errors: jax.Array, noise: jax.Array, scale: jax.Array, handicaps: Any
    ) -> Self:
        """For `errors [n]` that were seen with the covariance `noise [n, n]`."""
        missed, fitted = known.kernels(known)

        def with_deviation(deviation: jax.Array) -> tuple[Self, jax.Array]:
            prior = deviation**2 * (missed + JITTER * jnp.eye(len(errors))) + fitted
            factor = jnp.linalg.cholesky(prior + noise)
            coefficients = jax.scipy.linalg.cho_solve((factor, True), errors)
            deviance = errors @ coefficients + 2 * jnp.log(jnp.diagonal(factor)).sum()
            return cls(known, deviation, factor, coefficients), -deviance / 2

        fits: Self
        fits, scores = jax.lax.map(with_deviation, scale * DEVIATIONS)
        scores -= handicaps
        chosen = jnp.argmax(scores >= scores.max() - PLAUSIBLE)
        return jax.tree.map(lambda leaf: leaf[chosen], fits)

    def revenues(self, forecast: Forecast) -> jax.Array:
        """`[c]`: the posterior means."""
        return forecast.revenues + self.coefficients @ self._prior(self.known, forecast)

    def covariances(self, forecast: Forecast) -> jax.Array:
        """`[c, c]`: those of the posterior."""
        links = self._prior(self.known, forecast)
        explained = jax.scipy.linalg.solve_triangular(self.factor, links, lower=True)
        return self._prior(forecast, forecast) - explained.T @ explained

    def _prior(self, ours: Forecast, theirs: Forecast) -> jax.Array:
        missed, fitted = ours.kernels(theirs)
        return self.deviation**2 * missed + fitted


class Candidates(Record):
    """Distinct permitted assortments, logit's best first, with the model's view of them."""

    assortments: jax.Array  # [c, K]
    exists: jax.Array  # [c], false for padding
    revenues: jax.Array  # [c], the posterior means
    variances: jax.Array  # [c], of one customer's revenue
    covariances: jax.Array  # [c, c], of the posterior

    def having_seen(self, customers: jax.Array, totals: jax.Array, scale: jax.Array) -> Self:
        """The posterior once `customers [c]` more have earned `totals [c]`."""
        errors = jnp.sqrt(self.variances + scale**2 / (customers + 1))
        weights = jnp.sqrt(customers) / errors
        links = weights[:, None] * self.covariances
        factor = jnp.linalg.cholesky(links * weights + jnp.eye(len(weights)))
        misses = (totals - customers * self.revenues) / (errors * jnp.sqrt(customers + 1e-300))
        solved = jax.scipy.linalg.solve_triangular(factor, jnp.c_[misses, links], lower=True)
        changes = solved.T @ solved[:, 1:]
        return self.replace(
            revenues=self.revenues + changes[0], covariances=self.covariances - changes[1:]
        )

    def deviations_from(self, place: jax.Array) -> jax.Array:
        """`[c]`: the posterior deviation of each one's advantage over that in `place`."""
        variances = jnp.diagonal(self.covariances)
        return jnp.sqrt(jnp.maximum(variances + variances[place] - 2 * self.covariances[place], 0))


def find_candidates(
    problem: ScaledProblem, log: Log, constants: ItemConstants, entrants: jax.Array | None
) -> Candidates:
    """The assortments shown most, the logit model's best, and the best ones' neighbours.

    The rows `entrants [n]` of the log, which are −1 for none, count as shown most of all.
    """
    catalog, size = problem.catalog, problem.catalog.max_size
    count, priorities = min(REMEMBERED, len(log.counts)), log.customers.astype(jnp.float32)
    if entrants is not None:
        places = jnp.where(entrants >= 0, entrants, len(priorities))
        priorities = priorities.at[places].set(jnp.inf, mode="drop")
    most_shown = jax.lax.top_k(priorities, count)[1]
    rows = jax.tree.map(lambda leaf: leaf[most_shown], log.pooled)
    favourite = best_for(catalog, constants.utilities, problem.revenues)[None]
    # A log with no batches is steady traffic, on which the constants are trusted.
    errors = jnp.zeros(catalog.num_items)
    if log.batches is not None:
        errors = jnp.hypot(constants.errors, DRIFT_ERROR)
    forecast = functools.partial(Forecast.of, problem, constants.utilities, errors)
    usual, known = forecast(favourite), forecast(rows.assortments)
    scale = jnp.sqrt(usual.revenues[0] ** 2 + usual.variances[0])
    # One customer's revenue varies by at least this much, even if logit thinks otherwise.
    variances = known.variances + scale**2 / (rows.customers + 1)
    if log.batches is None:
        earned = Earnings.of(problem.revenues, rows.assortments, rows.counts)
        customers = jnp.maximum(earned.customers, 1e-9)
        misses = (earned.totals - earned.customers * known.revenues) / customers
        process = _Process.fit(known, misses, jnp.diag(variances / customers), scale, 0)
    else:
        cells = log.batches.table(most_shown, len(log.counts)).in_unit(problem.unit)
        levels = fit_levels(cells, known.revenues)
        process = _Process.fit(
            known, *without_levels(cells, levels, known.revenues, variances), scale, HANDICAPS
        )

    def judged(assortments: jax.Array) -> jax.Array:
        return process.revenues(forecast(assortments))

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
    expected = forecast(pool.assortments)
    found = Candidates(
        assortments=pool.assortments,
        exists=pool.assortments[:, 0] >= 0,
        revenues=pool.revenues,
        variances=expected.variances,
        covariances=process.covariances(expected),
    )
    if log.batches is None:
        return found
    # A candidate's own customers count even if it is not remembered, or no trial could clear it.
    own = log.rows_of(padded(pool.assortments, log.assortments.shape[1]))
    forgotten = found.exists & (own >= 0) & (own[:, None] != most_shown).all(axis=1)
    cells = log.batches.table(jnp.where(forgotten, own, -1), len(log.counts)).in_unit(problem.unit)
    return found.having_seen(levels @ cells.customers, cells.totals.sum(axis=0), scale)


class _Pool(Record):
    assortments: jax.Array  # [c, K]
    revenues: jax.Array  # [c]
    expanded: jax.Array  # [c], its neighbours are in the pool
