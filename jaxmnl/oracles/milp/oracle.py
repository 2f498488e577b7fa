"""The paper's MILP oracle (Theorem 3.3), solved on the host through `jax.pure_callback`."""

import dataclasses
import functools
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.checks import check_number, is_concrete
from jaxmnl.core.spelling import arg
from jaxmnl.model.assortment import PADDING
from jaxmnl.oracles.exact.oracle import ExactOracle
from jaxmnl.oracles.interface import Answer, OracleCode, Query
from jaxmnl.oracles.milp.callback import call_host
from jaxmnl.oracles.milp.summary import RuleSummary

SOLVERS = ("gurobi", "highs")
# The program holds two dense N × N blocks, and a solver keeps several copies of them.
MOST_ITEMS = 1_000
# Gurobi's parameters that the oracle sets itself, with what to do instead.
OWN_PARAMS = {
    **dict.fromkeys(("mipgap", "mipgapabs"), "Give gap instead."),
    "timelimit": "Give time_limit instead.",
    **dict.fromkeys(("intfeastol", "feasibilitytol", "optimalitytol"), "Leave it out."),
}


@dataclasses.dataclass(frozen=True)
class MilpOracle:
    """Program B.7, solved until the bound is within `gap` (ε_LMO) of the assortment's value.

    The bound is the solver's. It is reported only where the choice weights are in the range that
    the program's big-M rows can bear, and only once branch and bound has confirmed it.

    Attributes:
        solver: "gurobi" or "highs". HiGHS takes over, with one warning, where Gurobi's licence
            does not serve.
        gap: how far the bound may lie above the sensitivity of the assortment that is returned.
            It is absolute, and 0 asks for the maximum.
        time_limit: the most seconds for each call of the solver, or `math.inf`.
        env: a started `gurobipy.Env`, such as one with your licence. It is neither changed nor
            closed. Without it, all calls with the same `params` share one environment.
        params: a dict of Gurobi's parameters, such as a licence's keys or `{"Threads": 2}`.
    """

    solver: str = "gurobi"
    gap: float = 0.1
    time_limit: float = 600.0
    env: Any = dataclasses.field(default=None, kw_only=True, repr=False)
    params: Any = dataclasses.field(default=(), kw_only=True, repr=False)  # may hold a secret

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise ValueError(f"solver is {self.solver!r}; give 'gurobi' or 'highs'.")
        if not is_concrete(self.gap, self.time_limit):
            raise ValueError("gap and time_limit cannot be traced; give Python numbers.")
        object.__setattr__(self, "gap", check_number("gap", self.gap, allow_low=True))
        if self.time_limit != np.inf:
            object.__setattr__(self, "time_limit", check_number("time_limit", self.time_limit))
        object.__setattr__(self, "params", _checked_params(self.params))
        if self.solver != "gurobi" and (self.env is not None or self.params):
            raise ValueError(
                "env and params are Gurobi's; leave them out, or give solver='gurobi'."
            )
        environment = getattr(sys.modules.get("gurobipy"), "Env", ())
        if self.env is not None and not isinstance(self.env, environment):
            raise ValueError("env must be a gurobipy.Env; give a dict of parameters as params.")

    def maximize(self, query: Query) -> Answer:
        catalog = query.catalog
        if catalog.num_items > MOST_ITEMS:
            raise ValueError(
                f"{arg('oracle', 'milp')} takes at most {MOST_ITEMS:,} items, because its program "
                f"grows with their square, and the catalog has {catalog.num_items:,}; use "
                f"{arg('oracle', 'exact')}."
            )
        query = jax.lax.stop_gradient(query)
        rule = _summary(query)
        alternatives = catalog.num_items + catalog.outside_option
        solver = _usable(self, alternatives, len(rule.constraints.low))
        number = jax.ShapeDtypeStruct((), jnp.float64)
        assortment = jax.ShapeDtypeStruct(query.start.shape, jnp.int32)
        shapes = (assortment, number, jax.ShapeDtypeStruct((), jnp.int32), number)
        inputs = (rule, query.catalog.features, query.utilities, query.start, query.active)
        host = _HostCall(self, solver, catalog.outside_option)
        *answer, allowance = call_host(host, shapes, *inputs)
        return _audited(query, Answer(*answer), allowance)


