"""The penalised maximum of the likelihood, by preconditioned Optax L-BFGS.

The search runs in rounds. Each changes coordinates so that the current Hessian is the identity,
and runs L-BFGS in them. Units then do not matter, and a round's first step is Newton's, which is
what closes the search.
"""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.estimation.likelihood import Choices

DECREMENT_TOLERANCE = 1e-11  # on the Newton decrement, per square root of a customer
MAX_ROUNDS = 40
STEPS_PER_ROUND = 10
TRIALS_PER_ROUND = 100  # steps, and the attempts that the line search turns down
GAIN_PER_ROUND = 1e-6  # once the gradient has shrunk this much, a fresh Newton step does better
LOSS_ROUNDING = 1e-14  # per customer, and relative to the loss
SUFFICIENT_DECREASE = 0.1  # Armijo's rule: the share of the promised gain that a step must make
MOST_OVERSHOOT = 1 - 2 * SUFFICIENT_DECREASE  # the same rule for a quadratic, in terms of slopes
BACKTRACK = 0.25  # what is left of a step that was turned down


class Estimate(Record):
    """Where the search ended. The loss and its derivatives are without the penalty."""

    theta: jax.Array  # [d]
    loss: jax.Array  # []
    gradient: jax.Array  # [d]
    hessian: jax.Array  # [d, d]
    converged: jax.Array  # [], the Newton decrement of the penalised loss is within the tolerance
    iterations: jax.Array  # [], L-BFGS steps


class _Progress(Record):
    estimate: Estimate
    rounds: jax.Array  # []
    decrement: jax.Array  # [], at the start of the last round
    moved: jax.Array  # [], whether that round took a step


class _Round(Record):
    """L-BFGS within a round. The last four fields are in the round's own coordinates."""

    theta: jax.Array  # [d]
    loss: jax.Array  # []
    gradient: jax.Array  # [d]
    steps: jax.Array  # [], -1 until the start has been evaluated
    trials: jax.Array  # []
    decrement: jax.Array  # [], at the start of the round
    position: jax.Array  # [d]
    slope: jax.Array  # [d], the gradient of the penalised loss
    move: jax.Array  # [d], the step to try next
    memory: Any  # the state of Optax


def inverse_root(matrix: jax.Array) -> jax.Array:
    """R `[d, d]` with RRᵀ the inverse of a semi-definite `matrix`, damped at rounding level."""
    diagonal = jnp.diagonal(matrix)
    scale = jax.lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    identity = jnp.eye(len(matrix))
    damping = 4 * len(matrix) * jnp.finfo(matrix.dtype).eps
    factor = jnp.linalg.cholesky(scale[:, None] * matrix * scale + damping * identity)
    return scale[:, None] * jax.scipy.linalg.solve_triangular(factor, identity, lower=True).T


def maximize(
    choices: Choices, precision: jax.Array, start: jax.Array, memory: int = STEPS_PER_ROUND
) -> Estimate:
    """Minimise loss(θ) + ½·θᵀ·precision·θ from `start [d]`, in float64. Nothing is checked.

    With a positive definite `precision [d, d]` the minimum exists, and `converged` says that it
    was reached. With any other, separated data also end with a small decrement: see `fit`.

    L-BFGS walks twice through its `memory` at each step. A start that is close needs little.
    """
    customers = choices.counts.sum()
    tolerance = DECREMENT_TOLERANCE * jnp.sqrt(customers + start @ precision @ start)

    def one_round(state: _Progress) -> _Progress:
        before = state.estimate
        hessian = choices.hessian(before.theta)
        root = inverse_root(hessian + precision)
        # The last round only looks, so that the Hessian returned belongs to the θ returned.
        steps = jnp.where(state.rounds < MAX_ROUNDS, STEPS_PER_ROUND, 0)
        end = _descend(choices, precision, before.theta, root, tolerance, steps, memory)
        converged = end.decrement <= tolerance
        after = Estimate(
            end.theta, end.loss, end.gradient, hessian, converged, before.iterations + end.steps
        )
        level = jnp.abs(end.loss - before.loss) <= LOSS_ROUNDING * (customers + end.loss)
        stalled = level & (end.decrement > state.decrement / 2)
        rounds = jnp.where(stalled, MAX_ROUNDS, state.rounds + 1)
        return _Progress(after, rounds, end.decrement, moved=end.steps > 0)

    infinity, zero = jnp.array(jnp.inf, start.dtype), jnp.zeros((), int)
    blank = Estimate(start, infinity, start, precision, jnp.array(False), zero)
    initial = _Progress(blank, zero, infinity, moved=jnp.array(True))
    return jax.lax.while_loop(lambda state: state.moved, one_round, initial).estimate


def _descend(
    choices: Choices,
    precision: jax.Array,
    origin: jax.Array,
    root: jax.Array,
    tolerance: jax.Array,
    max_steps: jax.Array,
    memory_size: int,
) -> _Round:
    """L-BFGS over θ = origin + root·position. Steps and backtracking share one small loop."""
    import optax  # here, so that a command which finds its program on disk never imports it

    lbfgs = optax.lbfgs(memory_size=memory_size, scale_init_precond=False, linesearch=None)
    customers = choices.counts.sum()

    def try_move(now: _Round) -> _Round:
        position = now.position + now.move
        theta = origin + root @ position
        loss, gradient = choices.loss_and_gradient(theta)
        slope = (gradient + precision @ theta) @ root
        rise = loss - now.loss + (theta - now.theta) @ precision @ (theta + now.theta) / 2
        promised = now.slope @ now.move
        noise = LOSS_ROUNDING * (customers + now.loss)
        # Where rounding hides the change in the loss, the slopes judge the step (Hager and Zhang).
        hidden_gain = (rise <= noise) & (slope @ now.move <= -MOST_OVERSHOOT * promised)
        first = now.steps < 0
        accept = first | (rise + noise <= SUFFICIENT_DECREASE * promised) | hidden_gain
        move, memory = lbfgs.update(slope, now.memory, position)
        decrement = jnp.where(first, jnp.linalg.norm(slope), now.decrement)
        moved = _Round(
            theta, loss, gradient, now.steps + 1, now.trials, decrement,
            position, slope, move, memory,
        )  # fmt: skip
        shortened = now.replace(move=now.move * BACKTRACK)
        return optax.tree.where(accept, moved, shortened).replace(trials=now.trials + 1)

    def unfinished(now: _Round) -> jax.Array:
        steep = jnp.linalg.norm(now.slope) > jnp.maximum(tolerance, GAIN_PER_ROUND * now.decrement)
        allowed = (now.steps < max_steps) & (now.trials < TRIALS_PER_ROUND)
        return (now.steps < 0) | (steep & allowed & (now.slope @ now.move < 0))

    zeros, number, count = jnp.zeros_like(origin), jnp.zeros((), origin.dtype), jnp.zeros((), int)
    blank = _Round(
        origin, number, zeros, count - 1, count, number, zeros, zeros, zeros, lbfgs.init(zeros)
    )
    return jax.lax.while_loop(unfinished, try_move, blank)
