"""Ranges that hold at every look, from counts alone.

A gambler who bets against a true statement has a wealth that is a martingale. By Ville's inequality
it ever reaches 1/α with a chance of at most α. So a value is ruled out once the log of the wealth
that was won against it passes the `surprise`, log(1/α). The stake must be fixed before the data, so
the gambler spreads 1 over a ladder of stakes.
"""

from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.identification.ladder.market import SLACK, Market, Tally

STAKES = 0.9 * 2.0 ** (-0.75 * np.arange(32))  # shares of the wealth, down to 1e-7
# Most goes on the stakes that suit ranges of a few percent.
_SPREAD = (1 + (np.log(STAKES / 0.035) / 1.5) ** 2) ** -1.5
LOG_WEIGHTS = np.log(_SPREAD / _SPREAD.sum())
STAKE_COST = 2.0  # about what the spreading adds to a surprise; for forecasts alone
TILTS = 4 * STAKES  # the same ladder for a chance, as shifts of its log odds
HUGE = 1e100  # stands for a weight that nothing bounds
SINGLES = 0.1  # the share of δ for single revenues; the rest is for their differences
PIECES = 128


def rank_surprise(count: jax.Array) -> jax.Array:
    """log(1/share) of δ for each of `count` items or assortments that have been shown.

    The k-th to be shown for the first time has the share 32/max(k, 64)². These add up to less than
    1, and none is below the last one's, so the order itself need not be known.
    """
    return 2 * jnp.log(jnp.maximum(count, 64.0)) - np.log(32)


def odds_range(wins: jax.Array, losses: jax.Array, surprise: jax.Array) -> tuple[jax.Array, ...]:
    """The least and the most `[...]` that the odds of a win can be, each at that `surprise`."""
    least, reverse = _least_odds(jnp.stack([wins, losses]), jnp.stack([losses, wins]), surprise)
    return least, 1 / jnp.maximum(reverse, 1 / HUGE)


def _least_odds(wins: jax.Array, losses: jax.Array, surprise: jax.Array) -> jax.Array:
    """With the tilt λ, the wealth against a chance p is e^(λ·wins)/(1 − p + p·e^λ)^trials."""
    budgets = surprise[..., None] - LOG_WEIGHTS
    trials = jnp.maximum(wins + losses, SLACK)[..., None]
    gained = jnp.maximum(TILTS * wins[..., None] - budgets, 0) / trials
    rest = (TILTS * losses[..., None] + budgets) / trials  # λ less `gained`, with no cancellation
    return (1 - SLACK) * jnp.max(-jnp.expm1(-gained) / jnp.expm1(rest), axis=-1)


def bisect(
    holds: Callable[[jax.Array], jax.Array], failed: jax.Array, proved: jax.Array, steps: int
) -> jax.Array:
    """The point nearest to `failed` at which `holds` was seen to be true, or else `proved`."""

    def halve(_: int, ends: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        failed, proved = ends
        middle = (failed + proved) / 2
        true = holds(middle)
        return jnp.where(true, failed, middle), jnp.where(true, middle, proved)

    return jax.lax.fori_loop(0, steps, halve, (failed, proved))[1]


class Takings(Record):
    """What n assortments earned from their own customers, and what that proves with no model.

    An axis of 2 is for the two sides: how far the true revenue is below the mean, and above it.
    """

    customers: jax.Array  # [n]
    means: jax.Array  # [n], the middle of the possible revenues where there are no customers
    reach: jax.Array  # [n, 2], the most by which the truth can be off the mean
    wealth: jax.Array  # [n, 2, PIECES], the least log wealth if it is off by each part of `reach`
    pair_surprise: jax.Array  # []

    @classmethod
    def of(cls, market: Market, tally: Tally, assortments: jax.Array) -> Self:
        """For sorted `assortments [n, ≤k]`, which may have been picked by looking at the log."""
        rows, rank = tally.of_each(assortments), rank_surprise(jnp.sum(tally.customers > 0))
        revenues = market.catalog.gather(market.revenues, rows.assortments)
        offered = market.catalog.available(rows.assortments)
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

        surprise = rank - jnp.log(SINGLES * market.delta / 2)
        shortfall = jnp.exp(
            bisect(
                lambda logs: wealth_at(jnp.exp(logs)) >= surprise,
                failed=jnp.full((len(assortments), 2, 1), -21.0),
                proved=jnp.zeros((len(assortments), 2, 1)),
                steps=16,
            )
        )
        wealth = wealth_at(shortfall * jnp.arange(PIECES) / PIECES)
        return cls(
            customers=rows.customers,
            means=least[:, 0] + mean_heights[:, 0],
            reach=mean_heights * shortfall[..., 0] + SLACK * (most > least),
            wealth=wealth.at[..., 0].set(-jnp.inf),  # the first cell also holds the other side
            pair_surprise=2 * rank - jnp.log((1 - SINGLES) * market.delta),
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
        reach = jnp.max(jnp.where(together >= self.pair_surprise, 0, off), axis=(2, 3))
        return (self.means[1:] - self.means[0])[:, None] + jnp.array([-1, 1]) * reach


def _log_wealth(counts: jax.Array, heights: jax.Array, truths: jax.Array) -> jax.Array:
    """log Σ weight·Π (1 + stake·(height/truth − 1)) over customers. It falls as `truths` rise."""
    returns = heights / jnp.maximum(truths, 1 / HUGE)[..., None] - 1
    logs = jnp.sum(counts[..., None] * jnp.log1p(returns[..., None] * STAKES), axis=-2)
    return jax.nn.logsumexp(logs + LOG_WEIGHTS, axis=-1)
