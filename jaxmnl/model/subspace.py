"""The directions of θ that choices identify (the paper's appendix A), and coordinates for them.

Choices reveal only differences between alternatives, so θ is identified on the span of those
differences. Solvers work in whitened coordinates on that span, where units do not matter. To keep
shapes fixed under `jit` there are always d coordinates: those past the rank are 0 for every item.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core import programs
from jaxmnl.core.checks import is_concrete
from jaxmnl.core.record import Record
from jaxmnl.model.catalog import Catalog

# With columns of equal size, a direction this much smaller than the largest counts as absent.
RANK_TOLERANCE = 1e-10
# A coefficient cannot be learnt if more than this share of its axis lies outside the subspace.
OUTSIDE_SHARE = 1e-10


class Subspace(Record):
    """Coordinates x = (a − origin)·basis, from which a = origin + loadings·x."""

    origin: jax.Array  # [d], the items' mean, or 0 with an outside option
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

    It is that of the items that may be shown. Any two of those are linked by a chain of permitted
    assortments, so nothing else of the rule matters.
    """
    precision = jnp.finfo(catalog.features.dtype).eps
    features = jax.lax.stop_gradient(catalog.features).astype(jnp.float64)
    features = jnp.where(jnp.isfinite(features).all(), features, 0)
    rule = catalog.rule
    count = jnp.maximum(rule.showable().sum(), 1)
    origin = jnp.zeros(features.shape[1])
    if not catalog.outside_option:
        first = features[rule.showable().argmax()]
        origin = first + rule.where_showable(features - first, 0).sum(axis=0) / count
    features = rule.where_showable(features, origin)
    return span_of(features - origin, count, precision * jnp.abs(features).max(axis=0), origin)


def span_of(differences: Any, count: Any, noise: Any, origin: Any) -> Subspace:
    """The span of `differences [n, d]`, of which `count` are real and the rest are rows of 0.

    `noise [d]` is the rounding in each column of the features, which is relative to the column's
    size and not to its spread. NumPy arrays give NumPy arrays, and compile nothing.
    """
    xp = differences.__array_namespace__()
    rows, dimension = differences.shape
    spread = xp.abs(differences).max(axis=0)
    varies = spread > 2 * noise
    scale = xp.where(varies, spread, 1)
    scaled = xp.where(varies, differences / scale, 0) / xp.sqrt(count)
    scaled = xp.pad(scaled, ((0, max(dimension - rows, 0)), (0, 0)))
    _, sizes, directions = xp.linalg.svd(xp.linalg.qr(scaled, mode="r"))
    blur = xp.abs(directions) @ xp.where(varies, noise / scale, 0)
    mask = xp.cumprod(sizes > xp.maximum(RANK_TOLERANCE * sizes[0], blur / 2)) > 0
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


def require_variation(catalog: Catalog) -> None:
    """Refuse a concrete catalog from which choices can teach nothing at all."""
    if not is_concrete(catalog):
        return
    features = np.asarray(catalog.features)
    if catalog.quotas is not None:
        features = features[catalog.rule.showable()]
    if (features == (0 if catalog.outside_option else features[0])).all():
        raise ValueError(
            "catalog has items that are all alike"
            f"{' and equal to the outside option' if catalog.outside_option else ''}, so choices "
            "among them reveal nothing; add a feature in which they differ."
        )
