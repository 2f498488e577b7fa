"""An identification problem: its arguments checked, and put in units that do not matter."""

from typing import Any, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import as_float64, check_array, check_number
from jaxmnl.core.record import Record
from jaxmnl.estimation.likelihood import Choices
from jaxmnl.identification.confidence import SHARES
from jaxmnl.identification.nesting import nested
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import Subspace, identifiable_subspace, require_variation

Tree = TypeVar("Tree")

ABSENT = -1e4  # the utility that stands in for an item which is set aside: its weight is 0


class Brief(Record):
    """What the user asks, in their own features and currency."""

    catalog: Catalog
    revenues: Any  # [N]
    delta: Any  # []
    tolerance: Any  # [], the loss that is allowed, as an amount
    tolerance_share: Any  # [], and on top of that, as a share of the best revenue
    prior: Any  # [d]


class Study(Record):
    """A `Brief` in whitened coordinates, which are ordered as `nesting` describes."""

    catalog: Catalog  # its features are the coordinates; 0 for an item that is not `modelled`
    subspace: Subspace
    revenues: jax.Array  # [N], divided by `unit`
    unit: jax.Array  # [], a power of 2, so that the currency changes no digit
    delta: jax.Array  # []
    tolerance: jax.Array  # [], divided by `unit`
    tolerance_share: jax.Array  # []
    prior: jax.Array  # [d]
    depths: jax.Array  # [N], how many of the first coordinates describe each item
    valid: jax.Array  # [], if false, harmless numbers stand in for the inputs

    @classmethod
    def of(cls, brief: Brief) -> Self:
        subspace = identifiable_subspace(brief.catalog)
        valid, brief = finite(brief)
        valid &= (brief.delta > 0) & (brief.delta < 1) & (subspace.rank > 0)
        valid &= (brief.tolerance >= 0) & (brief.tolerance_share >= 0)
        valid &= brief.catalog.rule.satisfiable()
        unit = jnp.ldexp(1.0, jnp.frexp(jnp.abs(brief.revenues).max())[1])
        subspace, depths = nested(subspace, brief.catalog, brief.revenues)
        points = jnp.where(depths[:, None] <= subspace.rank, subspace.coordinates(brief.catalog), 0)
        return cls(
            catalog=brief.catalog.with_features(points),
            subspace=subspace,
            revenues=brief.revenues / unit,
            unit=unit,
            delta=jnp.where(valid, brief.delta, 0.5),
            tolerance=brief.tolerance / unit,
            tolerance_share=brief.tolerance_share,
            prior=brief.prior @ subspace.loadings,
            depths=depths,
            valid=valid,
        )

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
        """The study of the first `depth` coordinates alone, and of the items that they describe.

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

    def tolerance_at(self, revenue: jax.Array) -> jax.Array:
        """The loss that is allowed if the best assortment earns at least `revenue`."""
        return self.tolerance + self.tolerance_share * jnp.maximum(revenue, 0)

    def choices(self, assortments: jax.Array, counts: jax.Array) -> Choices:
        """The data `[m, k]` and `[m, k+1]`, ready for the likelihood.

        Customers who did not take an item chose among the rest as if it had not been there. So an
        item that is set aside leaves its sets, with its buyers.
        """
        assortments = jnp.where(self.modelled[assortments], assortments, -1)
        points = self.catalog.gather(self.catalog.features, assortments)
        return Choices.of(points, counts, self.catalog.available(assortments))


def finite(inputs: Tree) -> tuple[jax.Array, Tree]:
    """Whether all of `inputs` is finite, and them in float64, with 0 for whatever is not."""
    inputs = jax.lax.stop_gradient(as_float64(inputs))
    valid = jnp.array([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(inputs)]).all()
    return valid, jax.tree.map(lambda leaf: jnp.where(jnp.isfinite(leaf), leaf, 0), inputs)


def check_problem(
    catalog: Catalog,
    revenues: ArrayLike,
    delta: ArrayLike,
    tolerance: ArrayLike,
    prior: ArrayLike | None,
    tolerance_share: ArrayLike = 0.0,
) -> Brief:
    """The arguments, having been checked, and with a prior of 0 for None."""
    require_variation(catalog)
    shape = (catalog.num_features,)
    prior = np.zeros(shape) if prior is None else prior
    return Brief(
        catalog=catalog,
        revenues=catalog.check_revenues(revenues),
        delta=check_number("delta", delta, high=1.0),
        tolerance=check_number("tolerance", tolerance, allow_low=True),
        tolerance_share=check_number("tolerance_share", tolerance_share, high=1.0, allow_low=True),
        prior=check_array("prior", prior, shape, "a guess at theta"),
    )
