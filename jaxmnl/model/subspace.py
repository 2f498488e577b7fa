"""The directions of θ that choices identify (the paper's appendix A), and coordinates for them.

Choices reveal only differences between alternatives, so θ is identified on the span of those
differences. Solvers work in whitened coordinates on that span, where units do not matter. To keep
shapes fixed under `jit` there are always d coordinates: those past the rank are 0 for every item.

A direction along which the items differ by no more than their features' rounding is left out, as
whitening would make that noise count as much as a real feature. Each column is judged by its own
rounding, so a real feature is kept however small its unit.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core import programs
from jaxmnl.core.checks import is_concrete
from jaxmnl.core.record import Record
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.precision import rounding_noise

# With columns of equal size, a direction this much smaller than the largest counts as absent.
RANK_TOLERANCE = 1e-10
# A coefficient cannot be learnt if more than this share of its axis lies outside the subspace.
OUTSIDE_SHARE = 1e-10
# From so many features on, the directions come from the Gram matrix, which is one matrix product.
# It squares their sizes, and can be trusted only for squares above this share of the largest.
MANY_FEATURES, LEAST_SQUARE = 64, 1e-10


class Subspace(Record):
    """Coordinates x = (a − origin)·basis, from which a = origin + loadings·x."""

    origin: jax.Array  # [d]: 0 with an outside option, else the items' mean; or [N, d], by pool
    basis: jax.Array  # [d, d], with columns of 0 past the rank
    loadings: jax.Array  # [d, d], likewise
    mask: jax.Array  # [d], true for the coordinates in use, which come first
    log_volume: jax.Array  # [], what a log det in these coordinates lacks of one in the features'
    unidentified: jax.Array  # [d], true for a feature whose own coefficient cannot be learnt

    @property
    def rank(self) -> jax.Array:
        return self.mask.sum(-1)

    def coordinates(self, catalog: Catalog) -> jax.Array:
        """The items `[N, d]`, with unit mean square in each coordinate in use."""
        return (catalog.features - self.origin) @ self.basis

    def utilities(self, catalog: Catalog, theta: jax.Array) -> jax.Array:
        """`[..., N]` for `theta [..., d]`, less any constant that changes no probability."""
        return theta @ (catalog.features - self.origin).T


@programs.jit
def identifiable_subspace(catalog: Catalog) -> Subspace:
    """Find the subspace, in float64. No gradient flows through it; NaN features give rank 0.

    It is that of the items that may be shown. Any two of one pool are linked by a chain of
    permitted assortments, so nothing else of the rule matters.
    """
    rule, features = catalog.rule, jax.lax.stop_gradient(catalog.features)
    features = jnp.where(jnp.isfinite(features).all(), features, 0)
    noise = rounding_noise(rule.where_showable(features, 0))
    features = features.astype(jnp.float64)
    count = jnp.maximum(rule.showable().sum(), 1)
    origin = jnp.zeros(features.shape[1]) if catalog.outside_option else rule.means(features)
    return span_of(rule.where_showable(features - origin, 0), count, noise, origin)


def span_of(differences: Any, count: Any, noise: Any, origin: Any) -> Subspace:
    """The span of `differences [n, d]`, of which `count` are real and the rest are rows of 0.

    `noise [d]` is the rounding in each column of the features, which is relative to the column's
    size and not to its spread. NumPy arrays give NumPy arrays, and compile nothing.
    """
    xp = differences.__array_namespace__()
    spread = xp.abs(differences).max(axis=0)
    varies = spread > 2 * noise
    scale = xp.where(varies, spread, 1)
    scaled = xp.where(varies, differences / scale, 0) / xp.sqrt(count)
    if xp is np or len(spread) < MANY_FEATURES:
        sizes, directions = _axes_by_factoring(scaled)
    else:
        sizes, directions = _axes_by_gram_matrix(scaled, varies.sum())

    # Each column is off by at most half a gap. Over many columns, those errors add in squares.
    gaps = xp.abs(directions) * xp.where(varies, noise / scale, 0)
    blur = xp.minimum(gaps.sum(axis=1) / 2, xp.linalg.norm(gaps, axis=1))
    mask = sizes > xp.maximum(RANK_TOLERANCE * sizes[0], blur)
    order = xp.argsort(~mask, stable=True)
    sizes, directions, mask = sizes[order], directions[order], mask[order]
    sizes = xp.where(mask, sizes, 1)
    kept = directions.T * mask * varies[:, None]
    loadings = scale[:, None] * kept * sizes

    # Appendix A measures volume in an orthonormal basis of the subspace.
    stretch = xp.where(mask, xp.abs(xp.diag(xp.linalg.qr(loadings, mode="r"))), 1)
    log_stretch = xp.where(mask.all(), xp.log(scale) + xp.log(sizes), xp.log(stretch))
    return Subspace(
        origin=origin,
        basis=kept / scale[:, None] / sizes,
        loadings=loadings,
        mask=mask,
        log_volume=2 * log_stretch.sum(),
        unidentified=xp.sum(directions.T**2 * ~mask, axis=1) > OUTSIDE_SHARE,
    )


def _axes_by_factoring(matrix: Any) -> tuple[Any, Any]:
    """The singular values `[d]` of `[n, d]`, largest first, and a row `[d, d]` for each's axis."""
    xp, (rows, dimension) = matrix.__array_namespace__(), matrix.shape
    matrix = xp.pad(matrix, ((0, max(dimension - rows, 0)), (0, 0)))
    _, sizes, directions = xp.linalg.svd(xp.linalg.qr(matrix, mode="r"))
    return sizes, directions


def _axes_by_gram_matrix(matrix: jax.Array, filled: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The same, several times sooner if the `filled` columns that are not 0 are independent."""
    squares, directions = jnp.linalg.eigh(matrix.T @ matrix)
    clear = squares > LEAST_SQUARE * squares[-1]
    found = jnp.sqrt(jnp.where(clear, squares, 0))[::-1], directions.T[::-1]
    return jax.lax.cond(clear.sum() == filled, lambda: found, lambda: _axes_by_factoring(matrix))


def require_variation(catalog: Catalog) -> None:
    """Refuse a concrete catalog from which choices can teach nothing at all."""
    if not is_concrete(catalog):
        return
    features, rule = np.asarray(catalog.features), catalog.rule
    shown = np.flatnonzero(rule.showable())
    if catalog.outside_option:
        reference, how = 0, " and equal to the outside option"
    elif rule.pools is None:
        reference, how = features[shown[0]], ""
    else:
        reference, how = features[rule.pools.lasts(shown)], " within each pool"
    if (features[shown] == reference).all():
        raise ValueError(
            f"catalog has items that are all alike{how}, so choices among them reveal nothing; "
            "add a feature in which they differ."
        )
