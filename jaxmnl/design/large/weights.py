"""Better weights on thousands of assortments, for two matrix products a step."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record
from jaxmnl.design.weights import Objective

FIRST_RATE, LEAST_RATE, MOST_RATE = 1.0, 0.1, 1e4
LARGEST_MOVE = 2.0  # in one step, of a weight's logarithm
RETREAT = 4.0  # divides the rate after a step that is refused


class _Point(Record):
    weights: jax.Array  # [m]
    information: jax.Array  # [draws, d, d]
    value: jax.Array  # []
    excess: jax.Array  # [m], each slope as a share of their weighted mean, less 1


class _Ascent(Record):
    here: _Point
    best: _Point
    floor: jax.Array  # [], the value at the start
    rate: jax.Array  # []
    steps_taken: jax.Array  # []


def multiplicative_ascent(
    objective: Objective, roots: jax.Array, weights: jax.Array, steps: ArrayLike
) -> tuple[jax.Array, jax.Array]:
    """Weights `[m]` that score no less, and their information `[draws, d, d]`.

    An assortment's information is RᵀR, for its part R of `roots [draws, m, k, d]`. A step
    multiplies each weight by exp(rate·excess), at Barzilai and Borwein's rate. Those steps need not
    all rise, so the best point is kept, and only one that falls below the start is refused.
    """
    draws, count, rank, dimension = roots.shape
    rows = roots.reshape(draws, count * rank, dimension)

    def at(weights: jax.Array) -> _Point:
        information = (jnp.repeat(weights, rank)[:, None] * rows).mT @ rows
        value, gradient = jax.value_and_grad(objective)(information)
        slopes = jnp.sum(rows @ gradient * rows, axis=(0, 2)).reshape(count, rank).sum(-1)
        return _Point(weights, information, value, slopes / (weights @ slopes) - 1)

    def step(state: _Ascent) -> _Ascent:
        here, first = state.here, state.steps_taken < 0
        move = jnp.clip(state.rate * here.excess, -LARGEST_MOVE, LARGEST_MOVE)
        moved = here.weights * jnp.exp(move)
        there = at(moved / moved.sum())
        change = there.weights - here.weights
        rate = (change @ move) / (change @ (here.excess - there.excess))
        rate = jnp.where(~first & (rate > 0), jnp.clip(rate, LEAST_RATE, MOST_RATE), FIRST_RATE)
        accepted = first | (there.value >= state.floor)
        return _Ascent(
            here=_either(accepted, there, here),
            best=_either(first | (there.value > state.best.value), there, state.best),
            floor=jnp.where(first, there.value, state.floor),
            rate=jnp.where(accepted, rate, state.rate / RETREAT),
            steps_taken=state.steps_taken + 1,
        )

    # With no excess, the first pass only values the start, which spares compiling that twice.
    zero = jnp.zeros(())
    blank = _Point(weights, jnp.zeros((draws, dimension, dimension)), zero, jnp.zeros(count))
    start = _Ascent(blank, blank, zero, zero, jnp.asarray(-1))
    best = jax.lax.while_loop(lambda state: state.steps_taken < steps, step, start).best
    return best.weights, best.information


def _either(condition: jax.Array, this: _Point, that: _Point) -> _Point:
    return jax.tree.map(lambda one, other: jnp.where(condition, one, other), this, that)
