"""Empirical Bernstein confidence sequences for revenues that are compared within each batch.

Give each customer a weight a, and make a guess m at their revenue x, both before they choose. Let
ξ = a·(x − m)/c, where c is so large that ξ ≥ −u for some u ≤ 1 that is also known beforehand. With
ψ(λ) = −log(1 − λ) − λ, Fan's inequality makes

    exp(Σ λ·(ξ − E ξ) − λ²/2·ξ² − (ψ(λ) − λ²/2)·u·ξ²)

a supermartingale for each λ in [0, 1), however the customers' means differ (Howard, Ramdas,
McAuliffe and Sekhon 2021). It is mixed over the stakes of `betting`. docs/race.md has the proof.
"""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.study.batches import UNBATCHED, Earnings
from jaxmnl.study.log import Log
from jaxmnl.study.methods.betting import LOG_WEIGHTS, STAKES
from jaxmnl.study.problem import SLACK, NormalisedProblem

TAIL_COSTS = -np.log1p(-STAKES) - STAKES - STAKES**2 / 2
NEWTON_STEPS = 3


def boundary(
    variance: jax.Array, tail: jax.Array, scale: jax.Array, threshold: jax.Array
) -> jax.Array:
    """The most by which Σ a·x can exceed its mean, where c is `scale` and log(1/α) `threshold`.

    `variance` is c²·Σ ξ², and `tail` is c³·Σ u·ξ².
    """
    offsets = LOG_WEIGHTS - STAKES**2 / 2 * (variance / scale**2)[..., None]
    offsets -= TAIL_COSTS * (tail / scale**3)[..., None]
    # One stake alone has won by here. The mixture's log is convex, so Newton's steps stay valid.
    excess = jnp.min((threshold[..., None] - offsets) / STAKES, axis=-1)
    for _ in range(NEWTON_STEPS):
        logs = offsets + STAKES * excess[..., None]
        excess -= (jax.nn.logsumexp(logs, axis=-1) - threshold) / (jax.nn.softmax(logs) @ STAKES)
    return scale * excess


def revenue_limits(problem: NormalisedProblem, log: Log, assortments: jax.Array) -> jax.Array:
    """`[n, 2]`: the least and the most that one customer of each of `[n, k]` can earn."""
    if log.batches is not None and log.batches.limits is not None:
        return jnp.tile(log.batches.limits / problem.unit, (len(assortments), 1))
    prices = problem.catalog.gather(problem.revenues, assortments)
    offered = problem.catalog.available(assortments)
    least = jnp.min(prices, axis=1, where=offered, initial=1)
    return jnp.stack([least, jnp.max(prices, axis=1, where=offered, initial=-1)], axis=1)


class Arms(Record):
    """What n assortments earned in each batch, in the problem's unit."""

    customers: jax.Array  # [B, n]
    totals: jax.Array  # [B, n]
    scatter: jax.Array  # [B, n], Σ (x − m)²
    margins: jax.Array  # [2, B, n], how far x can be below m, and above it
    least: jax.Array  # [n], that a customer can earn
    most: jax.Array  # [n]

    @classmethod
    def of(
        cls,
        problem: NormalisedProblem,
        log: Log,
        rows: jax.Array,
        assortments: jax.Array,
        counted: jax.Array,
    ) -> Self:
        """For `assortments [n, k]`, at `rows [n]` of the log or −1, where `counted [B, n]`."""
        batches = log.batches
        assert batches is not None
        least, most = revenue_limits(problem, log, assortments).T
        counted &= (jnp.arange(batches.length) != UNBATCHED)[:, None]
        table = batches.table(rows, len(log.counts)).in_unit(problem.unit)
        cells = jax.tree.map(lambda leaf: jnp.where(counted, leaf, 0), table)
        guesses = _last_means(batches.overall.in_unit(problem.unit))[:, None]
        guesses = jnp.where(jnp.isnan(guesses), (least + most) / 2, guesses.clip(least, most))
        scatter = cells.squares - 2 * guesses * cells.totals + cells.customers * guesses**2
        scatter = jnp.maximum(scatter, 0) + SLACK * cells.squares
        margins = jnp.stack([guesses - least, most - guesses])
        return cls(cells.customers, cells.totals, scatter, margins, least, most)

    def revenues(self, threshold: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The means `[n]`, and ranges `[n, 2]` for what their own customers earn on average."""
        customers = self.customers.sum(axis=0)
        means = self.totals.sum(axis=0) / jnp.maximum(customers, SLACK)
        scale = self.most - self.least + SLACK
        tails = jnp.sum(self.margins * self.scatter, axis=1)
        reach = boundary(self.scatter.sum(axis=0), tails, scale, threshold) / customers + SLACK
        ends = jnp.stack([means - reach[0], means + reach[1]]).clip(self.least, self.most)
        return means, ends.T


def _last_means(overall: Earnings) -> jax.Array:
    """`[B]`: the mean revenue in the batch before each, or NaN if there is none."""
    means = (overall.totals / overall.customers).at[UNBATCHED].set(jnp.nan)
    return jnp.append(jnp.nan, means[:-1])


class Pairs(Record):
    """Each assortment i against each other j, `[n, n]`, over the batches that showed both.

    A batch counts with the weight h = nᵢ·nⱼ/(nᵢ + nⱼ) on both sides, so its level cancels.
    """

    evidence: jax.Array  # Σ h
    totals: jax.Array  # Σ h·(i's mean revenue)
    variances: jax.Array  # of that sum, as in `boundary`
    tails: jax.Array  # [2, n, n], likewise: for a bound from below, and from above
    least: jax.Array  # [n], as in `Arms`
    most: jax.Array  # [n]

    @classmethod
    def of(cls, arms: Arms) -> Self:
        ours, theirs = arms.customers[:, :, None], arms.customers[:, None, :]
        weights = theirs / jnp.maximum(ours + theirs, SLACK)  # h/nᵢ, for each of i's customers
        return cls(
            evidence=jnp.sum(weights * ours, axis=0),
            totals=jnp.sum(weights * arms.totals[:, :, None], axis=0),
            variances=jnp.sum(weights**2 * arms.scatter[:, :, None], axis=0),
            tails=jnp.sum(weights**3 * (arms.margins * arms.scatter)[..., None], axis=1),
            least=arms.least,
            most=arms.most,
        )

    @property
    def advantages(self) -> jax.Array:
        """What j earned above i, per customer; NaN if they have shared no batch."""
        return (self.totals.T - self.totals) / self.evidence

    def most_advantages(self, threshold: jax.Array) -> jax.Array:
        """The most that j can truly earn above i, on average with the weights h."""
        widths = self.most - self.least + SLACK
        scale = jnp.maximum(widths[:, None], widths)
        variances, tails = self.variances + self.variances.T, self.tails[0] + self.tails[1].T
        reach = boundary(variances, tails, scale, threshold) / self.evidence
        return jnp.fmin(self.advantages + reach + SLACK, self.most - self.least[:, None])

    def least_revenues(self, threshold: jax.Array) -> jax.Array:
        """The least that i can truly earn, on average with the same weights."""
        scale = (self.most - self.least + SLACK)[:, None]
        least = self.totals - boundary(self.variances, self.tails[0], scale, threshold)
        return jnp.fmax(least / self.evidence - SLACK, self.least[:, None])
