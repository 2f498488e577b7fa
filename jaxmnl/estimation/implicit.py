"""The derivative of the maximum in the data, by the implicit function theorem."""

import jax
import jax.numpy as jnp

from jaxmnl.estimation.likelihood import Choices
from jaxmnl.estimation.maximize import Estimate, inverse_root, maximize


@jax.custom_jvp
def differentiable_maximum(choices: Choices, precision: jax.Array) -> Estimate:
    """`maximize` from θ = 0. Derivatives of any order never pass through the search."""
    return maximize(choices, precision, jnp.zeros(len(precision)))


@differentiable_maximum.defjvp
def _follow_the_maximum(primals: tuple, tangents: tuple) -> tuple[Estimate, Estimate]:
    choices, precision = primals
    best = differentiable_maximum(choices, precision)

    def slope(choices: Choices, precision: jax.Array) -> jax.Array:
        return choices.loss_and_gradient(best.theta)[1] + precision @ best.theta

    def describe(choices: Choices, theta: jax.Array) -> Estimate:
        loss, gradient = choices.loss_and_gradient(theta)
        hessian = choices.hessian(theta)
        return best.replace(theta=theta, loss=loss, gradient=gradient, hessian=hessian)

    # θ moves so as to keep the slope at 0.
    root = inverse_root(best.hessian + precision)
    shift = -root @ (jax.jvp(slope, primals, tangents)[1] @ root)
    return best, jax.jvp(describe, (choices, best.theta), (tangents[0], shift))[1]
