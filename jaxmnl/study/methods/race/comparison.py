"""What is proved of the finalists with no model, whether within batches or pooled over time."""

import jax

from jaxmnl.core.record import Record


class Comparison(Record):
    """The leader and then its rivals, in the problem's unit. `[F−1]` is for the rivals."""

    entered: jax.Array  # [F], whether it is in the heat
    traffic: jax.Array  # [B, F], the customers who count, by batch
    means: jax.Array  # [F], of their revenues
    intervals: jax.Array  # [F, 2], which hold the true means of that traffic
    advantages: jax.Array  # [F−1], earned above the leader; NaN while they cannot be compared
    ranges: jax.Array  # [F−1, 2], which hold the true advantages
    levels: jax.Array  # [F−1], the least that the leader earns, on the traffic of each range
    evidence: jax.Array  # [F−1], a customer's variance over that of the advantage
    threshold: jax.Array  # [], log(1/α) for a range, as a rule

    @property
    def customers(self) -> jax.Array:
        """`[F]`"""
        return self.traffic.sum(axis=0)
