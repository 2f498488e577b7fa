"""An identification problem: its arguments checked, and put in units that do not matter."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import as_float64, check_array, check_number
from jaxmnl.core.record import Record
from jaxmnl.estimation.likelihood import Choices
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import Subspace, identifiable_subspace, require_variation


class Study(Record):
    """An identification problem, in whitened coordinates."""

    catalog: Catalog  # its features are the coordinates
    subspace: Subspace
    revenues: jax.Array  # [N], divided by `unit`
    unit: jax.Array  # [], a power of 2, so that the currency changes no digit
    delta: jax.Array  # []
    tolerance: jax.Array  # [], divided by `unit`
    prior: jax.Array  # [d]
    valid: jax.Array  # [], if false, harmless numbers stand in for the inputs

    @classmethod
    def of(cls, arguments: tuple) -> "Study":
        """For the `arguments` of `check_problem`."""
        subspace = identifiable_subspace(arguments[0])
        valid, (catalog, revenues, delta, tolerance, prior) = finite(arguments)
        valid &= (delta > 0) & (delta < 1) & (tolerance >= 0) & (subspace.rank > 0)
        valid &= catalog.rule.satisfiable()
        unit = jnp.ldexp(1.0, jnp.frexp(jnp.abs(revenues).max())[1])
        return cls(
            catalog=catalog.with_features(subspace.coordinates(catalog)),
            subspace=subspace,
            revenues=revenues / unit,
            unit=unit,
            delta=jnp.where(valid, delta, 0.5),
            tolerance=tolerance / unit,
            prior=prior @ subspace.loadings,
            valid=valid,
        )

    def choices(self, assortments: jax.Array, counts: jax.Array) -> Choices:
        """The data `[m, k]` and `[m, k+1]`, ready for the likelihood."""
        points = self.catalog.gather(self.catalog.features, assortments)
        return Choices.of(points, counts, self.catalog.available(assortments))


def finite(inputs: tuple) -> tuple[jax.Array, tuple]:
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
) -> tuple:
    """The arguments as a tuple, having been checked, and with a prior of 0 for None."""
    require_variation(catalog)
    shape = (catalog.num_features,)
    return (
        catalog,
        catalog.check_revenues(revenues),
        check_number("delta", delta, high=1.0),
        check_number("tolerance", tolerance, allow_low=True),
        np.zeros(shape)
        if prior is None
        else check_array("prior", prior, shape, "a guess at theta"),
    )
