"""What a look at a log, and a simulated study, return."""

from typing import Any, Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.core.status import Code, Status

FINALISTS = 5


class Assumption(Code):
    """What a proof may assume, from the strongest assumption to the weakest."""

    FEATURES = 0, "Customers choose by the logit model in the features."
    ITEMS = 1, "Customers choose by the logit model, with a constant for each item."
    NOTHING = (
        2,
        "Customers follow no model. In each batch they come independently from one population.",
    )


class Finalists(Record):
    """The assortments that are raced with no model, the leader first. Unused rows are -1 and 0."""

    items: jax.Array  # [F, K]
    customers: (
        jax.Array
    )  # [F], who were shown each in the latest heat, or ever if there are no batches
    revenue: jax.Array  # [F], their mean; the search's guess while there are none
    low: jax.Array  # [F], the least that the true revenue can be
    high: jax.Array  # [F], the most

    @classmethod
    def blank(cls, size: int) -> Self:
        return cls(jnp.full((FINALISTS, size), -1, jnp.int32), *[jnp.zeros(FINALISTS)] * 4)


class Lift(Record):
    """What the leader earns per customer above the current assortment. It needs no model.

    Where the log has batches, it is a weighted mean over those that showed both.
    """

    estimate: jax.Array  # [], NaN while they cannot be compared
    low: jax.Array  # []
    high: jax.Array  # []
    customers: jax.Array  # [2], who were shown the leader, and the current assortment


class AssessmentCode(Code):
    PROVED = 0, "The leader is proved to be the best, or within the tolerance of it."
    UNDECIDED = 1, "A rival may still be better than the tolerance allows; collect more choices."
    UNBOUNDED = (
        2,
        "The choices do not yet bound every coefficient, so nothing is proved. Collect more, on "
        "assortments that vary every feature.",
    )
    INVALID_INPUT = (
        3,
        "An input holds NaN or infinity, a count is negative or on an alternative that was not "
        "offered, an item is unknown or repeated, or delta or tolerance is out of range; mend it.",
    )
    SEARCHING = 4, "The search for finalists goes on; collect more choices."
    BEST_FINALIST = (
        5,
        "The leader is proved to be the best of the finalists, or within the tolerance of it.",
    )
    CONTRADICTED = 6, "The log contradicts the assumption, so nothing is proved. Use {assume:auto}."
    PROVISIONAL = (
        7,
        "A model that the log does not contradict has its proof. Go on, so that a race with no "
        "model can confirm it.",
    )


class Assessment(Record):
    """If what it `assumes` is so, then with probability 1 − δ every claim is true at every look.

    `axes` describes the confidence sequence for θ: the true θ is `theta + axes @ ξ` for some ξ of
    length at most 1. So for any `c [d]`, c·θ is within `norm(c @ axes)` of c·theta. A row of inf
    says that nothing is known of that coefficient, as is so for all of them unless "features" is
    assumed.
    """

    assortment: jax.Array  # [K], the leader
    # The most by which another earns more: any assortment, or under "nothing" any finalist.
    loss_bound: jax.Array  # [], inf while there is no bound
    stop: jax.Array  # [], the loss bound is within the tolerance, and any search is over
    revenue: jax.Array  # [], the leader's, per customer, estimated
    revenue_interval: jax.Array  # [2], which holds the leader's true revenue
    theta: jax.Array  # [d], the estimate; below "features" it only steers
    axes: jax.Array  # [d, d], of the ellipsoid around it
    samples: jax.Array  # [], the customers counted
    status: Status
    assumes: Status  # compare it with "features", "items" or "nothing"
    unidentified: jax.Array  # [d], true for a feature whose own coefficient is not learnt
    tolerance: jax.Array  # [], as an amount
    finalists: Finalists  # those of the race; blank where `assume` names a model
    lift: Lift | None = None  # over `current`, if that was given
    provisional: Any = False  # [], under "auto": a model has its proof, and the race is not over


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
        "An input holds NaN or infinity, a setting is out of range, the shares do not add up to 1 "
        "over what is offered, or the items are all alike; mend the input.",
    )
    METHOD_FAILED = (
        5,
        "The sampler's plan or the stopping rule's answer is not permitted, or the plan's shares "
        "are negative, NaN or all 0; mend it.",
    )
    LOG_FULL = (
        6,
        "The sampler has shown more distinct assortments than the log has room for; raise "
        "{max_assortments}.",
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
    # At every look, the true θ lay in the method's confidence set. With any other `assume` than
    # "features", the true revenues of the leader and of any finalists lay in their ranges.
    covered: jax.Array  # []
    looks: jax.Array  # [], the times that the rule was tested
    trace: Trace | None
    assumes: Status | None = None  # what the last look assumed
    finalists: Finalists | None = None  # at the last look, if the run may reach "nothing"
