"""Which assumption a look rests on. `assess`, `identify` and `simulate` all ask `review`."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core import programs
from jaxmnl.core.checks import is_concrete
from jaxmnl.core.record import Record, static
from jaxmnl.study.branching import select, when
from jaxmnl.study.budget import share_of_delta
from jaxmnl.study.finding import Advice, Analysis, Finding
from jaxmnl.study.log import Log
from jaxmnl.study.methods.features.advice import advise_features
from jaxmnl.study.methods.features.look import examine_features
from jaxmnl.study.methods.items.look import advise_items, examine_items
from jaxmnl.study.methods.race.look import advise_race, examine_race
from jaxmnl.study.misfit import Misfit, check_fit
from jaxmnl.study.plan import Plan, varied_sets
from jaxmnl.study.problem import Problem
from jaxmnl.study.result import Assessment

# From the strongest assumption to the weakest, which is the order in which `auto` tries them.
ANALYSES = {
    "features": Analysis(examine_features, advise_features),
    "items": Analysis(examine_items, advise_items),
    "nothing": Analysis(examine_race, advise_race),
}


@functools.partial(programs.jit, static_argnames="assumption")
def examine(problem: Problem, log: Log, assumption: str, shared: Any = False) -> Finding:
    """The look under one assumption. If δ is `shared`, it is split as `auto` splits it."""
    sound, log = log.sanitised(problem.catalog)
    delta = problem.delta * jnp.where(shared, share_of_delta(problem, log, assumption), 1)
    delta = jnp.where(sound & (problem.delta < 1), delta, jnp.nan)
    return ANALYSES[assumption].examine(problem.replace(delta=delta), log)


@functools.partial(programs.jit, static_argnames="assumption")
def advise(finding: Finding, customers: Any, assumption: str) -> Advice:
    """The rivals, a plan for the next `customers`, and a forecast as if that plan went on."""
    return ANALYSES[assumption].advise(finding, customers)


def check_model(problem: Problem, log: Log, finding: Finding) -> Misfit:
    """The test of the logit model that `finding` fitted."""
    leader = finding.assessment.assortment
    return check_fit(problem.catalog, finding.utilities, log, problem.revenues, leader)


class Review(Record):
    """A look at a log under each assumption that was tried. One that was not reached is blank."""

    problem: Problem
    findings: list[Finding]
    misfits: list[Misfit]  # for each but the last
    standing: Any  # [], the place of the first that the log does not contradict
    tried: tuple[str, ...] = static()

    @property
    def assessment(self) -> Assessment:
        def of(place: int) -> Assessment:
            return self.findings[place].assessment

        return select(self.standing, [functools.partial(of, i) for i in range(len(self.tried))])

    def advice(self, customers: Any) -> Advice:
        """The advice of the assumption that stands, on a concrete log."""
        place = int(self.standing)
        return advise(self.findings[place], customers, self.tried[place])

    def plan(self, customers: Any) -> Plan:
        """What to show the next `customers`."""

        def under(place: int) -> Plan:
            finding = self.findings[place]
            plan = advise(finding, customers, self.tried[place]).plan
            if place == 0 and len(self.tried) > 1:
                first = finding.assessment.samples == 0
                return plan.varied(varied_sets(self.problem.catalog), first)
            return plan

        plans = [functools.partial(under, place) for place in range(len(self.tried))]
        if is_concrete(self.standing):
            return plans[self.standing]()
        length = max(len(jax.eval_shape(plan).shares) for plan in plans)
        return select(self.standing, [lambda p=plan: p().lengthened(length) for plan in plans])


def review(problem: Problem, log: Log, assume: str) -> Review:
    """Look at a log under `assume`. "auto" steps down while the log contradicts a model."""
    tried = tuple(ANALYSES) if assume == "auto" else (assume,)
    findings, misfits = [], []
    reached: Any = True
    standing: Any = 0
    for assumption in tried:
        finding = when(
            reached, functools.partial(examine, problem, log, assumption, np.bool_(len(tried) > 1))
        )
        findings.append(finding)
        if assumption != tried[-1]:
            misfit = when(reached, functools.partial(check_model, problem, log, finding))
            misfits.append(misfit)
            reached = misfit is not None and reached & _on_host(misfit).contradicted
            standing += reached * 1
    return Review(problem, findings, misfits, standing, tried)


def _on_host(misfit: Misfit) -> Misfit:
    """In NumPy if it is concrete, as each JAX operation on it would compile a program."""
    return jax.device_get(misfit) if is_concrete(misfit) else misfit
