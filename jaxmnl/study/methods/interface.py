"""What a method supplies to the driver of simulated studies."""

from typing import Any, Protocol, Self

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record, static
from jaxmnl.model.catalog import Catalog
from jaxmnl.study.customers import Population
from jaxmnl.study.log import Log
from jaxmnl.study.plan import Plan
from jaxmnl.study.protocols import Verdict
from jaxmnl.study.result import Assumption, Finalists, IdentificationCode

NO_FAULT = -1
FOR_EVER = 1e15  # as the growth of the sample for which a plan lasts


class Start(Record):
    """How a study begins, and the sizes of its arrays."""

    state: Any  # the method's own, which each look passes to the next
    log: Log  # with room for every assortment that will be shown, and the choices of any warm-up
    plan_length: int = static()  # the rows of each plan
    first_batch: int = static(default=1)  # the fewest customers that are worth a look
    samples: Any = 0.0  # [], the customers that the warm-up took
    at_random: bool = static(default=False)  # a plan's shares are chances, and not quotas
    exact_plans: bool = static(default=False)  # if the log is full, no old plan may go on


class Standing(Record):
    """Where a study stands at a look, in the user's features and currency."""

    verdict: Verdict
    theta: jax.Array  # [d]
    fault: jax.Array  # [], NO_FAULT, or the `IdentificationCode` that ends the study
    assumes: jax.Array  # [], an `Assumption`
    finalists: Finalists

    @classmethod
    def of(cls, verdict: Verdict, theta: jax.Array, fault: jax.Array) -> Self:
        """For a method that assumes the logit model in the features."""
        finalists = Finalists.blank(len(verdict.assortment))
        return cls(verdict, theta, fault, jnp.int32(Assumption.FEATURES), finalists)

    @classmethod
    def blank(cls, catalog: Catalog) -> Self:
        verdict = Verdict(catalog.rule.first(), jnp.array(False), jnp.array(jnp.inf))
        return cls.of(verdict, jnp.zeros(catalog.num_features), jnp.int32(NO_FAULT))

    def failing(self, condition: jax.Array, code: IdentificationCode) -> Self:
        """The same, with the fault `code` if the condition holds and there is no other."""
        first = condition & (self.fault == NO_FAULT)
        return self.replace(fault=jnp.where(first, jnp.int32(code), self.fault))


def fault_unless(condition: jax.Array, code: IdentificationCode) -> jax.Array:
    return jnp.where(condition, jnp.int32(NO_FAULT), jnp.int32(code))


class Look(Record):
    """What a method makes of the log so far."""

    state: Any
    standing: Standing
    seen: Any  # the method's own, for its `plan` and `covers`
    plan_growth: Any  # [], a plan that is made now lasts until the sample has grown by this share
    step: Any = 0.0  # [], the growth before which another look would be of no use
    least_batch: Any = 1.0  # [], the fewest customers that the next batch may have


class Method(Protocol):
    """A sampler with its stopping rule. It is a pytree, and its constants are its fields."""

    def init(self, key: jax.Array, population: Population) -> Start:
        """Begin a study. The `population` is there to serve a warm-up."""

    def look(self, state: Any, log: Log) -> Look:
        """Judge the log, which at first may have no customers."""

    def plan(self, key: jax.Array, look: Look, customers: jax.Array) -> Plan:
        """What to show the next `customers`."""

    def covers(self, look: Look, population: Population) -> jax.Array:
        """Whether the look's confidence set holds the truth."""
