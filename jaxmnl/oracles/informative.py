"""One oracle call: the assortment that adds most to a given information matrix (equation 3)."""

import functools

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import as_float64, check_array, is_concrete, require_float64
from jaxmnl.core.status import Status
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import identifiable_subspace
from jaxmnl.oracles.choose import choose_oracle
from jaxmnl.oracles.consult import Maximum, consult
from jaxmnl.oracles.interface import Oracle, OracleCode, Query, as_batch

ASYMMETRY = 1e-6  # the most by which two mirrored correlations may differ
MISSED_SHARE = 1e-14  # of a direction in which items differ, that the inverse may leave out


def most_informative(
    catalog: Catalog, theta: ArrayLike, information: ArrayLike, *, oracle: str | Oracle = "exact"
) -> Maximum:
    """Maximise tr(information⁻¹ I(S)) over the catalog's assortments.

    Args:
        catalog: the items and the rule for what may be offered.
        theta: `[d]`, the nominal parameter.
        information: `[d, d]`, symmetric and positive definite. It may be singular along the
            directions that choices cannot identify, as a design's own information then is.
        oracle: "exact", "milp", "lifted", "enumerate", or an oracle object.

    Returns:
        `.assortment [K]`, its `.value`, a proved `.bound` on the maximum, and `.status`. None of
        them carries a gradient.
    """
    require_float64("most_informative")
    shape = (catalog.num_features,) * 2
    information = check_array("information", information, shape, "a row and column per feature")
    found = _maximize(catalog, catalog.check_theta(theta), information, choose_oracle(oracle))
    if is_concrete(found) and int(found.status.code) == OracleCode.INVALID_INPUT:
        raise ValueError(
            "information must be symmetric and positive definite on the directions that choices "
            "identify, and features and theta finite; add assortments to the design it came "
            "from, or a small multiple of the identity."
        )
    return found


@functools.partial(programs.jit, static_argnames="oracle")
def _maximize(
    catalog: Catalog, theta: jax.Array, information: jax.Array, oracle: Oracle
) -> Maximum:
    subspace = identifiable_subspace(catalog)
    catalog, theta, information = jax.lax.stop_gradient(as_float64((catalog, theta, information)))
    features = catalog.rule.where_showable(catalog.features - subspace.origin, 0)

    # Invert as a correlation matrix, so that the features' units cost no accuracy.
    diagonal = jnp.diag(information)
    scale = jnp.sqrt(jnp.where(diagonal == 0, 1, diagonal))
    correlation = information / scale / scale[:, None]
    sizes, directions = jnp.linalg.eigh(correlation)
    rounding = 8 * len(sizes) * jnp.finfo(float).eps * sizes[-1]
    kept = sizes > 2 * rounding
    points = (features / scale) @ directions
    # The inverse must cover every direction in which the items differ.
    spans = (subspace.loadings.T / scale) @ directions
    missed = jnp.sum(spans**2 * ~kept, axis=1) > MISSED_SHARE * jnp.sum(spans**2, axis=1)
    points *= jnp.where(kept, jax.lax.rsqrt(sizes), 0)
    utilities = features @ theta
    valid = (
        ~missed.any()
        & catalog.rule.satisfiable()
        & (sizes[0] >= -2 * rounding)
        & (jnp.abs(correlation - correlation.T).max() < ASYMMETRY)
        & jnp.isfinite(jnp.sum(points**2) + utilities.sum())
    )

    query = Query(
        catalog.with_features(jnp.where(valid, points, 0)),
        utilities=jnp.where(valid, utilities, 0),
        start=catalog.rule.first(),
        centre=jnp.zeros(catalog.num_features),
        threshold=jnp.asarray(-jnp.inf),
        active=valid,
    )
    found = consult(oracle, as_batch(query))
    margin = 1 / (1 - rounding / jnp.min(sizes, where=kept, initial=jnp.inf))
    code = jnp.where(valid, found.status.code, OracleCode.INVALID_INPUT.value)
    return found.replace(
        assortment=jnp.where(valid, found.assortment, PADDING),
        bound=jnp.where(valid, found.bound * margin, jnp.inf),
        status=Status(code, OracleCode),
    )
