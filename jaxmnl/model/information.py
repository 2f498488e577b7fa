"""Fisher information and its lifted form (the paper's sections 3.2 and 3.5).

`deviations`, `second_moment` and `covariance` use only the arrays' own methods, so that NumPy
arrays give NumPy arrays and compile nothing.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_array
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import alternatives, checked_alternatives


def deviations(features: jax.Array, probabilities: jax.Array) -> jax.Array:
    """`features [..., k, d]` less their mean under `probabilities [..., k]`."""
    # The second pass removes what rounding left of a large offset.
    for _ in range(2):
        features = features - (probabilities[..., None] * features).sum(axis=-2, keepdims=True)
    return features


def second_moment(features: jax.Array, probabilities: jax.Array) -> jax.Array:
    """Σ p·aaᵀ over alternatives: `[..., k, d]` and `[..., k]` to `[..., d, d]`."""
    return (probabilities[..., None] * features).mT @ features


def covariance(features: jax.Array, probabilities: jax.Array) -> jax.Array:
    """The covariance `[..., d, d]` of the chosen alternative's features."""
    return second_moment(deviations(features, probabilities), probabilities)


def covariance_root(features: jax.Array, probabilities: jax.Array) -> jax.Array:
    """Rows R `[..., k−1, d]` whose RᵀR is the `covariance`. They have no derivative on padding.

    Each sets one alternative against the mean of those before it, as Helmert's contrasts do.
    """
    count = probabilities.shape[-1]
    earlier = jnp.where(jnp.tri(count - 1, count, dtype=bool), probabilities[..., None, :], 0)
    before, own = earlier.sum(-1, keepdims=True), probabilities[..., 1:, None]
    divisor = jnp.where(before > 0, before, 1)
    contrasts = jnp.eye(count)[1:] - earlier / divisor
    return jnp.sqrt(own * (before / (divisor + own))) * contrasts @ features


def lift(features: jax.Array) -> jax.Array:
    """Append a 1 to each feature vector. The outside option becomes (0, 1)."""
    return jnp.concatenate([features, jnp.ones_like(features[..., :1])], axis=-1)


def fisher_information(catalog: Catalog, theta: ArrayLike, assortment: ArrayLike) -> jax.Array:
    """I(S), `[d, d]`: the Hessian of one customer's loss, whatever they choose.

    Args:
        catalog: the items, and the rule for assortments.
        theta: `[d]`, the coefficients of the features.
        assortment: `[K]`, item numbers, padded with −1.
    """
    return covariance(*checked_alternatives(catalog, theta, assortment))


def lifted_information(catalog: Catalog, theta: ArrayLike, assortment: ArrayLike) -> jax.Array:
    """Equation 4, `[d+1, d+1]`. The Schur complement of its last entry is I(S).

    Args:
        catalog: the items, and the rule for assortments.
        theta: `[d]`, the coefficients of the features.
        assortment: `[K]`, item numbers, padded with −1.
    """
    features, probabilities = checked_alternatives(catalog, theta, assortment)
    return second_moment(lift(features), probabilities)


def design_information(
    catalog: Catalog, theta: ArrayLike, assortments: ArrayLike, weights: ArrayLike
) -> jax.Array:
    """M = Σ weight·I(S), `[d, d]`, over `assortments [m, K]`. A row of padding adds nothing.

    Args:
        catalog: the items, and the rule for assortments.
        theta: `[d]`, the coefficients of the features.
        assortments: `[m, K]`, item numbers, padded with −1.
        weights: `[m]`, each assortment's share of the customers, or their number.
    """
    assortments = catalog.check_assortments("assortments", assortments, (None, None))
    weights = check_array("weights", weights, assortments.shape[:1], "one per assortment")
    features, probabilities = alternatives(catalog, catalog.check_theta(theta), assortments)
    centred = deviations(features, probabilities)
    return jnp.einsum("mk,mki,mkj->ij", weights[:, None] * probabilities, centred, centred)
