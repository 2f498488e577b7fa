"""The best weights on given assortments. Every derivative comes from autodiff."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record

Objective = Callable[[jax.Array], jax.Array]

BLOCK_ROWS = 64
# A line search ends at this relative change of its step: the rough one within Newton's method.
EXACT_STEP, ROUGH_STEP = 1e-10, 1e-2
LINE_SEARCH_TRIES = 60  # enough for bisection alone to reach the last bit
ROUNDING = 1e-14  # a relative difference that may be no more than rounding
NEWTON_SLACK = 0.5  # the share of its gain that a Newton step may give up to be a whole one
FAR = 2  # from the optimum: the best slope exceeds the design's own by so many times its size
QUADRATIC_ACCURACY = 0.05  # the share of the slopes' spread that a Newton step may leave
MOVES_PER_ROW = 20  # the most, in solving for one Newton step
# In tolerances: the spread of slopes after which one more Newton step is the last, and dust.
LAST_SPREAD, DUST = 10, 0.1


class _Steps(Record):
    step: jax.Array  # [], between the next two
    low: jax.Array  # []
    high: jax.Array  # []
    tries_left: jax.Array  # []


class _Iterate(Record):
    weights: jax.Array  # [m]
    steps_left: jax.Array  # []
    slopes: Any = None  # [m], of the quadratic model at the weights, while that is being solved


def mixture(informations: jax.Array, weights: jax.Array) -> jax.Array:
    """Σ weight·information over the first axis."""
    return jnp.tensordot(weights, informations, axes=1)


def line_search(along: Objective, tolerance: ArrayLike = EXACT_STEP) -> jax.Array:
    """The step in (0, 1) that maximises a concave function: Newton's method inside a bracket."""

    def narrow(state: _Steps) -> _Steps:
        step, low, high = state.step, state.low, state.high
        slope, curvature = jax.jvp(jax.grad(along), (step,), (jnp.ones_like(step),))
        # A NaN slope means that the matrix has become singular, which is a step too far.
        low, high = jnp.where(slope > 0, step, low), jnp.where(slope > 0, high, step)
        newton = step - slope / curvature
        inside = (newton >= low) & (newton <= high) & (newton > 0) & (newton < 1)
        following = jnp.where(inside, newton, (low + high) / 2)
        settled = jnp.abs(following - step) <= tolerance * step
        return _Steps(following, low, high, jnp.where(settled, 0, state.tries_left - 1))

    start = _Steps(
        jnp.asarray(0.5), jnp.asarray(0.0), jnp.asarray(1.0), jnp.asarray(LINE_SEARCH_TRIES)
    )
    return jax.lax.while_loop(lambda state: state.tries_left > 0, narrow, start).step


def step_towards(
    objective: Objective,
    informations: jax.Array,
    weights: jax.Array,
    target: jax.Array,
    slack: jax.Array | float = 0.0,
) -> jax.Array:
    """Move the weights towards `target` by a line search (Algorithm 1, lines 5 and 6).

    It goes all the way if that gives up at most the share `slack` of the gain, since only the
    whole step leaves exact zeros where the target has them.
    """
    here, change = mixture(informations, weights), mixture(informations, target - weights)

    def along(step: jax.Array) -> jax.Array:
        return objective(here + step * change)

    step = line_search(along, jnp.where(slack > 0, ROUGH_STEP, EXACT_STEP))
    now, best, whole = jax.vmap(along)(jnp.array([0, step, 1]))
    step = jnp.where(whole >= best - slack * (best - now) - ROUNDING * jnp.abs(now), 1, step)
    return jnp.where(jnp.isfinite(best), (1 - step) * weights + step * target, weights)


