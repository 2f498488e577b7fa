"""Coordinates in which the items that cannot matter can be set aside.

An item that earns less than the leader does on average can never improve it, whatever its appeal.
If it has a level of its own and hardly anyone buys it, its coefficient stays unknown, and with it
the whole ellipsoid. So the coordinates are ordered: going down the items by revenue, each that
differs in a new direction adds a coordinate. Leaving out the last ones then sets aside only items
of low revenue. The order depends on the catalog alone, and never on the choices.
"""

import jax
import jax.numpy as jnp

from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import Subspace

NEGLIGIBLE = 1e-10  # a coordinate this small is rounding; the items' mean square in each is 1
# A coordinate is thin if its items have fewer buyers than this, and sell to under this share.
FEW_BUYERS, LOW_RATE = 200, 0.01
LEAST_CUSTOMERS = 300  # in a shorter log, that an item was never shown says nothing yet


def nested(subspace: Subspace, catalog: Catalog, revenues: jax.Array) -> tuple[Subspace, jax.Array]:
    """The subspace in ordered coordinates, and how many of them each item `[N]` needs.

    An excluded item that lies outside the subspace needs more than there are.
    """
    points = subspace.coordinates(catalog)
    offsets = catalog.features - subspace.origin
    noise = NEGLIGIBLE * jnp.abs(catalog.features).max(axis=0)
    showable = catalog.rule.showable()
    inside = showable | (jnp.abs(offsets - points @ subspace.loadings.T) <= noise).all(axis=1)
    revenues = catalog.rule.where_showable(revenues, -jnp.inf)
    if not catalog.outside_option:  # then only the differences between items count
        points -= points[jnp.argmax(revenues)]

    def next_direction(rest: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        """Gram–Schmidt: `rest [N, d]` is what the directions so far leave of the points."""
        squares = jnp.sum(rest**2, axis=1)
        item = jnp.argmax(jnp.where(squares > 1e-12, revenues, -jnp.inf))
        direction = rest[item] * jax.lax.rsqrt(squares[item] + 1e-300)
        return rest - jnp.outer(rest @ direction, direction), direction

    directions = jax.lax.scan(next_direction, points, length=catalog.num_features)[1]
    rotation = jnp.linalg.qr(directions.T * subspace.mask)[0] * subspace.mask
    numbers = jnp.arange(1, catalog.num_features + 1)
    depths = jnp.max(numbers * (jnp.abs(points @ rotation) > NEGLIGIBLE), axis=1)
    rotated = subspace.replace(
        basis=subspace.basis @ rotation, loadings=subspace.loadings @ rotation
    )
    return rotated, jnp.where(inside, depths, catalog.num_features + 1)


def useful_depth(
    depths: jax.Array, mask: jax.Array, wanted: jax.Array, sets: jax.Array, counts: jax.Array
) -> jax.Array:
    """The coordinates to keep: those of the `wanted [N]` items, and more up to the first thin one.

    `sets [m, k]` and `counts [m, k+1]` are the log. Any answer is valid, so this is a heuristic.
    """
    needed, rank = jnp.max(depths, where=wanted, initial=1), mask.sum()
    return jax.lax.cond(
        needed < rank,  # which is seldom so, and otherwise the log need not be read
        lambda: jnp.minimum(_before_thin(depths, needed, len(mask), sets, counts), rank),
        lambda: rank,
    )


def _before_thin(
    depths: jax.Array, needed: jax.Array, dimension: int, sets: jax.Array, counts: jax.Array
) -> jax.Array:
    """The coordinates before the first thin one that is past the `needed` ones."""
    places = jnp.where(sets >= 0, depths[sets], 0)
    blank = jnp.zeros(dimension + 2)  # by depth
    buyers = blank.at[places].add(counts[:, :-1])
    shown = blank.at[places].add(jnp.broadcast_to(counts.sum(1, keepdims=True), places.shape))
    # Three more buyers than were seen would be a surprise.
    rare = (buyers < FEW_BUYERS) & (buyers + 3 <= LOW_RATE * shown)
    thin = rare | ((shown == 0) & (counts.sum() >= LEAST_CUSTOMERS))
    numbers = jnp.arange(len(blank))
    return jnp.min(numbers - 1, where=thin & (numbers > needed), initial=dimension)
