"""The warm-up, which depends on the features alone and so is planned before any customer comes."""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.estimation.maximize import inverse_root
from jaxmnl.model.catalog import Catalog
from jaxmnl.study.methods.paper.constants import RIDGE


class _WarmUp(Record):
    offers: jax.Array  # [N], how often each item's assortment has been offered
    moment: jax.Array  # [d, d], V in the paper
    excess: jax.Array  # [], by what share the largest variance is above ζ²
    repeats: jax.Array  # [], the offers of the last step


def warm_up(
    catalog: Catalog, zeta: jax.Array, max_offers: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Lines 3 to 7: assortments `[N, K]`, how often each is offered `[N]`, and whether it ended.

    Any assortment that holds an uncertain item will do. Ours adds the items that follow it, and
    is repeated only while that item is sure to be uncertain still, so a batch is a literal run.
    """
    features, count = catalog.features, catalog.num_items
    assortments, showable = catalog.rule.holding_each(), catalog.rule.showable()

    def offer(state: _WarmUp) -> _WarmUp:
        offers, moment = state.offers, state.moment
        variances = showable * jnp.sum((features @ inverse_root(moment)) ** 2, axis=1)
        item = jnp.argmax(variances)
        excess = variances[item] / zeta**2 - 1
        # After n more offers, the item's variance is at least its present one over 1 + n·leverage.
        leverage = catalog.gather(variances, assortments[item]).sum()
        repeats = jnp.minimum(
            jnp.ceil(jnp.minimum(excess, 1) / leverage), max_offers - offers.sum()
        )
        repeats = jnp.where(excess > 0, repeats, 0)
        rows = catalog.gather(features, assortments[item])
        moment += repeats * rows.T @ rows
        return _WarmUp(offers.at[item].add(repeats), moment, excess, repeats)

    one = jnp.ones(())
    start = _WarmUp(jnp.zeros(count), RIDGE * jnp.eye(catalog.num_features), one, one)
    end = jax.lax.while_loop(lambda state: state.repeats > 0, offer, start)
    return assortments, end.offers, end.excess <= 0
