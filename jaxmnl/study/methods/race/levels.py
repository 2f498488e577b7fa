"""Each batch's level of sales, so that the search does not take a good day for a good assortment.

A cell's mean revenue is taken to be its assortment's times one factor for its batch. It only
steers: no bound rests on it.
"""

import jax
import jax.numpy as jnp

from jaxmnl.estimation.maximize import inverse_root
from jaxmnl.study.batches import Earnings

PRIOR_CUSTOMERS = 50  # the logit model's guess at an assortment's revenue counts for so many
LEVEL_CUSTOMERS = 20  # and a level of 1 for so many
LEAST_LEVEL = 0.05
ROUNDS = 10
LEVEL_VARIANCE = 0.25**2  # of a level about its first fit, before the data
JITTER = 1e-9


def without_levels(
    cells: Earnings, levels: jax.Array, guesses: jax.Array, variances: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """What `cells [B, n]` earned above the `guesses [n]`, at the mean level, and its covariance.

    `variances [n]` are those of one customer's revenue. What is left unknown of a batch's level is
    an error that all its assortments share. So this is generalised least squares, in which the
    levels vary about their first fit `levels [B]`, and keep their mean.
    """
    worth = levels[:, None] * cells.customers  # as customers at the mean level
    precisions = worth / variances
    scores = (cells.totals - worth * guesses) / variances
    loadings = precisions * guesses  # of each batch's level
    informations = loadings @ guesses + 1e-300
    free = informations / (informations + 1 / LEVEL_VARIANCE)  # how far the data set each level

    total = precisions.sum(axis=0) + JITTER
    by_batch, overall = loadings.T * free / informations, free @ loadings
    by_mean = overall / (free @ informations + 1e-300)
    precision = jnp.diag(total * (1 + JITTER)) - by_batch @ loadings + jnp.outer(by_mean, overall)
    score = scores.sum(axis=0) - by_batch @ (scores @ guesses) + by_mean * (free @ scores @ guesses)
    root = inverse_root(precision)
    return root @ (score @ root), root @ root.T


def fit_levels(cells: Earnings, guesses: jax.Array) -> jax.Array:
    """`[B]`, with a mean of 1 over the customers, by alternating least squares."""
    customers, totals = cells.customers, cells.totals.sum(axis=0)
    sizes = customers.sum(axis=1)
    prior = LEVEL_CUSTOMERS * jnp.mean(guesses**2) + 1e-300

    def improve(_: int, levels: jax.Array) -> jax.Array:
        means = (totals + PRIOR_CUSTOMERS * guesses) / (levels @ customers + PRIOR_CUSTOMERS)
        levels = (cells.totals @ means + prior) / (customers @ means**2 + prior)
        levels = jnp.maximum(levels, LEAST_LEVEL)
        return levels * (sizes.sum() + 1) / (levels @ sizes + 1)

    return jax.lax.fori_loop(0, ROUNDS, improve, jnp.ones(len(sizes)))
