"""The plan for a batch of customers, and the rest of a rung's advice."""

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
GOLDEN = (5**0.5 - 1) / 2


class Plan(Record):
    """Assortments, and the share of a batch that each gets. NumPy arrays stay in NumPy."""

    assortments: Any  # [n, k]
    shares: Any  # [n], which add up to 1

    @classmethod
    def evenly(cls, assortments: Any) -> Self:
        return cls(assortments, np.full(len(assortments), 1 / len(assortments)))

    def giving(self, share: Any, other: Self) -> Self:
        """The plan in which `other` comes first, and has `share` of the customers."""
        xp: Any = np if is_concrete(self, other, share) else jnp
        width = max(self.assortments.shape[1], other.assortments.shape[1])
        rows = [
            xp.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=-1)
            for rows in (other.assortments, self.assortments)
        ]
        return type(self)(
            xp.vstack(rows), xp.append(share * other.shares, (1 - share) * self.shares)
        )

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
        return self.giving(first * VARIETY_SHARE, self.evenly(random_sets))

    def customers(self, batch: Any, before: Any) -> Any:
        """`[n]`: whole numbers that add up to `batch`, each within 1 of its share.

        The rounding turns with the customers who came `before`, so that tiny batches are fair too.
        """
        xp: Any = np if is_concrete(self, batch, before) else jnp
        totals = xp.cumsum(self.shares)
        ends = xp.ceil(totals / totals[-1] * batch - before * GOLDEN % 1).clip(0, batch)
        ends = xp.where(totals >= totals[-1], batch, ends)
        # A sum that is made in parallel need not rise with its terms, to the last digit.
        ends = np.maximum.accumulate(ends) if xp is np else jax.lax.cummax(ends)
        return xp.diff(ends, prepend=0)


@programs.jit
def varied_sets(catalog: Catalog) -> jax.Array:
    """`[VARIED_SETS, K]`, permitted and the same on every call."""
    return catalog.rule.random(jax.random.key(0), VARIED_SETS)


class Rivals(Record):
    """The leader's closest rivals. Amounts are per customer, in the user's currency."""

    assortments: jax.Array  # [r, K]
    exists: jax.Array  # [r], false where there are fewer
    advantages: jax.Array  # [r], their revenue less the leader's, estimated
    intervals: jax.Array  # [r, 2], which hold the true advantages; infinite while nothing is proved


class Advice(Record):
    """What a live study needs beside the bound."""

    rivals: Rivals
    plan: Plan
    customers_needed: jax.Array  # [], a rough forecast; inf for a tie that the tolerance leaves
    holdup: jax.Array  # [], the item that holds the proof up, or -1 if none stands out
