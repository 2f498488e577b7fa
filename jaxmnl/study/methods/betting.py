"""Confidence sequences by betting: ranges that hold at every look, from counts alone.

A gambler who bets against a true statement has a wealth that is a martingale. By Ville's inequality
it ever reaches 1/α with a chance of at most α. So a value is ruled out once the log of the wealth
that was won against it passes the `threshold`, log(1/α). The stake must be fixed before the data,
so the gambler spreads 1 over a grid of stakes.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.study.problem import SLACK

STAKES = 0.9 * 2.0 ** (-0.75 * np.arange(32))  # shares of the wealth, down to 1e-7
# Most goes on the stakes that suit ranges of a few percent.
_SPREAD = (1 + (np.log(STAKES / 0.035) / 1.5) ** 2) ** -1.5
LOG_WEIGHTS = np.log(_SPREAD / _SPREAD.sum())
STAKE_COST = 2.0  # about what the spreading adds to a threshold; for forecasts alone
TILTS = 4 * STAKES  # the same grid for a chance, as shifts of its log odds
HUGE = 1e100  # stands for a weight that nothing bounds


def rank_threshold(count: jax.Array) -> jax.Array:
    """log(1/share) of δ for each of `count` items or assortments that have been shown.

    The k-th to be shown for the first time has the share 32/max(k, 64)². These add up to less than
    1, and none is below the last one's, so the order itself need not be known.
    """
    return 2 * jnp.log(jnp.maximum(count, 64.0)) - np.log(32)


def odds_range(wins: jax.Array, losses: jax.Array, threshold: jax.Array) -> tuple[jax.Array, ...]:
    """The least and the most `[...]` that the odds of a win can be, each at that `threshold`."""
    least, reverse = _least_odds(jnp.stack([wins, losses]), jnp.stack([losses, wins]), threshold)
    return least, 1 / jnp.maximum(reverse, 1 / HUGE)


def _least_odds(wins: jax.Array, losses: jax.Array, threshold: jax.Array) -> jax.Array:
    """With the tilt λ, the wealth against a chance p is e^(λ·wins)/(1 − p + p·e^λ)^trials."""
    budgets = threshold[..., None] - LOG_WEIGHTS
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
