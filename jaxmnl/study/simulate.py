"""`simulate_identification`: a whole study, on simulated customers."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core import devices, programs
from jaxmnl.core.checks import (
    as_float64,
    check_count,
    check_key,
    check_number,
    is_concrete,
    require_float64,
)
from jaxmnl.core.static import as_static
from jaxmnl.model.catalog import Catalog
from jaxmnl.oracles.choose import choose_oracle
from jaxmnl.oracles.interface import Oracle
from jaxmnl.oracles.listing import compile_quickly
from jaxmnl.study.customers import (
    MOST_SAMPLES,
    Population,
    Shares,
    Traffic,
    check_shares,
    check_traffic,
)
from jaxmnl.study.driver import run_study
from jaxmnl.study.methods.choose import METHODS, Recipe, check_method
from jaxmnl.study.methods.paper.constants import PaperSettings
from jaxmnl.study.problem import Problem, check_problem, finite
from jaxmnl.study.protocols import Sampler, StoppingRule
from jaxmnl.study.result import Identification, IdentificationCode, Trace
from jaxmnl.study.schedule import COARSE_STEP, FINE_STEP, LEAST_STEP, Schedule

TRACE_LOOKS = 1024


def simulate_identification(
    key: jax.Array,
    catalog: Catalog,
    revenues: ArrayLike,
    theta: ArrayLike | None = None,
    *,
    shares: Shares | None = None,
    traffic: Traffic | None = None,
    assume: str = "features",
    method: str | Sampler = "adaptive",
    stopping: StoppingRule | None = None,
    delta: ArrayLike = 0.05,
    tolerance: ArrayLike | str = 0.0,
    max_samples: ArrayLike = 10**13,
    step: ArrayLike | None = None,
    batch_size: ArrayLike | None = None,
    trace: bool = False,
    prior: ArrayLike | None = None,
    kappa: ArrayLike | str | None = None,
    theta_bound: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    eps: ArrayLike | None = None,
    oracle: str | Oracle | None = None,
    max_assortments: int | None = None,
) -> Identification:
    """Serve simulated customers until the best assortment is known.

    Args:
        key: a JAX random key.
        catalog: the items, and the rule for what may be offered.
        revenues: `[N]`, in any currency and of any sign.
        theta: `[d]`, the customers' true parameter, which the method has to learn.
        shares: in place of `theta`, a JAX function from an assortment `[K]` to the true shares
            `[K+1]` of its slots and then of taking nothing. A `jax.tree_util.Partial` with arrays
            as its arguments compiles once for all their values.
        traffic: for each batch in turn, the share of visitors who would buy at all. It is a JAX
            function of the batch's number, from 0, or a list that repeats.
        assume: as in `assess`. The methods "random" and "paper" need "features".
        method: "adaptive" stops by `assess` and aims at the closest rivals. "random" stops by
            `assess` and shows random assortments. "paper" is BSI-MNL, Algorithm 2. Your own
            `Sampler` stops by `assess` too, and plans again after every look.
        stopping: your own `StoppingRule`, in place of the method's.
        delta: the chance of a wrong answer that is allowed.
        tolerance: the loss of revenue per customer that is allowed, or a share such as "1%".
        max_samples: the most customers to serve.
        step: the growth of the sample between tests of the rule; 0 tests after every customer.
            By default it is 0.05, and up to 0.5 under "features" while a stop is far off.
        batch_size: the fewest customers between tests. With it, `step` is 0.005 by default. A race
            needs 100, whatever this and `step` are.
        trace: whether to record each test.
        prior: `[d]`, a guess at θ as in `assess`. Not for "paper".
        kappa: for "paper", as are those below. κ, or "true" for the instance's own; by default
            the bound e^(−B)/(1 + K·e^B)².
        theta_bound: B; by default the larger of 1 and ‖θ‖.
        scale: divides β and multiplies ζ_w. 1, the default, is the theory; section 5 uses 10.
        eps: the design's ε; 0.1 by default.
        oracle: the design's oracle, as in `optimal_design`; "exact" by default.
        max_assortments: for your own sampler, the most distinct assortments that it may show. By
            default 1,024, or 16 plans' worth if that is more.
    """
    require_float64("simulate_identification")
    check_key(key)
    _check_parts(method, stopping)
    problem = check_problem(catalog, revenues, delta, tolerance, prior, assume)
    check_method(
        method,
        assume,
        logit=shares is None and traffic is None,
        relative=problem.tolerance_share > 0,
    )
    if (theta is None) == (shares is None):
        raise ValueError("theta and shares each say how the customers choose; give one of the two.")
    population = Population(
        catalog,
        np.zeros(catalog.num_features) if theta is None else catalog.check_theta(theta),
        None if shares is None else check_shares(shares, catalog),
        None if traffic is None else check_traffic(traffic, catalog),
    )
    numbers = {"kappa": kappa, "theta_bound": theta_bound, "scale": scale, "eps": eps}
    foreign: dict[str, Any] = (
        {"prior": prior} if method == "paper" else numbers | {"oracle": oracle}
    )
    if isinstance(method, str):
        foreign["max_assortments"] = max_assortments
    elif max_assortments is not None:
        max_assortments = check_count("max_assortments", max_assortments)
    for name, value in foreign.items():
        if value is not None:
            raise ValueError(f"{name} is no setting of method={method!r}; leave it out.")
    recipe = Recipe(
        sampler=as_static(method),
        assume=assume,
        stopping=as_static(stopping),
        max_assortments=max_assortments,
        traced=bool(trace),
        paper=_paper_settings(numbers, oracle) if method == "paper" else None,
    )
    schedule = _schedule(step, batch_size, max_samples, may_skip=recipe.is_ours)
    with compile_quickly(catalog):
        result = _simulate(key, problem, population, schedule, recipe)
    if is_concrete(result) and np.asarray(result.status.code) == IdentificationCode.INVALID_INPUT:
        raise ValueError(result.status.message)
    return result


def _check_parts(method: Any, stopping: Any) -> None:
    named = isinstance(method, str) and method in METHODS
    if not named and (not isinstance(method, Sampler) or isinstance(method, type)):
        raise ValueError(
            f"method is {method!r}; give 'adaptive', 'random' or 'paper', or an object with a "
            "method plan(key, history, customers)."
        )
    if stopping is not None and (
        not isinstance(stopping, StoppingRule) or isinstance(stopping, type)
    ):
        raise ValueError(f"stopping is {stopping!r}; give an object with a method judge(history).")


def _schedule(
    step: ArrayLike | None, batch_size: ArrayLike | None, max_samples: ArrayLike, *, may_skip: bool
) -> Schedule:
    """If it `may_skip` looks, the default schedule takes long steps while a stop is far off."""
    max_samples = float(max_samples) if isinstance(max_samples, int) else max_samples
    most = check_number("max_samples", max_samples, low=1, high=MOST_SAMPLES + 1, allow_low=True)
    size = 0.0
    if batch_size is not None:
        size = check_number("batch_size", batch_size, low=1, allow_low=True)
    if step is not None:
        return Schedule(check_number("step", step, allow_low=True), most, batch_size=size)
    if batch_size is not None:
        return Schedule(LEAST_STEP, most, batch_size=size)
    return Schedule(FINE_STEP, most, longest_step=COARSE_STEP if may_skip else 0.0)


def _paper_settings(numbers: dict, oracle: str | Oracle | None) -> PaperSettings:
    true_kappa = isinstance(numbers["kappa"], str) and numbers["kappa"] == "true"
    checked = {"kappa": None, "theta_bound": None, "scale": 1.0, "eps": 0.1}
    for name, value in numbers.items():
        if value is not None and not (name == "kappa" and true_kappa):
            checked[name] = check_number(name, value, high=1.0 if name == "kappa" else np.inf)
    chosen = choose_oracle("exact" if oracle is None else oracle)
    return PaperSettings(**checked, true_kappa=true_kappa, oracle=chosen)


@programs.jit
def _simulate(
    key: jax.Array, problem: Problem, population: Population, schedule: Schedule, recipe: Recipe
) -> Identification:
    problem, schedule = jax.lax.stop_gradient(as_float64((problem, schedule)))
    known, (catalog, theta) = finite((population.catalog, population.theta))
    population = population.replace(catalog=catalog, theta=theta)
    problem = problem.replace(delta=jnp.where(known, problem.delta, jnp.nan))  # and so invalid
    key, method_key = jax.random.split(key)
    method = recipe.method(method_key, problem, schedule)
    trace = Trace.blank(TRACE_LOOKS if recipe.traced else 0, catalog.max_size)
    # A user's function or oracle may close over traced values.
    plain = recipe.is_ours and recipe.paper is None and population.is_plain
    run = devices.lanes_in_turn(run_study) if plain else run_study
    result = run(key, method, population, problem.revenues, schedule, trace)
    return result.replace(
        trace=result.trace if recipe.traced else None,
        finalists=result.finalists if recipe.assume in ("nothing", "auto") else None,
    )