def _checked_params(params: Any) -> tuple[tuple[str, Any], ...]:
    """Pairs in place of a dict, so that an oracle is hashable, as a static argument must be."""
    if params is None:
        return ()
    pairs = tuple(params.items()) if isinstance(params, Mapping) else params
    if not isinstance(pairs, tuple) or not all(map(_is_setting, pairs)):
        raise ValueError("params must map Gurobi's parameters to values, such as {'Threads': 2}.")
    for name, _ in pairs:
        if advice := OWN_PARAMS.get(str(name).replace("_", "").lower()):
            raise ValueError(f"params holds {name}, which the oracle sets itself. {advice}")
    return pairs


def _is_setting(pair: Any) -> bool:
    is_pair = isinstance(pair, tuple) and len(pair) == 2
    return is_pair and all(isinstance(part, str | int | float | np.number) for part in pair)


@jax.jit
def _summary(query: Query) -> RuleSummary:
    return RuleSummary.of(query.catalog.rule, query.utilities)


@jax.jit
def _audited(query: Query, claim: Answer, allowance: jax.Array) -> Answer:
    """The solver's answer, without its bound unless branch and bound confirms that bound.

    A solver's bound holds only up to its tolerances and its faults, and even on well-scaled
    programs one can be far too low. The check costs next to nothing beside the solve, and makes
    the bound a proof that does not rest on the solver. One that is low by no more than the
    `allowance` for tolerances is rounded up.
    """
    claimed = query.active & (claim.bound != jnp.inf)
    question = query.replace(start=claim.assortment, threshold=jnp.array(-jnp.inf), active=claimed)
    check = ExactOracle().maximize(question)
    stands = ~claimed | (check.bound <= claim.bound + allowance)
    refuted = check.code == OracleCode.SOLVED.value
    objection = jnp.where(refuted, OracleCode.SOLVER_FAILED.value, check.code)
    return Answer(
        assortment=jnp.where(stands, claim.assortment, check.assortment),
        bound=jnp.where(stands, jnp.maximum(claim.bound, check.bound), jnp.inf),
        code=jnp.where(stands, claim.code, objection),
    )


@dataclasses.dataclass(frozen=True)
class _HostCall:
    """One query, answered in NumPy. Equal calls compare equal, so JAX reuses their program."""

    oracle: MilpOracle
    solver: str
    outside_option: bool

    def __call__(
        self, rule: RuleSummary, *inputs: np.ndarray
    ) -> tuple[np.ndarray, np.float64, np.int32, np.float64]:
        """The assortment, bound, code and allowance."""
        # SciPy and the solvers load here, so that the other oracles' users do not wait for them.
        from jaxmnl.oracles.milp.interruption import interruptibly
        from jaxmnl.oracles.milp.program import HostQuery
        from jaxmnl.oracles.milp.trust import Claim, solve_in_range

        points, utilities, start, active = inputs
        claim = Claim(start[start >= 0], OracleCode.SOLVED)
        if active:
            shown = np.flatnonzero(rule.showable)
            solve, limit = self._solver(), self.oracle.time_limit
            claim = solve_in_range(
                HostQuery.of(points, utilities, self.outside_option, rule),
                np.flatnonzero(np.isin(shown, start)),
                self.oracle.gap,
                lambda program, gap: interruptibly(functools.partial(solve, program, gap, limit)),
            )
            claim = claim._replace(items=shown[claim.items])
        items = np.full(start.shape, PADDING, np.int32)
        items[: len(claim.items)] = np.sort(claim.items)
        return items, np.float64(claim.bound), np.int32(claim.code), np.float64(claim.allowance)

    def _solver(self) -> Callable[..., Any]:
        if self.solver == "highs":
            from jaxmnl.oracles.milp import highs

            return highs.solve
        from jaxmnl.oracles.milp import gurobi

        return functools.partial(gurobi.solve, env=self.oracle.env, params=self.oracle.params)


def _usable(oracle: MilpOracle, num_alternatives: int, num_constraints: int) -> str:
    """The solver that will run. It is settled while tracing, where a warning reaches the caller."""
    if oracle.solver == "highs":
        return "highs"
    from jaxmnl.oracles.milp import gurobi
    from jaxmnl.oracles.milp.program import program_shape

    shape = program_shape(num_alternatives, num_constraints)
    obstacle = gurobi.obstacle(*shape, oracle.env, oracle.params)
    if obstacle is None:
        return "gurobi"
    _warn_once(obstacle)
    return "highs"


@functools.cache
def _warn_once(obstacle: str) -> None:
    warnings.warn(
        f"HiGHS solves the MILP instead, because {obstacle}. Choose the oracle's "
        f"{arg('solver', 'highs')}, or {arg('oracle', 'exact')}, to avoid this warning.",
        stacklevel=2,
    )
