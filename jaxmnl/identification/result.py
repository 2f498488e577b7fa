"""What a simulated study returns."""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.core.status import Code, Status


class IdentificationCode(Code):
    CONVERGED = 0, "The stopping rule was met."
    MAX_SAMPLES = (
        1,
        "{max_samples} customers did not settle it. The best assortments may be tied or nearly so: "
        "give a {tolerance}, or raise {max_samples}.",
    )
    WARMING_UP = (
        2,
        "{max_samples} ended the paper's warm-up. Pass the true kappa, scale the features into the "
        "unit ball, raise {max_samples} or {scale}, or use {method:adaptive}.",
    )
    SOLVER_FAILED = (
        3,
        "The fit or the design failed, so nothing is proved. Check the units of the features and "
        "of theta, or use {method:adaptive}.",
    )
    INVALID_INPUT = (
        4,
        "An input holds NaN or infinity, a setting is out of range, or the items are all alike; "
        "mend the input.",
    )


class Trace(Record):
    """The looks of a run, in order. If there are too many, the last row holds the last one."""

    samples: jax.Array  # [looks], NaN past the end
    loss_bound: jax.Array  # [looks], NaN past the end
    assortment: jax.Array  # [looks, K], the leader; all -1 past the end

    @classmethod
    def blank(cls, looks: int, size: int) -> Self:
        nothing = jnp.full(looks, jnp.nan)
        return cls(nothing, nothing, jnp.full((looks, size), -1, jnp.int32))

    def record(self, index: jax.Array, *row: jax.Array) -> Self:
        """The trace with `row`, a value for each field, as look number `index`."""
        if not len(self.samples):
            return self
        index = jnp.minimum(index, len(self.samples) - 1)
        return jax.tree.map(lambda rows, new: rows.at[index].set(new), self, type(self)(*row))


class Identification(Record):
    """How a simulated study ended."""

    assortment: jax.Array  # [K], the answer; the leader so far if the run has not converged
    samples: jax.Array  # [], the customers served, τ
    converged: jax.Array  # [], the stopping rule was met
    status: Status
    loss_bound: jax.Array  # [], the method's bound on the answer's loss
    theta: jax.Array  # [d], the last estimate
    covered: jax.Array  # [], the true θ lay in the method's confidence set at every look
    looks: jax.Array  # [], the times that the rule was tested
    trace: Trace | None
