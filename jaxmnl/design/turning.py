"""How the identifiable subspace turns as the features move, where it is not the whole space.

The subspace is found without a gradient. This module adds the derivatives that it lacks, for
features that keep their rank. It changes no value, and costs nothing until they move.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.lax import stop_gradient

from jaxmnl.model.subspace import Subspace


def _change_in(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """From `function(subspace, *moving)` to `change(value, subspace, *moving)`.

    That is `value`, with the function's derivatives in `moving`. Only those ever evaluate it.
    """

    @jax.custom_jvp
    def change(value: jax.Array, subspace: Subspace, *moving: jax.Array) -> jax.Array:
        return value

    @change.defjvp
    def _(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[jax.Array, jax.Array]:
        slope = jax.jvp(lambda *moving: function(primals[1], *moving), primals[2:], tangents[2:])[1]
        return change(*primals), slope

    return lambda value, subspace, *moving: change(
        stop_gradient(value), stop_gradient(subspace), *moving
    )


def turned(subspace: Subspace, features: jax.Array, points: jax.Array) -> Subspace:
    """The subspace, following `features [N, d]`, whose centred coordinates are `points [N, d]`."""
    loadings = _loadings(subspace.loadings, subspace, features, points)
    log_volume = _log_volume(subspace.log_volume, subspace, loadings)
    return subspace.replace(loadings=loadings, log_volume=log_volume)


def coefficient_moments(subspace: Subspace) -> jax.Array:
    """The W `[d, d]` for which tr(M⁻¹W) is the variance of the part of θ inside the subspace."""
    targets = _frame(subspace)[1]
    return _moments(targets.T @ targets, subspace, subspace.loadings)


def _frame(subspace: Subspace) -> tuple[jax.Array, jax.Array]:
    """Orthonormal axes `[d, d]` of the subspace, and θ along them from θ in its coordinates."""
    span = jnp.where(subspace.mask, jnp.linalg.qr(stop_gradient(subspace.loadings))[0], 0)
    return span, jnp.where(subspace.mask.all(), subspace.basis, span.T @ subspace.basis)


def _gram(subspace: Subspace, loadings: jax.Array) -> jax.Array:
    """Of those axes, once the loadings have carried them along."""
    span, targets = _frame(subspace)
    axes = span + (loadings - subspace.loadings) @ targets.T
    return axes.T @ axes


@jax.custom_jvp
def _inverse_of_identity(matrix: jax.Array) -> jax.Array:
    """The inverse of a matrix that is known to be I, though it moves. It needs no factorisation."""
    return jnp.eye(len(matrix))


@_inverse_of_identity.defjvp
def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    result = _inverse_of_identity(*primals)
    return result, -result @ tangents[0] @ result


@jax.custom_jvp
def _log_det_of_identity(matrix: jax.Array) -> jax.Array:
    return jnp.zeros(())


@_log_det_of_identity.defjvp
def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    return _log_det_of_identity(*primals), jnp.sum(_inverse_of_identity(*primals) * tangents[0])


@_change_in
def _loadings(subspace: Subspace, features: jax.Array, points: jax.Array) -> jax.Array:
    """The regression of the features on the points, whose columns are orthogonal and as long."""
    scaled = points / jnp.sum(stop_gradient(points[:, 0]) ** 2)
    moving = (features - subspace.origin).T @ scaled @ _inverse_of_identity(points.T @ scaled)
    return jnp.where(subspace.mask.all(), 0, moving)


@_change_in
def _log_volume(subspace: Subspace, loadings: jax.Array) -> jax.Array:
    return _log_det_of_identity(_gram(subspace, loadings))


@_change_in
def _moments(subspace: Subspace, loadings: jax.Array) -> jax.Array:
    targets = _frame(subspace)[1]
    return targets.T @ _inverse_of_identity(_gram(subspace, loadings)) @ targets
