"""An estimate of each item's own weight, which leans on the features while its sales are few.

It picks the leader and steers the study. No bound rests on it.
"""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, canonical, moved
from jaxmnl.model.catalog import Catalog
from jaxmnl.study.log import Log, add_up
from jaxmnl.study.problem import MOST_PROVABLE, ScaledProblem

PRIOR_SALES = 2.0  # the features' guess at a weight counts for as much as so many sales
OWN_VARIANCE = 0.25  # of a log weight about that guess
STEERING_RIDGE = 0.1  # on θ; where the features are very many, their number is the ridge
FIRST_STEPS, MOST_STEPS = 3, 500
LEVEL_STEPS = 4
SETTLED = 0.01  # the fit ends when no log weight moves by this many standard errors


class ItemConstants(Record):
    """A logit model with a constant for each item."""

    weights: jax.Array  # [N+1], the outside option's last: 1, or 0 if there is none
    exposure: jax.Array  # [N], the sales to expect from the log so far, for a weight of 1
    theta: jax.Array  # [d], the regression of the log weights on the problem's features

    @property
    def utilities(self) -> jax.Array:
        """`[N]`"""
        return jnp.log(self.weights[:-1])

    @property
    def errors(self) -> jax.Array:
        """`[N]`: roughly their standard errors, as for the log of a Poisson rate."""
        return jax.lax.rsqrt(self.weights[:-1] * self.exposure + 1 / OWN_VARIANCE)

    def levelled(self, catalog: Catalog, log: Log) -> jax.Array:
        """`[N]`: the utilities, all moved so that as many take nothing as did in the log.

        With few sales of each item the prior sets that level, and the test would blame the model.
        """
        if not catalog.outside_option:
            return self.utilities
        totals = catalog.gather(self.weights, log.assortments).sum(axis=1)
        customers, leavers = log.customers, log.counts[:, -1].sum()

        def newton_step(_: int, shift: jax.Array) -> jax.Array:
            leaving = 1 / (1 + jnp.exp(shift) * totals)
            slope = customers @ (leaving * (1 - leaving)) + 1
            return shift + jnp.clip((customers @ leaving - leavers) / slope, -1, 1)

        return self.utilities + jax.lax.fori_loop(0, LEVEL_STEPS, newton_step, jnp.zeros(()))


class _Fit(Record):
    weights: jax.Array  # [N+1]
    exposure: jax.Array  # [N+1]
    change: jax.Array  # [], the last step's largest, in standard errors
    steps: jax.Array  # []


def fit_constants(problem: ScaledProblem, log: Log) -> ItemConstants:
    """Minorise and maximise: a weight is its sales over its exposure, with a logistic prior."""
    catalog = problem.catalog
    alternatives, customers = log.alternatives(catalog), log.customers
    sales = add_up(alternatives, log.counts, catalog)

    def fit_near(utilities: jax.Array, start: jax.Array | None, most_steps: int) -> _Fit:
        guess = jnp.append(jnp.exp(jnp.clip(utilities, -30, 30)), 1)

        def improve(fit: _Fit) -> _Fit:
            offered = jnp.take(fit.weights, alternatives, mode="fill", fill_value=0).sum(axis=1)
            exposure = add_up(alternatives, (customers / (offered + 1e-300))[:, None], catalog)
            weights = (sales + PRIOR_SALES) / (exposure + 2 * PRIOR_SALES / (fit.weights + guess))
            weights /= weights[-1] if catalog.outside_option else 1
            change = jnp.abs(jnp.log(weights / fit.weights)) * jnp.sqrt(sales + 1)
            return _Fit(weights, exposure, change.max(), fit.steps + 1)

        first = _Fit(guess if start is None else start, 0 * guess, jnp.array(1.0), jnp.array(0))
        return jax.lax.while_loop(
            lambda fit: (fit.change > SETTLED) & (fit.steps < most_steps), improve, first
        )

    # A few steps show roughly what sells. The features then give each item a better guess.
    rough = fit_near(catalog.features @ problem.prior, None, FIRST_STEPS)
    theta, guesses = _regress(problem, sales[:-1], rough.exposure[:-1])
    seen = rough.exposure > 0
    fit = fit_near(
        guesses, jnp.where(seen, rough.weights, jnp.append(jnp.exp(guesses), 1)), MOST_STEPS
    )
    return ItemConstants(
        fit.weights.at[-1].set(float(catalog.outside_option)), fit.exposure[:-1], theta
    )


def _regress(
    problem: ScaledProblem, sales: jax.Array, exposure: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """θ `[d]`, and the log weights `[N]` that it suggests."""
    features = problem.catalog.features
    usual = (sales.sum() + 1) / (exposure.sum() + 1)
    logs = jnp.log((sales + 0.5) / (exposure + 0.5 / usual))
    evidence = (sales + usual * exposure) / 2  # an item that was shown and never sold counts too
    precision = evidence / (1 + OWN_VARIANCE * evidence)
    dimension = len(problem.prior)
    ridge = STEERING_RIDGE if dimension <= MOST_PROVABLE else dimension
    gram = (features.T * precision) @ features + ridge * jnp.eye(dimension)
    moments = (precision * (logs - features @ problem.prior)) @ features
    theta = problem.prior + jax.scipy.linalg.solve(gram, moments, assume_a="pos")
    offset = precision @ (logs - features @ theta) / (precision.sum() + STEERING_RIDGE)
    return theta, jnp.clip(features @ theta + offset, -30, 30)


def best_moves(
    problem: ScaledProblem, constants: ItemConstants, assortment: jax.Array, count: int
) -> jax.Array:
    """`[count, K]`: the permitted neighbours that would earn most, and then rows of padding."""
    catalog = problem.catalog
    held = catalog.gather(constants.weights, assortment).at[-1].set(constants.weights[-1])
    revenues = catalog.gather(problem.revenues, assortment)
    revenue = held @ revenues / held.sum()
    entering = constants.weights.at[-1].set(0)
    gains = entering * jnp.append(problem.revenues - revenue, 0)
    gains -= (held * (revenues - revenue))[:-1, None]
    gains /= jnp.maximum(held.sum() - held[:-1, None] + entering, 1e-300)
    scores = jnp.where(catalog.rule.moves(assortment), gains.clip(-9, 9), -jnp.inf).ravel()
    scores = jnp.pad(scores, (0, max(count - len(scores), 0)), constant_values=-jnp.inf)
    top, picked = jax.lax.top_k(scores.astype(jnp.float32), count)  # fast in float32 alone
    found = moved(assortment, *jnp.divmod(picked, catalog.num_items + 1), catalog.num_items)
    return jnp.where(top[:, None] > -jnp.inf, canonical(found), PADDING)
