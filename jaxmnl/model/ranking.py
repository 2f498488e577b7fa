"""The largest scores of an array, found in the way that suits the device."""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core import devices
from jaxmnl.core.record import Record

SHORT = 6  # up to this many scores for each one wanted, sorting is quicker on a CPU too


class Rank(Record):
    """A place in the falling order of scores `[..., n]`, in which a tie goes to the first index.

    On a CPU, `lax.top_k` sorts the whole array unless it is float32, and `argmax` is not
    vectorised. Plain maxima are, so each rank takes one for its score and one for its index.
    """

    score: jax.Array  # [...]
    from_end: jax.Array  # [...], n less the index, as a float: the first index is then a maximum

    @classmethod
    def above(cls, scores: jax.Array) -> Self:
        """The place before the first."""
        shape = scores.shape[:-1]
        return cls(jnp.full(shape, jnp.inf, scores.dtype), jnp.full(shape, jnp.inf, float))

    def following(self, scores: jax.Array, eligible: jax.Array | bool = True) -> Self:
        """The next place among the `eligible [..., n]`. Its score is −inf if there is none."""
        from_end = jnp.arange(scores.shape[-1], 0, -1, dtype=float)
        score, last = self.score[..., None], self.from_end[..., None]
        left = eligible & ((scores < score) | ((scores == score) & (from_end < last)))
        best = jnp.max(jnp.where(left, scores, -jnp.inf), axis=-1)
        first = jnp.max(jnp.where(left & (scores == best[..., None]), from_end, 1), axis=-1)
        return type(self)(best, first)

    def index(self, count: int) -> jax.Array:
        return count - self.from_end.astype(jnp.int32)


def top_k(scores: jax.Array, k: int) -> tuple[jax.Array, jax.Array]:
    """The k largest of `[..., n]` and their indices, as `lax.top_k` gives them. NaN is least."""
    count = scores.shape[-1]
    if k <= count and (count <= SHORT * k or not devices.on_cpu()):
        return jax.lax.top_k(jnp.where(jnp.isnan(scores), -jnp.inf, scores), k)
    if k == 1:
        rank = Rank.above(scores).following(scores)
        return rank.score[..., None], rank.index(count)[..., None]
    ranks = jax.lax.scan(
        lambda last, _: (last.following(scores),) * 2, Rank.above(scores), length=k
    )[1]
    return jnp.moveaxis(ranks.score, 0, -1), jnp.moveaxis(ranks.index(count), 0, -1)
