"""A problem in the coordinates in which θ is learnt."""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.estimation.likelihood import Choices
from jaxmnl.model.subspace import Subspace, identifiable_subspace
from jaxmnl.study.methods.features.confidence import SHARES
from jaxmnl.study.methods.features.nesting import nested
from jaxmnl.study.problem import ABSENT, NormalisedProblem, Problem, normalise


class WhitenedProblem(NormalisedProblem):
    """The catalog's features are whitened coordinates, ordered as `nesting` describes.

    They are 0 for an item that is not `modelled`.
    """

    subspace: Subspace
    depths: jax.Array  # [N], how many of the first coordinates describe each item

    @classmethod
    def of(cls, problem: Problem) -> Self:
        subspace = identifiable_subspace(problem.catalog)
        problem = normalise(problem)
        catalog = problem.catalog
        subspace, depths = nested(subspace, catalog, problem.revenues)
        points = jnp.where(depths[:, None] <= subspace.rank, subspace.coordinates(catalog), 0)
        problem = problem.replace(
            catalog=catalog.with_features(points),
            prior=problem.prior @ subspace.loadings,
            valid=problem.valid & (subspace.rank > 0),
        )
        return cls(**vars(problem), subspace=subspace, depths=depths)

    @property
    def modelled(self) -> jax.Array:
        """`[N]`: the items that the coordinates in use describe. The others are set aside."""
        return self.depths <= self.subspace.rank

    @property
    def unidentified(self) -> jax.Array:
        """`[d]`: the features whose own coefficient the coordinates in use do not settle."""
        squares = self.subspace.basis**2
        left_out = jnp.sum(squares * ~self.subspace.mask, axis=1) > 1e-16 * squares.sum(1)
        return self.subspace.unidentified | left_out

    def narrowed(self, depth: jax.Array) -> Self:
        """The problem of the first `depth` coordinates alone, and of the items that they describe.

        The narrowings share a tenth of δ, of which the one that drops m coordinates has
        1/(m·(m + 1)). So the choices may pick among them.
        """
        mask = self.subspace.mask & (jnp.arange(len(self.prior)) < depth)
        dropped = self.subspace.rank - mask.sum()
        points = self.catalog.features * mask * (self.depths <= depth)[:, None]
        return self.replace(
            catalog=self.catalog.with_features(points),
            subspace=self.subspace.replace(mask=mask),
            delta=self.delta / jnp.maximum(SHARES * dropped * (dropped + 1), 1),
            prior=self.prior * mask,
        )

    def utilities(self, theta: jax.Array) -> jax.Array:
        """`[N]`, for `theta [d]` in these coordinates."""
        return jnp.where(self.modelled, self.catalog.features @ theta, ABSENT)

    def choices(self, assortments: jax.Array, counts: jax.Array) -> Choices:
        """The data `[m, k]` and `[m, k+1]`, ready for the likelihood.

        Customers who did not take an item chose among the rest as if it had not been there. So an
        item that is set aside leaves its sets, with its buyers.
        """
        assortments = jnp.where(self.modelled[assortments], assortments, -1)
        points = self.catalog.gather(self.catalog.features, assortments)
        return Choices.of(points, counts, self.catalog.available(assortments))
