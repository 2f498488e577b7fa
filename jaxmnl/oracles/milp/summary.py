"""What the program needs to know of the rule. It is worked out in JAX, as the host may use none."""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.rule import Constraints, Rule


class RuleSummary(Record):
    constraints: Constraints
    showable: jax.Array  # [N], whether some permitted assortment holds each item
    lightest: jax.Array  # [K], the permitted assortment of least total weight
    heaviest: jax.Array  # [K], and that of the greatest, which is also one of the largest

    @classmethod
    def of(cls, rule: Rule, utilities: jax.Array) -> Self:
        # The greedy choice depends only on the scores' order and sign, so ranks stand for weights.
        ranks = 1.0 + jnp.argsort(jnp.argsort(utilities))
        lightest, heaviest = rule.best(jnp.stack([-ranks, ranks]))
        return cls(rule.constraints(), jnp.asarray(rule.showable()), lightest, heaviest)
