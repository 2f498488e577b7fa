"""What a study is asked: its arguments checked, and put in units that do not matter."""

import math
from typing import Any, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import as_float64, check_array, check_number
from jaxmnl.core.record import Record
from jaxmnl.core.spelling import arg
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import require_variation
from jaxmnl.study.result import Assumption

Tree = TypeVar("Tree")

ABSENT = -1e4  # the utility that stands in for an item which is set aside: its weight is 0
SLACK = 1e-12  # added to a bound for rounding, where the largest revenue is below 1
MOST_PROVABLE = 100  # features; a confidence set for more would be too wide to be of use
ASSUMPTIONS = tuple(assumption.name.lower() for assumption in Assumption)


class Problem(Record):
    """What the user asks, in their own features and currency."""

    catalog: Catalog
    revenues: Any  # [N]
    delta: Any  # []
    tolerance: Any  # [], the loss that is allowed, as an amount
    tolerance_share: Any  # [], and on top of that, as a share of the best revenue
    prior: Any  # [d]

    def tolerance_at(self, revenue: jax.Array) -> jax.Array:
        """The loss that is allowed if the best assortment earns at least `revenue`."""
        return self.tolerance + self.tolerance_share * jnp.maximum(revenue, 0)


class NormalisedProblem(Problem):
    """A `Problem` whose revenues and tolerance are divided by `unit`, so that they are below 1."""

    unit: jax.Array  # [], a power of 2, so that the currency changes no digit
    valid: jax.Array  # [], if false, harmless numbers stand in for the inputs


def normalise(problem: Problem) -> NormalisedProblem:
    valid, problem = finite(problem)
    valid &= (problem.delta > 0) & (problem.delta < 1) & problem.catalog.rule.satisfiable()
    valid &= (problem.tolerance >= 0) & (problem.tolerance_share >= 0)
    unit = jnp.ldexp(1.0, jnp.frexp(jnp.abs(problem.revenues).max())[1])
    problem = problem.replace(
        revenues=problem.revenues / unit,
        tolerance=problem.tolerance / unit,
        delta=jnp.where(valid, problem.delta, 0.5),
    )
    return NormalisedProblem(**vars(problem), unit=unit, valid=valid)


class ScaledProblem(NormalisedProblem):
    """A problem whose features only steer, so that they need not identify anything."""

    scales: jax.Array  # [d], by which the features were divided, to a root mean square of 1

    @classmethod
    def of(cls, problem: Problem) -> Self:
        problem = normalise(problem)
        catalog = problem.catalog
        scales = jnp.sqrt(jnp.mean(catalog.features**2, axis=0))
        scales = jnp.where(scales > 0, scales, 1)
        problem = problem.replace(
            catalog=catalog.with_features(catalog.features / scales), prior=problem.prior * scales
        )
        return cls(**vars(problem), scales=scales)


def finite(inputs: Tree) -> tuple[jax.Array, Tree]:
    """Whether all of `inputs` is finite, and them in float64, with 0 for whatever is not."""
    inputs = jax.lax.stop_gradient(as_float64(inputs))
    valid = jnp.array([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(inputs)]).all()
    return valid, jax.tree.map(lambda leaf: jnp.where(jnp.isfinite(leaf), leaf, 0), inputs)


def check_problem(
    catalog: Catalog,
    revenues: ArrayLike,
    delta: ArrayLike = 0.05,
    tolerance: ArrayLike | str = 0.0,
    prior: ArrayLike | None = None,
    assume: str = "features",
) -> Problem:
    """The arguments, having been checked, and with a prior of 0 for None."""
    catalog.refuse_pools("A study of the best assortment")
    amount, share = split_tolerance(tolerance)
    if check_assume(assume) in ("features", "auto"):  # elsewhere the items may be alike
        require_variation(catalog)
    shape = (catalog.num_features,)
    prior = np.zeros(shape) if prior is None else prior
    return Problem(
        catalog=catalog,
        revenues=catalog.check_revenues(revenues),
        delta=check_number("delta", delta, high=1.0),
        tolerance=amount,
        tolerance_share=share,
        prior=check_array("prior", prior, shape, "a guess at theta"),
    )


def check_assume(assume: str) -> str:
    if not isinstance(assume, str) or assume not in (*ASSUMPTIONS, "auto"):
        *others, last = ASSUMPTIONS
        raise ValueError(
            f"{arg('assume')} is {assume!r}; give auto, {', '.join(others)} or {last}."
        )
    return assume


def split_tolerance(tolerance: ArrayLike | str, name: str = "tolerance") -> tuple[Any, float]:
    """The amount, and the share of the best revenue, in a number or in text such as "1%"."""
    if not isinstance(tolerance, str):
        return check_number(name, tolerance, allow_low=True), 0.0
    text = tolerance.strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (text.endswith("%") and not 0 <= number < 100):
        raise ValueError(
            f"{name} is {tolerance!r}; give an amount such as 0.02, or a share of the best revenue "
            "that is below 100%, such as 1% or 0.5%."
        )
    return (0.0, number / 100) if text.endswith("%") else split_tolerance(number, name)
