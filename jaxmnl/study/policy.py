"""What a look rests on, and what steers the next batch. `assess`, `identify` and `simulate` agree.

A named assumption is taken as it is. Under `auto`, the default, only the race can stop the study.
Until it does, the strongest model that the log does not contradict gives the leader and the bounds.
That model also plans the batches, until it has its proof or a heat has begun.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core import programs
from jaxmnl.core.checks import is_concrete
from jaxmnl.core.record import Record, static
from jaxmnl.study.branching import on_host, select, when
from jaxmnl.study.finding import Advice, Analysis, Finding
from jaxmnl.study.log import Log
from jaxmnl.study.methods.features.advice import advise_features
from jaxmnl.study.methods.features.look import examine_features
from jaxmnl.study.methods.items.advice import advise_items
from jaxmnl.study.methods.items.look import examine_items
from jaxmnl.study.methods.race.advice import advise_race
from jaxmnl.study.methods.race.look import examine_race
from jaxmnl.study.misfit import Misfit, check_fit
from jaxmnl.study.plan import Plan, varied_sets
from jaxmnl.study.problem import MOST_PROVABLE, Problem
from jaxmnl.study.result import Assessment, AssessmentCode

# From the strongest assumption to the weakest, which is the order in which `auto` tries them.
ANALYSES = {
    "features": Analysis(examine_features, advise_features),
    "items": Analysis(examine_items, advise_items),
    "nothing": Analysis(examine_race, advise_race),
}


@functools.partial(programs.jit, static_argnames="assumption")
def examine(problem: Problem, log: Log, assumption: str) -> Finding:
    """The look under one assumption."""
    sound, log = log.sanitised(problem.catalog)
    problem = problem.replace(delta=jnp.where(sound, problem.delta, jnp.nan))  # and so invalid
    return ANALYSES[assumption].examine(problem, log)


@functools.partial(programs.jit, static_argnames="assumption")
def advise(finding: Finding, customers: Any, assumption: str) -> Advice:
    """The rivals, a plan for the next `customers`, and a forecast as if that plan went on."""
    return ANALYSES[assumption].advise(finding, customers)


def check_model(problem: Problem, log: Log, finding: Finding) -> Misfit:
    """The test of the logit model that `finding` fitted."""
    leader = finding.assessment.assortment
    return check_fit(problem.catalog, finding.utilities, log.pooled, problem.revenues, leader)


class Review(Record):
    """A look at a log under each assumption that was tried. The last decides whether to stop."""

    problem: Problem
    findings: list[Finding]  # blank for a model that was not reached
    misfits: list[Misfit]  # for each but the last
    standing: Any  # [], the place of the first that the log does not contradict
    tried: tuple[str, ...] = static()

    @property
    def shown(self) -> Any:
        """The place of the assumption whose leader and bounds are reported."""
        return self._standing_unless(on_host(self.findings[-1].assessment.stop))

    @property
    def steering(self) -> Any:
        """The place of the assumption that plans the next batch."""
        last = self.findings[-1]
        racing = on_host(self.assessment.provisional) | on_host(last.assessment.stop)
        if len(self.tried) > 1 and last.seen.entrants is not None:
            racing |= on_host(last.seen.entrants.number) > 0
        return self._standing_unless(racing)

    def _standing_unless(self, racing: Any) -> Any:
        xp: Any = np if is_concrete(racing, self.standing) else jnp
        return xp.where(racing, len(self.tried) - 1, self.standing)

    @property
    def assessment(self) -> Assessment:
        def of_model(place: int) -> Assessment:
            model, race = on_host((self.findings[place].assessment, self.findings[-1].assessment))
            xp: Any = np if is_concrete(model) else jnp
            code = xp.where(model.stop, np.int32(AssessmentCode.PROVISIONAL), model.status.code)
            return model.replace(
                stop=race.stop,
                provisional=model.stop,
                status=model.status.replace(code=code),
                finalists=race.finalists,
            )

        models = [functools.partial(of_model, place) for place in range(len(self.tried) - 1)]
        return select(self.shown, [*models, lambda: self.findings[-1].assessment])

    def advice(self, place: int, customers: Any) -> Advice:
        return advise(self.findings[place], customers, self.tried[place])

    def plan(self, customers: Any) -> Plan:
        """What to show the next `customers`."""

        def under(place: int) -> Plan:
            plan = on_host(self.advice(place, customers).plan)
            if place == 0 and len(self.tried) > 1:
                first = on_host(self.findings[0].assessment.samples) == 0
                return plan.varied(varied_sets(self.problem.catalog), first)
            return plan

        steering = self.steering
        plans = [functools.partial(under, place) for place in range(len(self.tried))]
        if is_concrete(steering):
            return plans[steering]()
        length = max(len(jax.eval_shape(plan).shares) for plan in plans)
        return select(steering, [lambda p=plan: p().lengthened(length) for plan in plans])


def assumptions_tried(assume: str, num_features: int) -> tuple[str, ...]:
    if assume != "auto":
        return (assume,)
    return tuple(name for name in ANALYSES if name != "features" or num_features <= MOST_PROVABLE)


def review(problem: Problem, log: Log, assume: str) -> Review:
    """Look at a log under `assume`. "auto" steps down while the log contradicts a model."""
    *models, last = tried = assumptions_tried(assume, problem.catalog.num_features)
    deciding = examine(problem, log if last == "nothing" else log.pooled, last)
    if not models:
        return Review(problem, [deciding], [], 0, tried)

    # The race has fitted the item constants. The logit model in the features is a special case of
    # those, so a log that contradicts them needs a look under neither model.
    of_items = check_fit(
        problem.catalog, deciding.utilities, log.pooled, problem.revenues, deciding.seen.favourite
    )
    findings, misfits, reached = [], [], ~on_host(of_items).contradicted
    for model in models:
        finding = when(reached, functools.partial(examine, problem, log.pooled, model))
        misfit = of_items
        if model != "items":
            own_test = functools.partial(check_model, problem, log, finding)
            misfit = select(reached * 1, [lambda: of_items, own_test])
        findings.append(finding)
        misfits.append(misfit)
        reached &= on_host(misfit).contradicted
    standing = sum(on_host(misfit).contradicted * 1 for misfit in misfits)
    return Review(problem, [*findings, deciding], misfits, standing, tried)
