"""The likelihood of counted choices (the paper's equation 7), for padded or for ragged sets."""

from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp

from jaxmnl.core import programs
from jaxmnl.core.record import Record
from jaxmnl.estimation.blocks import sum_blocks
from jaxmnl.model.choice import largest_in_set, logit, total_in_set


class Choices(Record):
    """Choice sets with their counts. Build them with `Choices.of`.

    The alternatives are laid out as `[n, k]`, one padded set a row, or as `[rows]` with `sets`
    naming the set of each. Below, `...` stands for either.
    """

    features: jax.Array  # [..., d], less those of the set's most chosen alternative
    counts: jax.Array  # [...]
    available: jax.Array  # [...], false on padding and in a set from which nobody chose
    customers: jax.Array  # the total count of each alternative's set, broadcastable to [...]
    sets: jax.Array | None  # [rows] with values below `rows`, or None for the padded layout

    @classmethod
    def of(
        cls,
        features: jax.Array,
        counts: jax.Array,
        available: jax.Array,
        sets: jax.Array | None = None,
    ) -> Self:
        """Prepare raw arrays, unchecked. Whatever is not `available` is ignored, even NaN."""
        counts = jnp.where(available, counts, 0).astype(features.dtype)
        raw = cls(features, counts, available, counts, sets)
        customers = raw.total(counts)
        available = available & (customers > 0)
        # Only differences matter. Taken from the favourite, they lose no digits to an offset, and
        # the gradient stays accurate when nearly all of 1e13 customers choose alike.
        differences = jnp.where(available[..., None], features - raw._favourite(), 0)
        return cls(differences, counts, available, customers, sets)

    def _favourite(self) -> jax.Array:
        if self.sets is None:
            place = jnp.argmax(self.counts, axis=1)
            return jnp.take_along_axis(self.features, place[:, None, None], axis=1)
        rows = jnp.arange(len(self.counts))
        most_chosen = self.counts == largest_in_set(self.counts, self.sets)
        return self.features[largest_in_set(jnp.where(most_chosen, rows, 0), self.sets)]

    def total(self, values: jax.Array) -> jax.Array:
        """The sum of `values [..., *]` over each alternative's set, broadcastable to them."""
        return total_in_set(values, self.sets, axis=1)

    def summed(self, function: Callable[["Choices"], Any]) -> Any:
        """`function(self)`, for a function that is a sum over sets."""
        # A block of ragged rows would cut through sets.
        return sum_blocks(function, self) if self.sets is None else function(self)

    def loss_and_shares(self, theta: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The negative log-likelihood, and the choice probabilities `[...]`."""
        shares, logs = logit(self.features @ theta, self.available, self.sets)
        return -jnp.sum(self.counts * logs), shares

    def loss_and_gradient(self, theta: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The negative log-likelihood and its gradient `[d]`."""

        def terms(part: Choices) -> tuple[jax.Array, jax.Array]:
            loss, shares = part.loss_and_shares(theta)
            surplus = part.customers * shares - part.counts
            return loss, jnp.tensordot(surplus, part.features, surplus.ndim)

        return self.summed(terms)

    def deviations(self, shares: jax.Array) -> jax.Array:
        """The features `[..., d]` less their set's mean: each choice's score."""
        return self.features - self.total(shares[..., None] * self.features)

    def hessian(self, theta: jax.Array) -> jax.Array:
        """The Hessian `[d, d]` of the loss, which is also the Fisher information."""

        def information(part: Choices) -> jax.Array:
            shares = part.loss_and_shares(theta)[1]
            return scatter(part.deviations(shares), part.customers * shares)

        return self.summed(information)


@programs.jit
def ragged_shares(utilities: jax.Array, sets: jax.Array) -> jax.Array:
    """The choice probabilities `[rows]`, where `sets [rows]` names each row's set."""
    return logit(utilities, jnp.ones(utilities.shape, bool), sets)[0]


def scatter(vectors: jax.Array, weights: jax.Array) -> jax.Array:
    """Σ weight·vvᵀ, `[d, d]`, over all of `vectors [..., d]` and `weights [...]`."""
    return sum_blocks(
        lambda part: jnp.einsum("...i,...j->ij", part[1][..., None] * part[0], part[0]),
        (vectors, weights),
    )
