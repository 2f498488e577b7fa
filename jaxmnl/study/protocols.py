"""What a user's own sampler or stopping rule is given, and what it gives back."""

from typing import Any, Protocol, runtime_checkable

import jax
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import Problem


class History(Problem):
    """All that a sampler or a stopping rule may know: the question, and the choices so far.

    It has the study's `catalog`, `revenues`, `delta` and `prior`. `tolerance_at(revenue)` is the
    loss that is allowed if the best assortment earns that much.
    """

    assortments: jax.Array  # [m, K], the distinct ones so far, and then rows of -1
    counts: jax.Array  # [m, K+1], for each slot and last for taking nothing

    @property
    def samples(self) -> jax.Array:
        """The customers so far."""
        return self.counts.sum()


class Verdict(Record):
    """A stopping rule's answer at one look.

    Args:
        assortment: `[K]`, the answer if the study ends now.
        stop: whether to end it.
        loss_bound: the rule's bound on what that answer loses per customer, if it has one.
    """

    assortment: Any
    stop: Any
    loss_bound: Any = np.inf


@runtime_checkable
class Sampler(Protocol):
    """Decides what to show. Pass one as `simulate_identification(method=...)`."""

    def plan(self, key: jax.Array, history: History, customers: jax.Array) -> Plan:
        """The plan for the next `customers`, of the same shape at every call."""


@runtime_checkable
class StoppingRule(Protocol):
    """Decides when to stop. Pass one as `simulate_identification(stopping=...)`."""

    def judge(self, history: History) -> Verdict:
        """The verdict after a batch."""
