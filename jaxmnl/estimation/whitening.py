"""Coordinates in which the features are orthonormal, and the columns that add nothing to them."""

import jax
import jax.numpy as jnp

# A combination of columns with this share of their sum of squares counts as 0. It is a relation
# that holds to six digits.
COLLINEARITY = 1e-12


def whitening(gram: jax.Array) -> tuple[jax.Array, jax.Array]:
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
