"""The plan for a batch of customers."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core import programs
from jaxmnl.core.checks import is_concrete
from jaxmnl.core.record import Record
from jaxmnl.model.catalog import Catalog

LEADER_SHARE = 0.1  # of each batch, at least, so that the model's test sees the claim that matters
RIVALS = 8
RIVALS_SHARE = 0.1  # likewise for all the closest rivals, among which a model that is wrong shows
VARIETY_SHARE, VARIED_SETS = 0.5, 16  # of a first batch under `auto`, for so many random sets
GOLDEN = (5**0.5 - 1) / 2  # whose multiples spread most evenly over the unit interval


class Plan(Record):
    """Assortments, and the share of a batch of customers that is to see each.

    Args:
        assortments: `[n, K]`, padded with -1. They may repeat.
        shares: `[n]`, which add up to 1.
    """

    assortments: Any  # [n, k]
    shares: Any  # [n], which add up to 1

    @classmethod
    def evenly(cls, assortments: Any) -> Self:
        """The plan that gives each of `assortments [n, K]` the same share."""
        return cls(assortments, np.full(len(assortments), 1 / len(assortments)))

    def giving(self, share: Any, other: Self) -> Self:
        """The plan in which `other` comes first, and has `share` of the customers."""
        xp: Any = np if is_concrete(self, other, share) else jnp
        share, ours, theirs = map(xp.asarray, (share, self.shares, other.shares))
        width = max(self.assortments.shape[1], other.assortments.shape[1])
        rows = [
            xp.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=-1)
            for rows in (other.assortments, self.assortments)
        ]
        return type(self)(xp.vstack(rows), xp.append(share * theirs, (1 - share) * ours))

    def showing(self, assortment: Any, share: Any = LEADER_SHARE) -> Self:
        """The plan that gives `share` of the customers to one `assortment [k]`."""
        return self.giving(share, self.evenly(assortment[None]))

    def testing(self, leader: jax.Array, rivals: jax.Array) -> Self:
        """The plan with customers for `leader [K]` and `rivals [r, K]`, which may be padding."""
        shown = jnp.where(rivals[:, :1] >= 0, rivals, leader)
        return self.giving(RIVALS_SHARE, self.evenly(shown)).showing(leader)

    def varied(self, random_sets: Any, first: Any) -> Self:
        """The plan with customers for `random_sets [n, K]`, if it is for the `first` batch.

        The few sets that teach θ fastest could not show that the model is wrong.
        """
        xp: Any = np if is_concrete(first) else jnp
        return self.giving(xp.where(first, VARIETY_SHARE, 0.0), self.evenly(random_sets))

    def lengthened(self, length: int) -> Self:
        """The same plan in `length` rows. The new ones repeat the last, with a share of 0."""
        more = (0, length - len(self.shares))
        rows = jnp.pad(self.assortments, (more, (0, 0)), mode="edge")
        return type(self)(rows, jnp.pad(self.shares, more))

    def customers(self, batch: Any, before: Any = 0) -> Any:
        """`[n]`: whole numbers that add up to `batch`, each within 1 of its share.

        The rounding turns with the customers who came `before`, so that tiny batches are fair too.
        """
        xp: Any = np if is_concrete(self, batch, before) else jnp
        totals = xp.cumsum(xp.asarray(self.shares))
        ends = xp.ceil(totals / totals[-1] * batch - before * GOLDEN % 1).clip(0, batch)
        ends = xp.where(totals >= totals[-1], batch, ends)
        # A sum that is made in parallel need not rise with its terms, to the last digit.
        ends = np.maximum.accumulate(ends) if xp is np else jax.lax.cummax(ends)
        return xp.diff(ends, prepend=0)


@programs.jit
def varied_sets(catalog: Catalog) -> jax.Array:
    """`[VARIED_SETS, K]`, permitted and the same on every call."""
    return catalog.rule.random(jax.random.key(0), VARIED_SETS)
