"""Algorithm 2, on counts and batches."""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.design.optimal import optimal_design
from jaxmnl.estimation.likelihood import Choices
from jaxmnl.estimation.maximize import Estimate, inverse_root, maximize
from jaxmnl.model.assortment import canonical
from jaxmnl.model.information import design_information
from jaxmnl.study.customers import Population
from jaxmnl.study.log import Log
from jaxmnl.study.methods.interface import FOR_EVER, Look, Standing, Start, fault_unless
from jaxmnl.study.methods.paper.constants import RIDGE, PaperSettings, constants
from jaxmnl.study.methods.paper.rule import compare
from jaxmnl.study.methods.paper.warm_up import warm_up
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import Problem, finite, normalise
from jaxmnl.study.protocols import Verdict
from jaxmnl.study.result import IdentificationCode
from jaxmnl.study.schedule import Schedule


class _State(Record):
    beta: jax.Array  # [], the confidence radius
    nominal: jax.Array  # [d], θ₀
    design: Plan  # at θ₀
    warm: jax.Array  # [], the warm-up ended
    designed: jax.Array  # [], θ₀ and the design were found
    theta: jax.Array  # [d], the last estimate


class PaperMethod(Record):
    problem: Problem
    settings: PaperSettings
    max_samples: jax.Array  # []
    valid: jax.Array  # []

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule, settings: PaperSettings) -> Self:
        valid = normalise(problem).valid & schedule.valid & (problem.catalog.features != 0).any()
        known, (problem, settings) = finite((problem, settings))
        valid &= known & jnp.array([leaf > 0 for leaf in jax.tree.leaves(settings)]).all()
        return cls(problem, settings, jnp.where(valid, jnp.floor(schedule.max_samples), 0), valid)

    def init(self, key: jax.Array, population: Population) -> Start:
        """Lines 3 to 10. Each offer is made twice, and the second answers give θ₀ alone."""
        catalog, settings = self.problem.catalog, self.settings
        beta, zeta = constants(catalog, population.theta, self.problem.delta, settings)
        explored, offers, warm = warm_up(catalog, zeta, jnp.floor(self.max_samples / 2))
        explored = canonical(explored)
        chosen, _ = population.serve(key, jnp.tile(explored, (2, 1)), jnp.tile(offers, 2))
        answers, second_answers = jnp.split(chosen, 2)
        nominal = self._fit(Log(explored, second_answers), jnp.zeros(catalog.num_features))
        ready = self.valid & warm & nominal.converged
        design = optimal_design(
            catalog, nominal.theta, eps=settings.eps, oracle=settings.oracle, active=ready
        )
        # A design short of its ε costs customers, never correctness. One with no weights is none.
        designed = ready & (design.weights.sum() > 0.5)
        plan = Plan(canonical(design.assortments), design.weights)
        log = Log(
            jnp.vstack([explored, plan.assortments]),
            jnp.pad(answers, ((0, len(plan.shares)), (0, 0))),
        )
        state = _State(beta, nominal.theta, plan, warm, designed, nominal.theta)
        return Start(state, log, len(plan.shares), samples=2 * offers.sum(), at_random=True)

    def look(self, state: _State, log: Log) -> Look:
        """Lines 11 to 15."""
        problem, catalog = self.problem, self.problem.catalog
        estimate = self._fit(log, state.theta)
        information = design_information(catalog, state.nominal, log.assortments, log.customers)
        root = inverse_root(information + self._ridge)
        widths = np.sqrt(2) * state.beta * jnp.linalg.norm(catalog.features @ root, axis=1)
        utilities = catalog.features @ estimate.theta
        leader, overlap = compare(catalog, utilities, widths, problem.revenues, problem.tolerance)
        standing = (
            Standing.of(
                Verdict(leader, overlap < problem.tolerance, jnp.maximum(overlap, 0)),
                theta=estimate.theta,
                fault=fault_unless(self.valid, IdentificationCode.INVALID_INPUT),
            )
            .failing(~state.warm, IdentificationCode.WARMING_UP)
            .failing(~(state.designed & estimate.converged), IdentificationCode.SOLVER_FAILED)
        )
        return Look(state.replace(theta=estimate.theta), standing, widths, plan_growth=FOR_EVER)

    def plan(self, key: jax.Array, look: Look, customers: jax.Array) -> Plan:
        return look.state.design

    def covers(self, look: Look, population: Population) -> jax.Array:
        catalog, widths = self.problem.catalog, look.seen
        errors = catalog.features @ (look.state.theta - population.theta)
        return (jnp.abs(errors) <= widths).all(where=catalog.rule.showable())

    @property
    def _ridge(self) -> jax.Array:
        return RIDGE * jnp.eye(self.problem.catalog.num_features)

    def _fit(self, log: Log, start: jax.Array) -> Estimate:
        catalog = self.problem.catalog
        rows = catalog.gather(catalog.features, log.assortments)
        choices = Choices.of(rows, log.counts, catalog.available(log.assortments))
        return maximize(choices, self._ridge, start)
