"""A selection problem, in coordinates in which the information in hand is the identity."""

from typing import Self

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from jaxmnl.core.record import Record
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares

NUMBERS_AT_ONCE = 2**18  # in the points of the sets that are handled together


class SelectionProblem(Record):
    """Maximise the gain, log det(identity + Σ I(S)).

    A set of k items, with any outside option, has r + 1 alternatives, and so I(S) = RᵀR for a root
    R of r rows. Sets are cut to the k slots that the fullest needs.
    """

    catalog: Catalog  # its features are the points [N, d]
    utilities: jax.Array  # [N]

    @property
    def points(self) -> jax.Array:
        return self.catalog.features

    @property
    def width(self) -> int:
        """k."""
        return self.catalog.rule.fullest

    @property
    def rank_of_set(self) -> int:
        """r."""
        return self.width if self.catalog.outside_option else self.width - 1

    def with_points(self, points: jax.Array) -> Self:
        return self.replace(catalog=self.catalog.with_features(points))

    def whitened_by(self, factor: jax.Array) -> Self:
        """In coordinates in which L·Lᵀ is the identity, for a lower triangular `factor` L."""
        inverse = solve_triangular(factor, jnp.eye(len(factor)), lower=True)
        return self.with_points(self.points @ inverse.T)

    def probabilities(self, sets: jax.Array) -> jax.Array:
        """`[..., k+1]` for `sets [..., k]`, the outside option last."""
        return shares(self.catalog.gather(self.utilities, sets), self.catalog.available(sets))

    def contrasts(self, sets: jax.Array) -> jax.Array:
        """`[..., r, k]`, which times the points of `sets [..., k]` gives their roots.

        By the law of total variance, an item of share p, which joins alternatives of total share
        q, adds pq/(p + q) times the square of its offset from their mean.
        """
        probabilities = self.probabilities(sets)
        own, slots = probabilities[..., :-1], jnp.arange(sets.shape[-1])
        earlier = jnp.where(slots < slots[:, None], own[..., None, :], 0)
        before = probabilities[..., -1:] + earlier.sum(-1)
        adds = own * before > 0
        own, before = jnp.where(adds, own, 1), jnp.where(adds, before, 1)
        offsets = jnp.eye(len(slots)) - earlier / before[..., None]
        rows = jnp.where(adds, jnp.sqrt(own * before / (own + before)), 0)[..., None] * offsets
        return rows if self.catalog.outside_option else rows[..., 1:, :]

    def roots(self, sets: jax.Array) -> jax.Array:
        """`[..., r, d]` for `sets [..., k]`; 0 for a row of padding."""
        return product(self.contrasts(sets), self.points[sets])

    def grams(self, sets: jax.Array) -> jax.Array:
        """R·Rᵀ, `[m, r, r]`, for `sets [m, k]`. It has the eigenvalues of I(S) that are not 0."""

        def gram(assortment: jax.Array) -> jax.Array:
            root = self.roots(assortment)
            return product(root, root.T)

        at_once = max(NUMBERS_AT_ONCE // (sets.shape[1] * self.catalog.num_features), 1)
        return jax.lax.map(gram, sets, batch_size=min(at_once, len(sets)))

    def information(self, sets: jax.Array, counts: jax.Array) -> jax.Array:
        """Σ count·I(S), `[d, d]`, over `sets [m, k]`."""
        roots = self.roots(sets)
        return jnp.einsum("mri,mrj->ij", counts[:, None, None] * roots, roots)

    def factor_after(self, sets: jax.Array) -> jax.Array:
        """L, with L·Lᵀ = identity + Σ I(S). A sum would lose the identity beside large terms."""
        identity = jnp.eye(self.catalog.num_features)
        rows = jnp.vstack([self.roots(sets).reshape(-1, len(identity)), identity])
        return jnp.linalg.qr(rows, mode="r").T


def product(left: jax.Array, right: jax.Array) -> jax.Array:
    """`left @ right`, written out: for a long batch of tiny matrices that is far quicker."""
    return jnp.sum(left[..., :, :, None] * right[..., None, :, :], axis=-2)


def gains(grams: jax.Array) -> jax.Array:
    """log det(identity + gram) for each of `[..., r, r]`, by Gaussian elimination."""
    total = jnp.zeros(grams.shape[:-2])
    for _ in range(grams.shape[-1]):
        pivot, row = jnp.maximum(grams[..., 0, 0], 0), grams[..., 0, 1:]
        total += jnp.log1p(pivot)
        outer = row[..., :, None] * row[..., None, :]
        grams = grams[..., 1:, 1:] - outer / (1 + pivot[..., None, None])
    return total


def log_det_of(factor: jax.Array) -> jax.Array:
    """log det L·Lᵀ, for a triangular L."""
    return 2 * jnp.sum(jnp.log(jnp.abs(jnp.diag(factor))))
