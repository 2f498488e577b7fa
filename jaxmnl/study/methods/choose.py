"""From the arguments `method`, `assume` and `stopping` to the method that the driver runs."""

from typing import Any

import jax

from jaxmnl.core.record import Record, static
from jaxmnl.core.spelling import arg
from jaxmnl.study.methods.features.method import FeaturesMethod
from jaxmnl.study.methods.interface import Method
from jaxmnl.study.methods.live import LiveMethod
from jaxmnl.study.methods.paired import RANDOM_ASSORTMENTS, WithRandomSets, WithRule, WithSampler
from jaxmnl.study.methods.paper.constants import PaperSettings
from jaxmnl.study.methods.paper.method import PaperMethod
from jaxmnl.study.problem import Problem
from jaxmnl.study.schedule import Schedule

METHODS = ("adaptive", "random", "paper")


class Recipe(Record):
    """What a method is made from, beside the problem."""

    sampler: Any = static()  # one of METHODS, or a user's
    assume: str = static()
    stopping: Any = static()  # a user's rule, or None
    max_assortments: int | None = static()
    traced: bool = static()
    paper: PaperSettings | None

    @property
    def is_ours(self) -> bool:
        """Whether the sampler and the stopping rule are both built in."""
        return isinstance(self.sampler, str) and self.stopping is None

    def method(self, key: jax.Array, problem: Problem, schedule: Schedule) -> Method:
        method: Method
        if self.paper is not None:
            method = PaperMethod.of(problem, schedule, self.paper)
        elif self.assume == "features":
            method = FeaturesMethod.of(problem, schedule, self.traced)
        else:
            method = LiveMethod(problem, schedule.max_samples, self.assume)
        if not isinstance(self.sampler, str):
            method = WithSampler(method, problem, self.sampler, self.max_assortments)
        elif self.sampler == "random":
            sets = problem.catalog.rule.random(key, RANDOM_ASSORTMENTS)
            method = WithRandomSets(method, problem, sets)
        if self.stopping is not None:
            method = WithRule(method, problem, self.stopping)
        return method


def check_method(method: Any, assume: str, *, logit: bool, relative: bool) -> None:
    """Refuse what a method cannot do. `logit` says how the customers choose."""
    if not isinstance(method, str) or method == "adaptive":
        return
    fix = f"Use {arg('method', 'adaptive')}."
    if assume != "features":
        raise ValueError(
            f"{arg('method', method)} works with {arg('assume', 'features')} alone. {fix}"
        )
    if method == "paper" and not logit:
        raise ValueError(f"{arg('method', 'paper')} needs customers who follow its model. {fix}")
    if method == "paper" and relative:
        raise ValueError(f"{arg('method', 'paper')} takes {arg('tolerance')} as an amount. {fix}")
