"""Derivatives of an optimal design, of any order. They never pass through the search.

As the problem moves, the weights move so that their assortments' slopes stay equal: the implicit
function theorem. Its linear system is solved by conjugate gradients, from products with the Hessian
alone, so one method serves ten assortments and ten thousand.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.design.problem import DesignProblem

# As shares of the mean slope: the least curvature, which settles how tied assortments share weight,
LEAST_CURVATURE = 1e-10
# and the mean distance of the slopes from it, past which the weights are at no optimum to follow.
LARGEST_IMBALANCE = 1e-3
RESIDUAL = 1e-10  # of the linear system, as a share of its right side
STEPS_PER_ROW, MOST_STEPS = 20, 5_000


def following_optimum(
    problem: DesignProblem, assortments: jax.Array, weights: jax.Array
) -> jax.Array:
    """`weights`, with the derivatives that keep them optimal; NaN ones if they are not optimal."""
    found = _Found(jax.lax.stop_gradient(problem), assortments, weights)
    return _follow(found, problem.inputs)


@jax.custom_jvp
def held_at_first_order(weights: jax.Array) -> jax.Array:
    """Optimal weights, for use in the criterion that they maximise.

    Its first derivative does not feel them move (Danskin's theorem), and so needs no linear system.
    """
    return weights


@held_at_first_order.defjvp
def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    # The weights come back bare, so a derivative of this derivative does see them move.
    return primals[0], jnp.zeros_like(primals[0])


class _Found(Record):
    """A solved problem, none of which moves."""

    problem: DesignProblem
    assortments: jax.Array  # [m, K]
    weights: jax.Array  # [m]

    def slopes(self, inputs: Any, weights: jax.Array) -> jax.Array:
        """`[m]`: the criterion's gradient in the weights, at other inputs and weights."""
        problem = self.problem.with_inputs(inputs)
        return jax.grad(lambda w: problem.objective(problem.information(self.assortments, w)))(
            weights
        )


@jax.custom_jvp
def _follow(found: _Found, inputs: Any) -> jax.Array:
    return found.weights


@_follow.defjvp
def _(primals: tuple[_Found, Any], tangents: tuple[Any, Any]) -> tuple[jax.Array, jax.Array]:
    # The rule calls `_follow`, and so is its own derivative. The checkpoint leaves all its work to
    # the backward pass, which drops it where the weights are not needed.
    weights = _follow(*primals)
    return weights, jax.checkpoint(_response)(*primals, weights, tangents[1])


def _response(found: _Found, inputs: Any, weights: jax.Array, change: Any) -> jax.Array:
    """`[m]`: how the weights answer a `change` of the inputs.

    The unknowns are their changes over their square roots, which leaves an unused row at 0. As on
    an interior-point method's path, a slope's distance from the mean adds to its row's curvature.
    That holds still a weight which the search was only letting die away.
    """
    slopes, bend = jax.linearize(lambda weights: found.slopes(inputs, weights), weights)
    push = jax.jvp(lambda inputs: found.slopes(inputs, weights), (inputs,), (change,))[1]
    slopes, roots = jax.lax.stop_gradient(slopes), jnp.sqrt(found.weights)
    mean = found.weights @ slopes
    imbalance = jnp.abs(slopes / mean - 1)

    def keeping_sum(vector: jax.Array) -> jax.Array:
        return vector - roots * (roots @ vector)

    def curvature(vector: jax.Array) -> jax.Array:
        move = keeping_sum(vector)
        bent = (imbalance + LEAST_CURVATURE) * move - roots * bend(roots * move) / mean
        return keeping_sum(bent) + (vector - move)

    def solve(product: Callable[[jax.Array], jax.Array], right: jax.Array) -> jax.Array:
        optimal = found.weights @ imbalance <= LARGEST_IMBALANCE
        steps = jnp.where(optimal, min(STEPS_PER_ROW * len(right), MOST_STEPS), 0)
        return _conjugate_gradients(product, right, steps)

    right = keeping_sum(roots * push / mean)
    return roots * jax.lax.custom_linear_solve(curvature, right, solve, symmetric=True)


class _Descent(Record):
    solution: jax.Array  # [m]
    residual: jax.Array  # [m]
    direction: jax.Array  # [m]
    steps_left: jax.Array  # []


def _conjugate_gradients(
    product: Callable[[jax.Array], jax.Array], right: jax.Array, steps: jax.Array
) -> jax.Array:
    """The solution, or NaN if `steps` do not reach it. JAX's own solver does not tell."""

    def solved(state: _Descent) -> jax.Array:
        return state.residual @ state.residual <= RESIDUAL**2 * (right @ right)

    def step(state: _Descent) -> _Descent:
        image, before = product(state.direction), state.residual @ state.residual
        length = before / (state.direction @ image)
        residual = state.residual - length * image
        direction = residual + (residual @ residual / before) * state.direction
        steps_left = jnp.where(jnp.isfinite(length), state.steps_left - 1, 0)
        return _Descent(state.solution + length * state.direction, residual, direction, steps_left)

    start = _Descent(jnp.zeros_like(right), right, right, steps)
    end = jax.lax.while_loop(lambda state: ~solved(state) & (state.steps_left > 0), step, start)
    return jnp.where(solved(end), end.solution, jnp.nan)
