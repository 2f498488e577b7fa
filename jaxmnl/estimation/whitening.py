"""Coordinates in which the features are orthonormal, and the columns that add nothing to them."""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.estimation.blocks import whole_blocks
from jaxmnl.estimation.inputs import Observations
from jaxmnl.estimation.likelihood import Choices, scatter

SAME_VALUE = 2.0**-50  # two values that differ by this share of their size count as equal
# A combination of columns with this share of their sum of squares counts as 0. It is a relation
# that holds to six digits.
COLLINEARITY = 1e-12


class Whitened(Record):
    """A fit's problem in coordinates β, where θ = basis·β. A dropped column's β is held at 0."""

    choices: Choices  # empty if the input is not valid, so that the search ends at once
    precision: jax.Array  # [d, d], the ridge
    basis: jax.Array  # [d, d]
    loadings: jax.Array  # [d, d], the inverse of the basis on the columns kept
    kept: jax.Array  # [d], false for a column that is constant or collinear
    valid: jax.Array  # []


def whiten(data: Observations, ridge: jax.Array) -> Whitened:
    """Remove units and offsets from the features. No gradient flows through the basis."""
    raw = Choices.of(data.features, data.counts, data.available, data.sets)
    differs = jnp.abs(raw.features) > SAME_VALUE * jnp.abs(data.features)
    varies = differs.reshape(-1, differs.shape[-1]).any(axis=0)
    if raw.sets is None:
        raw = whole_blocks(raw)
    # Each set counts once here, so that one with 1e13 customers cannot hide the others' columns.
    customers_per_row = raw.counts.sum() / jnp.maximum(raw.available.sum(), 1)
    gram = jax.lax.stop_gradient(scatter(raw.features, raw.available) * customers_per_row)
    valid = data.valid() & jnp.isfinite(gram).all() & (ridge >= 0) & (ridge < jnp.inf)
    gram = jnp.where(valid & varies & varies[:, None], gram, 0)
    ridge = jnp.where(valid, ridge, 0)
    basis, kept = _orthonormal(gram + jax.lax.stop_gradient(ridge) * jnp.eye(len(gram)))
    choices = raw.replace(features=raw.features @ (basis * varies[:, None]))
    return Whitened(
        choices=jax.tree.map(lambda leaf: jnp.where(valid, leaf, jnp.zeros_like(leaf)), choices),
        precision=ridge * basis.T @ basis + jnp.diag(~kept),
        basis=basis,
        loadings=basis.T @ gram,
        kept=kept,
        valid=valid,
    )


def _orthonormal(gram: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Gram-Schmidt under `gram [d, d]`: a basis `[d, d]`, and which columns `[d]` it keeps.

    A column that the earlier ones explain gets the basis vector 0. Unlike eigenvectors, this says
    which column to drop, and never mixes a column into those before it.
    """
    diagonal = jnp.diagonal(gram)
    scale = jax.lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    correlation = scale[:, None] * gram * scale
    columns = jnp.arange(len(gram))

    def orthogonalize(column: jax.Array, basis: jax.Array) -> jax.Array:
        vector = basis[:, column]
        square = vector @ correlation @ vector
        unit = jnp.where(square > COLLINEARITY * (vector @ vector), vector / jnp.sqrt(square), 0)
        overlap = jnp.where(columns > column, unit @ correlation @ basis, 0)
        return jnp.where(columns == column, unit[:, None], basis - unit[:, None] * overlap)

    basis = jax.lax.fori_loop(0, len(gram), orthogonalize, jnp.eye(len(gram)))
    return scale[:, None] * basis, jnp.diagonal(basis) > 0
