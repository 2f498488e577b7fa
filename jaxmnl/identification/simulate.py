"""`simulate_identification`: a whole study, on simulated customers."""

import functools

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import as_float64, check_key, check_number, is_concrete, require_float64
from jaxmnl.identification.adaptive import run_adaptive
from jaxmnl.identification.customers import COARSE_STEP, FINE_STEP, MOST_SAMPLES, Schedule
from jaxmnl.identification.paper.constants import PaperSettings
from jaxmnl.identification.paper.run import run_paper
from jaxmnl.identification.problem import Brief, check_problem
from jaxmnl.identification.result import Identification, IdentificationCode, Trace
from jaxmnl.model.catalog import Catalog
from jaxmnl.oracles.choose import choose_oracle
from jaxmnl.oracles.interface import Oracle

METHODS = ("adaptive", "random", "paper")
TRACE_LOOKS = 1024


def simulate_identification(
    key: jax.Array,
    catalog: Catalog,
    revenues: ArrayLike,
    theta: ArrayLike,
    *,
    method: str = "adaptive",
    delta: ArrayLike = 0.05,
    tolerance: ArrayLike = 0.0,
    max_samples: ArrayLike = 10**13,
    step: ArrayLike | None = None,
    trace: bool = False,
    prior: ArrayLike | None = None,
    kappa: ArrayLike | str | None = None,
    theta_bound: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    eps: ArrayLike | None = None,
    oracle: str | Oracle | None = None,
) -> Identification:
    """Serve simulated customers until the best assortment is known.

    Args:
        key: a JAX random key.
        catalog: the items, and the rule for what may be offered.
        revenues: `[N]`, in any currency and of any sign.
        theta: `[d]`, the customers' true parameter, which the method has to learn.
        method: "adaptive" stops by `assess` and aims at the closest rivals. "random" stops by
            `assess` and shows random assortments. "paper" is BSI-MNL, Algorithm 2.
        delta: the chance of a wrong answer that is allowed.
        tolerance: the loss of revenue per customer that is allowed.
        max_samples: the most customers to serve.
        step: the growth of the sample between tests of the rule; 0 tests after every customer.
            By default it is 0.05, and up to 0.5 for the rule of `assess` while a stop is far off.
        trace: whether to record each test.
        prior: `[d]`, a guess at θ as in `assess`. Not for "paper".
        kappa: for "paper", as are those below. κ, or "true" for the instance's own; by default
            the bound e^(−B)/(1 + K·e^B)².
        theta_bound: B; by default the larger of 1 and ‖θ‖.
        scale: divides β and multiplies ζ_w. 1, the default, is the theory; section 5 uses 10.
        eps: the design's ε; 0.1 by default.
        oracle: the design's oracle, as in `optimal_design`; "exact" by default.
    """
    require_float64("simulate_identification")
    check_key(key)
    if method not in METHODS:
        raise ValueError(f"method is {method!r}; give 'adaptive', 'random' or 'paper'.")
    brief = check_problem(catalog, revenues, delta, tolerance, prior)
    theta = catalog.check_theta(theta)
    max_samples = float(max_samples) if isinstance(max_samples, int) else max_samples
    schedule = Schedule(
        FINE_STEP if step is None else check_number("step", step, allow_low=True),
        check_number("max_samples", max_samples, low=1, high=MOST_SAMPLES + 1, allow_low=True),
        longest_step=COARSE_STEP if step is None else 0.0,
    )
    numbers = {"kappa": kappa, "theta_bound": theta_bound, "scale": scale, "eps": eps}
    foreign = {"prior": prior} if method == "paper" else numbers | {"oracle": oracle}
    for name, value in foreign.items():
        if value is not None:
            raise ValueError(f"{name} is no setting of method={method!r}; leave it out.")
    settings = _paper_settings(numbers, oracle) if method == "paper" else None
    result = _simulate(key, brief, theta, schedule, settings, method, bool(trace))
    if is_concrete(result) and np.asarray(result.status.code) == IdentificationCode.INVALID_INPUT:
        raise ValueError(result.status.message)
    return result


def _paper_settings(numbers: dict, oracle: str | Oracle | None) -> PaperSettings:
    true_kappa = isinstance(numbers["kappa"], str) and numbers["kappa"] == "true"
    checked = {"kappa": None, "theta_bound": None, "scale": 1.0, "eps": 0.1}
    for name, value in numbers.items():
        if value is not None and not (name == "kappa" and true_kappa):
            checked[name] = check_number(name, value, high=1.0 if name == "kappa" else np.inf)
    chosen = choose_oracle("exact" if oracle is None else oracle)
    return PaperSettings(**checked, true_kappa=true_kappa, oracle=chosen)


@functools.partial(programs.jit, static_argnames=("method", "traced"))
def _simulate(
    key: jax.Array,
    brief: Brief,
    theta: jax.Array,
    schedule: Schedule,
    settings: PaperSettings | None,
    method: str,
    traced: bool,
) -> Identification:
    theta, schedule = jax.lax.stop_gradient(as_float64((theta, schedule)))
    trace = Trace.blank(TRACE_LOOKS if traced else 0, brief.catalog.max_size)
    if settings is None:
        result = run_adaptive(key, brief, theta, schedule, trace, method == "adaptive")
    else:
        result = run_paper(key, brief, theta, schedule, trace, settings)
    return result if traced else result.replace(trace=None)
