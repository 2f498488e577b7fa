"""What a design maximises: a concave function of its information matrix.

Each criterion here is the logarithm of a function that scales with the information, so its mean
over draws of θ is one too. They take the matrix in the subspace's coordinates.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.checks import is_concrete
from jaxmnl.design.turning import coefficient_moments
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import Subspace

Criterion = str | Callable[..., jax.Array]
NAMES = ("D", "A", "I")
NEARLY_SINGULAR = 1e-13  # an eigenvalue below this share of the trace


def check_criterion(criterion: Criterion) -> Criterion:
    if isinstance(criterion, str) and criterion.upper() in NAMES:
        return criterion.upper()
    if not callable(criterion):
        raise ValueError(
            f"criterion is {criterion!r}; give 'D', 'A', 'I', or a concave function of the "
            "information matrix."
        )
    return criterion


def open_closure(criterion: Criterion, dimension: int) -> tuple[Criterion, list[jax.Array]]:
    """The criterion as a function of the matrix and of the traced values that it closes over.

    As arguments, those can be hidden from the search and differentiated in the result.
    """
    if isinstance(criterion, str):
        return criterion, []
    # JAX would remember what the user's own function closed over at its first call.
    opened, parameters = jax.closure_convert(lambda matrix: criterion(matrix), np.eye(dimension))
    return (criterion, []) if is_concrete(parameters) else (opened, parameters)


# These two derivative rules are the textbook ones. Differentiating twice through the Cholesky
# factorisation gives the same numbers, from a program that is several times longer to compile.
@jax.custom_jvp
def inverse(matrix: jax.Array) -> jax.Array:
    """The inverse of a positive definite matrix; NaN for any other."""
    return jax.scipy.linalg.cho_solve((jnp.linalg.cholesky(matrix), True), jnp.eye(len(matrix)))


@inverse.defjvp
def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    result = inverse(*primals)
    return result, -result @ tangents[0] @ result


@jax.custom_jvp
def _log_det(matrix: jax.Array) -> jax.Array:
    return 2 * jnp.sum(jnp.log(jnp.diag(jnp.linalg.cholesky(matrix))))


@_log_det.defjvp
def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    return _log_det(*primals), jnp.sum(inverse(*primals) * tangents[0])


def filled(information: jax.Array, mask: jax.Array) -> jax.Array:
    """The matrix with ones on the diagonal of its unused coordinates, where it is 0."""
    return information + jnp.diag(~mask)


def log_det(information: jax.Array, mask: jax.Array) -> jax.Array:
    """log det over the coordinates in use; NaN if the matrix is singular there."""
    return _log_det(filled(information, mask))


def _domain(information: jax.Array, mask: jax.Array) -> jax.Array:
    """1, or NaN for a matrix so nearly singular that a user's inverse could have either sign."""
    information = jax.lax.stop_gradient(information)
    margin = NEARLY_SINGULAR * jnp.trace(information) * jnp.eye(len(information))
    return jnp.where(jnp.isnan(log_det(information - margin, mask)), jnp.nan, 1)


def criterion_function(
    criterion: Criterion, subspace: Subspace, catalog: Catalog, parameters: Sequence[jax.Array] = ()
) -> Callable[[jax.Array], jax.Array]:
    """The criterion as a function of `[d, d]`, for a `catalog` of the items' coordinates."""
    if callable(criterion):
        loadings = subspace.loadings
        return lambda information: (
            criterion(loadings @ information @ loadings.T, *parameters)
            * _domain(information, subspace.mask)
        )
    if criterion == "D":
        return lambda information: log_det(information, subspace.mask) + subspace.log_volume
    if criterion == "A":
        moments = coefficient_moments(subspace)
    else:
        moments = catalog.features.T @ catalog.features / catalog.rule.showable().sum()
    return lambda information: (
        -jnp.log(jnp.sum(inverse(filled(information, subspace.mask)) * moments))
    )
