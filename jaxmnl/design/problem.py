"""A design problem in the coordinates in which it is solved."""

from typing import Any, Self

import jax
import jax.numpy as jnp

from jaxmnl.core.checks import as_float64
from jaxmnl.core.record import Record, static
from jaxmnl.design.criteria import Criterion, criterion_function, log_det
from jaxmnl.design.turning import turned
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares
from jaxmnl.model.information import covariance, deviations, lift, second_moment
from jaxmnl.model.subspace import Subspace
from jaxmnl.oracles.interface import Query

# A sensitivity's relative error is at most so many roundings, times the condition number of M.
ROUNDING_STEPS = 16
# With a larger relative error than this in its sensitivities, a design counts as singular.
LARGEST_ERROR = 0.1


class DesignProblem(Record):
    """Information matrices here have shape `[draws, D, D]`, where D is d, or d+1 if lifted."""

    catalog: Catalog  # its features are the subspace's coordinates
    utilities: jax.Array  # [draws, N]
    subspace: Subspace
    criterion: Criterion = static()
    lifted: bool = static()  # whether the matrices are those of equation 4, with the 1 first
    parameters: tuple[jax.Array, ...] = ()  # of a user's criterion, after the matrix

    @classmethod
    def of(
        cls,
        catalog: Catalog,
        theta: jax.Array,
        subspace: Subspace,
        criterion: Criterion = "D",
        lifted: bool = False,
        parameters: tuple[jax.Array, ...] = (),
    ) -> Self:
        """For `theta [d]` or `[draws, d]`. It is differentiable in θ and in the features."""
        catalog, theta = as_float64((catalog, theta))
        # An item that is never shown is put at the origin, where it can upset no arithmetic.
        rule = catalog.rule
        points = rule.where_showable(subspace.coordinates(catalog), 0)
        if not catalog.outside_option:  # the mean is 0 already, but its gradient is not
            points = rule.where_showable(points - rule.means(points), 0)
        utilities = rule.where_showable(subspace.utilities(catalog, jnp.atleast_2d(theta)).T, 0).T
        subspace = turned(subspace, catalog.features, points)
        catalog = catalog.with_features(points)
        return cls(catalog, utilities, subspace, criterion, lifted, parameters)

    @property
    def inputs(self) -> tuple[Any, ...]:
        """All through which the optimal weights depend on the features, θ and the criterion."""
        return self.catalog.features, self.utilities, self.subspace.loadings, self.parameters

    def with_inputs(self, inputs: tuple[Any, ...]) -> Self:
        points, utilities, loadings, parameters = inputs
        return self.replace(
            catalog=self.catalog.with_features(points),
            utilities=utilities,
            subspace=self.subspace.replace(loadings=loadings),
            parameters=parameters,
        )

    @property
    def mask(self) -> jax.Array:
        """`[D]`: the coordinates in use."""
        return jnp.pad(self.subspace.mask, (int(self.lifted), 0), constant_values=True)

    def alternatives(self, assortments: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Points `[m, 1, K+1, d]` and probabilities `[m, draws, K+1]` of `assortments [m, K]`."""
        catalog = self.catalog
        utilities = catalog.gather(self.utilities.T, assortments).mT
        probabilities = shares(utilities, catalog.available(assortments)[:, None])
        return catalog.gather(catalog.features, assortments)[:, None], probabilities

    def informations(self, assortments: jax.Array) -> jax.Array:
        """`[m, draws, D, D]`, which is 0 for a row of padding."""
        points, probabilities = self.alternatives(assortments)
        points = jnp.broadcast_to(points, (*probabilities.shape, points.shape[-1]))
        if self.lifted:
            return second_moment(jnp.roll(lift(points), 1, axis=-1), probabilities)
        return covariance(points, probabilities)

    def information(self, assortments: jax.Array, weights: jax.Array) -> jax.Array:
        """`[draws, D, D]`: Σ weight·information as one product, with no matrix for each row."""
        points, probabilities = self.alternatives(assortments)
        points, probabilities = points.swapaxes(0, 1), probabilities.swapaxes(0, 1)
        if self.lifted:
            points = jnp.roll(lift(points), 1, axis=-1)
        else:
            points = deviations(points, probabilities)
        shares = (weights[:, None] * probabilities).reshape(len(probabilities), -1)
        return second_moment(points.reshape(len(points), -1, points.shape[-1]), shares)

    def objective(self, information: jax.Array) -> jax.Array:
        """The criterion's mean over the draws."""
        if self.lifted:
            return log_det(information[0], self.mask)
        function = criterion_function(self.criterion, self.subspace, self.catalog, self.parameters)
        return jax.vmap(function)(information).mean()

    def queries(
        self, information: jax.Array, assortments: jax.Array, weights: jax.Array
    ) -> tuple[Query, jax.Array]:
        """The oracle's question at a design, one per draw, and the relative error of its values.

        An assortment's value is its sensitivity tr(G·I(S)), where G is the objective's gradient,
        scaled so that the design's own assortments average D. For log det, G is M⁻¹.
        """
        mask, draws = self.mask, len(information)
        gradient = jnp.where(mask & mask[:, None], jax.grad(self.objective)(information), 0)
        own = jnp.sum(gradient * information)
        gradient *= jnp.where(own > 0, draws * mask.sum() / own, jnp.nan)
        sizes, directions = jnp.linalg.eigh(gradient)
        # Negative curvature is left out, which can only raise a sensitivity and so its bound.
        factors = directions * jnp.sqrt(jnp.maximum(sizes, 0))[:, None]
        if self.lifted:
            # Moving the lifted outside option (1, 0) to the origin moves the origin to here.
            centres, factors = -factors[:, 0], factors[:, 1:]
        else:
            points, probabilities = self.alternatives(assortments)
            means = jnp.einsum("m,mrk,mki->ri", weights, probabilities, points[:, 0])
            centres = jnp.einsum("ri,rij->rj", means, factors)
        queries = Query(
            jax.vmap(self.catalog.with_features)(self.catalog.features @ factors),
            utilities=self.utilities,
            start=jnp.tile(assortments[0], (draws, 1)),
            centre=centres,
            threshold=jnp.full(draws, -jnp.inf),
            active=jnp.ones(draws, bool),
            spent=jnp.zeros(draws),
        )
        # tr(G)·tr(M) is at least the condition number of M, by which inverting it spreads rounding.
        condition = jnp.max(jnp.abs(sizes).sum(-1) * jnp.trace(information, axis1=1, axis2=2))
        return queries, ROUNDING_STEPS * jnp.finfo(float).eps * condition
