"""`simulate_identification`: a whole study, on simulated customers."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jaxmnl.core import programs
from jaxmnl.core.checks import as_float64, check_key, check_number, is_concrete, require_float64
from jaxmnl.core.spelling import arg
from jaxmnl.core.status import Status
from jaxmnl.identification.adaptive import run_adaptive
from jaxmnl.identification.arguments import check_brief
from jaxmnl.identification.customers import COARSE_STEP, FINE_STEP, MOST_SAMPLES, Schedule
from jaxmnl.identification.ladder.rehearsal import Shares, are_shares, rehearse
from jaxmnl.identification.paper.constants import PaperSettings
from jaxmnl.identification.paper.run import run_paper
from jaxmnl.identification.problem import Brief
from jaxmnl.identification.result import Assumption, Identification, IdentificationCode, Trace
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.choice import alternatives
from jaxmnl.oracles.choose import choose_oracle
from jaxmnl.oracles.interface import Oracle
from jaxmnl.oracles.listing import compile_quickly

METHODS = ("adaptive", "random", "paper")
TRACE_LOOKS = 1024


def simulate_identification(
    key: jax.Array,
    catalog: Catalog,
    revenues: ArrayLike,
    theta: ArrayLike | None = None,
    *,
    shares: Shares | None = None,
    assume: str = "features",
    method: str = "adaptive",
    delta: ArrayLike = 0.05,
    tolerance: ArrayLike | str = 0.0,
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
        shares: in place of `theta`, a JAX function from an assortment `[K]` to the true shares
            `[K+1]` of its slots and then of taking nothing. A `jax.tree_util.Partial` with arrays
            as its arguments compiles once for all their values.
        assume: the rung, as in `assess`. All but "features" need the method "adaptive".
        method: "adaptive" stops by `assess` and aims at the closest rivals. "random" stops by
            `assess` and shows random assortments. "paper" is BSI-MNL, Algorithm 2.
        delta: the chance of a wrong answer that is allowed.
        tolerance: the loss of revenue per customer that is allowed, or a share such as "1%".
        max_samples: the most customers to serve.
        step: the growth of the sample between tests of the rule; 0 tests after every customer.
            By default it is 0.05, and up to 0.5 for the rung "features" while a stop is far off.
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
    brief = check_brief(catalog, revenues, delta, tolerance, prior, assume)
    check_method(method, assume, logit=shares is None, relative=brief.tolerance_share > 0)
    if (theta is None) == (shares is None):
        raise ValueError("theta and shares each say how the customers choose; give one of the two.")
    theta = np.zeros(catalog.num_features) if theta is None else catalog.check_theta(theta)
    shares = None if shares is None else _checked_shares(shares, catalog)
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
    with compile_quickly(catalog):
        result = _simulate(
            key, brief, theta, shares, schedule, settings, method, assume, bool(trace)
        )
    if is_concrete(result) and np.asarray(result.status.code) == IdentificationCode.INVALID_INPUT:
        raise ValueError(result.status.message)
    return result


def check_method(method: str, assume: str, *, logit: bool, relative: bool) -> None:
    """Refuse what a method cannot do. `logit` says how the customers choose."""
    fix = f"Use {arg('method', 'adaptive')}."
    if method != "adaptive" and assume != "features":
        raise ValueError(
            f"{arg('method', method)} works with {arg('assume', 'features')} alone. {fix}"
        )
    if method == "paper" and not logit:
        raise ValueError(f"{arg('method', 'paper')} needs customers who follow its model. {fix}")
    if method == "paper" and relative:
        raise ValueError(f"{arg('method', 'paper')} takes {arg('tolerance')} as an amount. {fix}")


def _checked_shares(shares: Shares, catalog: Catalog) -> Shares:
    meaning = f"a JAX function from an assortment [{catalog.max_size}] to its true shares"
    if not callable(shares):
        raise ValueError(f"shares is no function; give {meaning}.")
    shares = shares if isinstance(shares, Partial) else Partial(shares)
    example = np.arange(catalog.max_size, dtype=np.int32)
    result = jax.eval_shape(lambda function, items: function(items), shares, example)
    if getattr(result, "shape", None) != (catalog.max_size + 1,):
        raise ValueError(
            f"shares must return an array of shape [{catalog.max_size + 1}]: one share for each "
            "slot, and last that of taking nothing."
        )
    return shares


def _paper_settings(numbers: dict, oracle: str | Oracle | None) -> PaperSettings:
    true_kappa = isinstance(numbers["kappa"], str) and numbers["kappa"] == "true"
    checked = {"kappa": None, "theta_bound": None, "scale": 1.0, "eps": 0.1}
    for name, value in numbers.items():
        if value is not None and not (name == "kappa" and true_kappa):
            checked[name] = check_number(name, value, high=1.0 if name == "kappa" else np.inf)
    chosen = choose_oracle("exact" if oracle is None else oracle)
    return PaperSettings(**checked, true_kappa=true_kappa, oracle=chosen)


@functools.partial(programs.jit, static_argnames=("method", "assume", "traced"))
def _simulate(
    key: jax.Array,
    brief: Brief,
    theta: jax.Array,
    shares: Shares | None,
    schedule: Schedule,
    settings: PaperSettings | None,
    method: str,
    assume: str,
    traced: bool,
) -> Identification:
    theta, schedule = jax.lax.stop_gradient(as_float64((theta, schedule)))
    catalog = brief.catalog
    trace = Trace.blank(TRACE_LOOKS if traced else 0, catalog.max_size)

    def true_shares(assortment: jax.Array) -> jax.Array:
        """What is no share becomes 0, so that the sum shows the fault and no sampler hangs."""
        if shares is None:
            chances = alternatives(as_float64(catalog), theta, assortment)[1]
        else:
            chances = jnp.asarray(shares(assortment), float)
        usable = catalog.available(assortment) & jnp.isfinite(chances) & (chances > 0)
        return jax.lax.stop_gradient(jnp.where(usable, chances, 0))

    if settings is not None:
        result = run_paper(key, brief, theta, schedule, trace, settings)
    elif assume != "features":
        result = rehearse(key, brief, true_shares, schedule, trace, assume)
    elif shares is None:
        result = run_adaptive(key, brief, theta, schedule, trace, method == "adaptive")
    else:
        probes = jnp.vstack([catalog.rule.first(), catalog.rule.random(key, 8)])
        sound = are_shares(jax.vmap(true_shares)(probes))
        brief = brief.replace(delta=jnp.where(sound, brief.delta, jnp.nan))
        result = run_adaptive(key, brief, theta, schedule, trace, method == "adaptive", true_shares)
        result = result.replace(covered=jnp.array(False))  # there is no true θ
    if assume == "features":
        result = result.replace(assumes=Status.first(otherwise=Assumption.FEATURES))
    return result if traced else result.replace(trace=None)