def improve_weights(
    objective: Objective,
    informations: jax.Array,
    weights: jax.Array,
    usable: jax.Array,
    steps: ArrayLike,
    tolerance: ArrayLike = 1e-6,
) -> jax.Array:
    """Maximise a concave `objective(mixture(informations, weights))` over the simplex.

    It takes up to `steps` Newton steps, moves weight only to rows that are `usable [m]`, and ends
    once the weighted rows' slopes are within the share `tolerance` of the best slope.
    """
    rows = informations.reshape(len(weights), -1)

    def improve(state: _Iterate) -> _Iterate:
        weights = state.weights
        gradient, respond = jax.linearize(jax.grad(objective), mixture(informations, weights))
        slopes = rows @ gradient.ravel()
        curvature = _curvature(respond, informations, usable)
        level = jnp.abs(weights @ slopes)
        best = jnp.argmax(jnp.where(usable, slopes, -jnp.inf))
        spread = slopes[best] - jnp.where(weights > 0, slopes, jnp.inf).min()
        # Far from the optimum a Newton step only doubles a weight that is too small.
        far = slopes[best] - weights @ slopes > FAR * level
        accuracy = jnp.where(far, jnp.inf, QUADRATIC_ACCURACY * spread)
        target = _solve_quadratic(slopes, curvature, weights, usable, accuracy)
        target = jnp.where(far, jnp.arange(len(weights)) == best, target)
        slack = jnp.where(far, 0, NEWTON_SLACK)
        weights = step_towards(objective, informations, weights, target, slack)
        steps_left = jnp.where(spread > LAST_SPREAD * tolerance * level, state.steps_left - 1, 0)
        return _Iterate(weights / weights.sum(), steps_left)

    start = _Iterate(weights, jnp.asarray(steps))
    weights = jax.lax.while_loop(lambda state: state.steps_left > 0, improve, start).weights
    return _without_dust(objective, informations, weights, tolerance)


def _curvature(respond: Objective, informations: jax.Array, usable: jax.Array) -> jax.Array:
    """Minus the Hessian `[m, m]` in the weights. Most of a long buffer is empty, and is skipped."""
    count, shape = len(informations), informations.shape[1:]
    rows = informations.reshape(count, -1)

    def responses(rows: jax.Array) -> jax.Array:
        return -jax.vmap(respond)(rows.reshape(-1, *shape)).reshape(rows.shape)

    if count <= 2 * BLOCK_ROWS:
        return rows @ responses(rows).T
    # Past the usable rows come repeats of row 0, which write its own entries again.
    (order,) = jnp.nonzero(usable, size=count + -count % BLOCK_ROWS)
    blocks, used = order.reshape(-1, BLOCK_ROWS), -(-usable.sum() // BLOCK_ROWS)

    def fill_columns(column: jax.Array, matrix: jax.Array) -> jax.Array:
        right = responses(rows[blocks[column]])

        def fill(row: jax.Array, matrix: jax.Array) -> jax.Array:
            return matrix.at[blocks[row, :, None], blocks[column]].set(rows[blocks[row]] @ right.T)

        return jax.lax.fori_loop(0, used, fill, matrix)

    return jax.lax.fori_loop(0, used, fill_columns, jnp.zeros((count, count)))


def _without_dust(
    objective: Objective, informations: jax.Array, weights: jax.Array, tolerance: ArrayLike
) -> jax.Array:
    """Drop the weights that Newton's method was still shrinking, unless that costs anything."""
    swept = jnp.where(weights < DUST * tolerance, 0, weights)
    both = jnp.stack([weights, swept / swept.sum()])
    before, after = jax.vmap(objective)(mixture(informations, both))
    return jnp.where(after >= before, both[1], weights)


def _solve_quadratic(
    slopes: jax.Array,
    curvature: jax.Array,
    weights: jax.Array,
    usable: jax.Array,
    accuracy: jax.Array,
) -> jax.Array:
    """Maximise the quadratic model on the simplex, by moving weight within one pair at a time."""
    diagonal, rows = jnp.diag(curvature), jnp.arange(len(weights))

    def move(state: _Iterate) -> _Iterate:
        weights, slopes = state.weights, state.slopes
        to = jnp.argmax(jnp.where(usable, slopes, -jnp.inf))
        rise = jnp.where(weights > 0, jnp.maximum(slopes[to] - slopes, 0), 0)
        least_bend = ROUNDING * diagonal[to] + jnp.finfo(float).tiny
        bend = jnp.maximum(diagonal[to] + diagonal - 2 * curvature[to], least_bend)
        source = jnp.argmax(rise**2 / bend)
        amount = jnp.minimum(rise[source] / bend[source], weights[source])
        weights += jnp.where(rows == to, amount, 0) - jnp.where(rows == source, amount, 0)
        slopes -= amount * (curvature[to] - curvature[source])
        return _Iterate(weights, jnp.where(rise.max() > accuracy, state.steps_left - 1, 0), slopes)

    start = _Iterate(weights, jnp.asarray(MOVES_PER_ROW * len(weights)), slopes)
    return jax.lax.while_loop(lambda state: state.steps_left > 0, move, start).weights
