"""Confidence sequences for assortments' revenues, with each one's customers pooled over time.

They assume steady traffic, and so serve only a log that has no batches.
"""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.study.log import Log
from jaxmnl.study.methods.betting import (
    HUGE,
    LOG_WEIGHTS,
    STAKES,
    bisect,
    rank_threshold,
)
from jaxmnl.study.methods.race.comparison import Comparison
from jaxmnl.study.problem import SLACK, NormalisedProblem

SINGLES = 0.1  # the share of δ for single revenues; the rest is for their differences
PIECES = 128  # into which a range is cut, to bound a difference
LEAST_LOG_SHORTFALL, BISECTIONS = -21.0, 16


class PooledRevenues(Record):
    """What n assortments earned from their own customers, and what that proves with no model.

    An axis of 2 is for the two sides: how far the true revenue is below the mean, and above it.
    """

    customers: jax.Array  # [n]
    means: jax.Array  # [n], the middle of the possible revenues where there are no customers
    reach: jax.Array  # [n, 2], the most by which the truth can be off the mean
    wealth: jax.Array  # [n, 2, PIECES], the least log wealth if it is off by each part of `reach`
    pair_threshold: jax.Array  # []

    @classmethod
    def of(cls, problem: NormalisedProblem, log: Log, assortments: jax.Array) -> Self:
        """For sorted `assortments [n, ≤k]`, which may have been picked by looking at the log."""
        rows, rank = log.of_each(assortments), rank_threshold(jnp.sum(log.customers > 0))
        revenues = problem.catalog.gather(problem.revenues, rows.assortments)
        offered = problem.catalog.available(rows.assortments)
        least = jnp.min(revenues, axis=1, where=offered, initial=1, keepdims=True)
        most = jnp.max(revenues, axis=1, where=offered, initial=-1, keepdims=True)
        # Each side bets on a revenue's distance from one end, which is never negative.
        heights = jnp.where(offered[:, None], jnp.stack([revenues - least, most - revenues], 1), 0)
        counts, customers = rows.counts[:, None], rows.customers[:, None]
        totals = jnp.sum(counts * heights, axis=-1)
        mean_heights = jnp.where(customers > 0, totals / customers, (most - least) / 2)

        def wealth_at(shortfalls: jax.Array) -> jax.Array:
            """`[n, 2, c]`, if the true mean heights are less than those seen by these shares."""
            truths = mean_heights[..., None] * (1 - shortfalls)
            return _log_wealth(counts[:, :, None], heights[:, :, None], truths)

        threshold = rank - jnp.log(SINGLES * problem.delta / 2)
        shortfall = jnp.exp(
            bisect(
                lambda logs: wealth_at(jnp.exp(logs)) >= threshold,
                failed=jnp.full((len(assortments), 2, 1), LEAST_LOG_SHORTFALL),
                proved=jnp.zeros((len(assortments), 2, 1)),
                steps=BISECTIONS,
            )
        )
        wealth = wealth_at(shortfall * jnp.arange(PIECES) / PIECES)
        return cls(
            customers=rows.customers,
            means=least[:, 0] + mean_heights[:, 0],
            reach=mean_heights * shortfall[..., 0] + SLACK * (most > least),
            wealth=wealth.at[..., 0].set(-jnp.inf),  # the first cell also holds the other side
            pair_threshold=2 * rank - jnp.log((1 - SINGLES) * problem.delta),
        )

    @property
    def intervals(self) -> jax.Array:
        """`[n, 2]`, which hold the true revenues."""
        return self.means[:, None] + jnp.array([-1, 1]) * self.reach

    @property
    def advantages(self) -> jax.Array:
        """`[n−1, 2]`, which hold what each of the others earns above the first.

        Two assortments have different customers, so the product of their wealths is a martingale
        too. It rules out that both are far off at once.
        """
        ends = self.reach[..., None] * jnp.arange(1, PIECES + 1) / PIECES
        together = self.wealth[1:, :, :, None] + self.wealth[0, ::-1, None, :]
        off = ends[1:, :, :, None] + ends[0, ::-1, None, :]
        reach = jnp.max(jnp.where(together >= self.pair_threshold, 0, off), axis=(2, 3))
        return (self.means[1:] - self.means[0])[:, None] + jnp.array([-1, 1]) * reach

    def comparison(self) -> Comparison:
        """The first assortment against the others. All of their customers count, as one batch."""
        ours, theirs = self.customers[0], self.customers[1:]
        evidence = ours * theirs / jnp.maximum(ours + theirs, SLACK)
        return Comparison(
            entered=jnp.zeros(len(self.means), bool),  # the next batch may be the log's first
            traffic=self.customers[None],
            means=self.means,
            intervals=self.intervals,
            advantages=jnp.where(evidence > 0, self.means[1:] - self.means[0], jnp.nan),
            ranges=self.advantages,
            levels=jnp.full(len(theirs), self.intervals[0, 0]),
            evidence=evidence,
            threshold=self.pair_threshold,
        )


def _log_wealth(counts: jax.Array, heights: jax.Array, truths: jax.Array) -> jax.Array:
    """log Σ weight·Π (1 + stake·(height/truth − 1)) over customers. It falls as `truths` rise."""
    returns = heights / jnp.maximum(truths, 1 / HUGE)[..., None] - 1
    logs = jnp.sum(counts[..., None] * jnp.log1p(returns[..., None] * STAKES), axis=-2)
    return jax.nn.logsumexp(logs + LOG_WEIGHTS, axis=-1)
