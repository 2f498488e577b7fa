"""The constants of section 4: κ, the radius β and the warm-up threshold ζ_w."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record, static
from jaxmnl.model.catalog import Catalog

RIDGE = 1.0  # λ, as in Theorem 4.4


class PaperSettings(Record):
    kappa: Any  # [], κ; None for its bound, or its true value
    theta_bound: Any  # [], B; None for the larger of 1 and ‖θ‖
    scale: Any  # [], divides β and multiplies ζ_w
    eps: Any  # [], the design's ε
    true_kappa: bool = static()  # whether κ is the instance's own
    oracle: Any = static()


def true_kappa(catalog: Catalog, theta: jax.Array) -> jax.Array:
    """Equation 8: the least p(i)·p(outside). The worst company for i is the heaviest others."""
    utilities = catalog.features @ theta
    shown, room = catalog.rule.showable(), catalog.rule.room()
    unit = jnp.max(utilities, where=shown, initial=0)
    weights = jnp.where(shown, jnp.exp(utilities - unit), 0)
    heaviest = room.best(weights)
    totals = jnp.exp(-unit) + jnp.minimum(weights + room.best_beside(heaviest), heaviest.total)
    return jnp.exp(jnp.min(utilities - 2 * (unit + jnp.log(totals)), where=shown, initial=0))


def constants(
    catalog: Catalog, theta: jax.Array, delta: jax.Array, settings: PaperSettings
) -> tuple[jax.Array, jax.Array]:
    """The confidence radius β and the warm-up threshold ζ_w, both scaled."""
    bound, kappa = settings.theta_bound, settings.kappa
    if bound is None:
        bound = jnp.maximum(1, jnp.linalg.norm(theta))
    if settings.true_kappa:
        kappa = true_kappa(catalog, theta)
    elif kappa is None:
        utility = bound * jnp.maximum(1, jnp.linalg.norm(catalog.features, axis=1).max())
        kappa = jnp.exp(-utility) / (1 + catalog.largest_size * jnp.exp(utility)) ** 2
    surprise, bias = jnp.log(catalog.num_items / delta), np.sqrt(RIDGE) * bound
    beta = 36 * jnp.sqrt(surprise) + 64 * bias
    zeta = jnp.sqrt(kappa) / 256 * (jax.lax.rsqrt(catalog.num_features * surprise) + 1 / bias)
    return beta / settings.scale, zeta * settings.scale
