"""Whether a log contradicts a logit model, on which the bounds under `features` and `items` rest.

Each test pools the choices into groups and compares their totals with the model's by Pearson's
statistic. The residuals are martingales, so it does not matter how the assortments were picked.
"""

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaincc

from jaxmnl.core import programs
from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING, padded
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import shares
from jaxmnl.study.log import Log, add_up
from jaxmnl.study.problem import ABSENT

LEVEL = 1e-3  # the chance of a false alarm at one look, at most, in large samples
LEAST_EXPECTED = 10  # in a smaller group, Pearson's statistic is too far from χ²
LEADER_PRICE = 4  # the leader's own test counts only where it objects by this factor more
BY_ITEM, BY_SIZE, BY_ASSORTMENT, BY_REVENUE = range(4)


class Misfit(Record):
    """The result of the tests, and the worst group of the one that is most telling."""

    p_value: jax.Array  # [], corrected for the number of tests; NaN if the log is too short
    test: jax.Array  # [], BY_ITEM, BY_SIZE, BY_ASSORTMENT or BY_REVENUE
    block: jax.Array  # [], the group's size of set, or its row of the log
    place: jax.Array  # [], its item (N for nothing), whether it is nothing, or its slot
    observed: jax.Array  # [], customers, or the leader's revenue per customer
    expected: jax.Array  # []

    @property
    def contradicted(self) -> jax.Array:
        return self.p_value < LEVEL


@programs.jit
def check_fit(
    catalog: Catalog, utilities: jax.Array, log: Log, revenues: jax.Array, leader: jax.Array
) -> Misfit:
    """Test fitted `utilities [N]` on the log. An item whose utility is ABSENT is left out.

    Items are tested for a utility that the features miss, set sizes for how the outside option
    responds to more choice, often shown assortments for anything at all, and the leader for its
    revenue.
    """
    sets = jnp.where(utilities[log.assortments] > ABSENT, log.assortments, PADDING)
    offered = catalog.available(sets)
    seen = jnp.where(offered, log.counts, 0)
    due = seen.sum(axis=1, keepdims=True) * shares(catalog.gather(utilities, sets), offered)
    alternatives, sizes = log.alternatives(catalog), jnp.sum(sets >= 0, axis=1)

    def by_size(counts: jax.Array) -> jax.Array:
        pooled = jnp.stack([counts[:, :-1].sum(axis=1), counts[:, -1]], axis=1)
        return jnp.zeros((sets.shape[1] + 1, 2)).at[sizes].add(pooled)

    ours = (log.assortments == padded(leader, sets.shape[1])).all(axis=1).astype(float)
    prices = catalog.gather(revenues, padded(leader, sets.shape[1]))
    tests = [
        _pearson(*(add_up(alternatives, counts, catalog)[None] for counts in (seen, due))),
        _pearson(by_size(seen), by_size(due)),
        _pearson(seen, due),
        _revenue_test(ours @ seen, ours @ due, prices),
    ]
    test = jax.tree.map(lambda *leaves: jnp.stack(leaves), *tests)
    usable = test.freedom > 0
    chances = gammaincc(jnp.maximum(test.freedom, 1) / 2, jnp.minimum(test.statistic, 1e12) / 2)
    chances = (chances * usable[:BY_REVENUE].sum()).at[BY_REVENUE].set(LEADER_PRICE * chances[-1])
    usable = usable.at[BY_REVENUE].set(usable[BY_REVENUE] & (chances[BY_REVENUE] < LEVEL))
    chances = jnp.where(usable, chances, jnp.inf)
    # Where several tests object, the one with the broadest groups is the easiest to act on.
    which = jnp.argmax(chances <= jnp.maximum(chances.min(), LEVEL))
    worst = jax.tree.map(lambda leaf: leaf[which], test)
    p_value = jnp.where(usable.any(), jnp.minimum(chances.min(), 1), jnp.nan)
    return Misfit(p_value, which, worst.block, worst.place, worst.observed, worst.expected)


class _Test(Record):
    statistic: jax.Array  # [], χ² under the model
    freedom: jax.Array  # [], 0 if there is too little to test
    block: jax.Array  # [], this and the rest are of the worst group
    place: jax.Array
    observed: jax.Array
    expected: jax.Array


def _pearson(seen: jax.Array, due: jax.Array) -> _Test:
    """For groups `[blocks, places]`. A block's fixed total takes a degree of freedom."""
    # A group that is too small counts only as far as it is beyond all doubt.
    counted = (due >= LEAST_EXPECTED) | (seen > 3 * LEAST_EXPECTED)
    terms = counted * (seen - due) ** 2 / jnp.maximum(due, LEAST_EXPECTED)
    freedom = jnp.minimum(jnp.sum(terms > 0, axis=1), jnp.sum((due > 0) | counted, axis=1) - 1)
    worst = jnp.divmod(jnp.argmax(terms), terms.shape[1])
    return _Test(terms.sum(), freedom.clip(0).sum().astype(float), *worst, seen[worst], due[worst])


def _revenue_test(seen: jax.Array, due: jax.Array, prices: jax.Array) -> _Test:
    """For one assortment's counts `[k+1]`: whether they earned what the model says."""
    customers = jnp.maximum(seen.sum(), 1)
    observed, expected = seen @ prices / customers, due @ prices / customers
    squares = due * (prices - expected) ** 2
    # The mean is near normal unless a few customers make up its variance.
    normal = squares.sum() ** 2 > 5 * LEAST_EXPECTED * (squares @ (prices - expected) ** 2)
    normal &= squares.sum() > 1e-16 * customers * expected**2
    statistic = jnp.where(normal, (customers * (observed - expected)) ** 2 / squares.sum(), 0)
    return _Test(statistic, normal.astype(float), jnp.array(0), jnp.array(0), observed, expected)
