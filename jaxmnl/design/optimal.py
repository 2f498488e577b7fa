"""`optimal_design`: checks the arguments, runs Frank–Wolfe, and reports what was proved."""

import contextlib
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core import devices, programs
from jaxmnl.core.checks import check_count, check_number, is_concrete, require_float64
from jaxmnl.core.status import Status
from jaxmnl.design.certificate import efficiency_below_ceiling, lifting, relaxed_g_bound
from jaxmnl.design.criteria import Criterion, check_criterion
from jaxmnl.design.fingerprint import fingerprint
from jaxmnl.design.frank_wolfe import RUNNING, FrankWolfe, State
from jaxmnl.design.gradients import moving_weights
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.result import Design, DesignCode
from jaxmnl.design.weights import mixture
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import identifiable_subspace, require_variation
from jaxmnl.oracles.choose import choose_oracle
from jaxmnl.oracles.exact.oracle import ExactOracle
from jaxmnl.oracles.interface import Oracle
from jaxmnl.oracles.lifted import LiftedOracle
from jaxmnl.oracles.listing import compile_quickly

MAX_ITERATIONS = {"corrective": 2_000, "vanilla": 20_000}
REFUSALS = ("invalid_input", "no_variation", "gap_too_large")
# A lifted design that is proved no more efficient than this counts as singular.
LEAST_EFFICIENCY = 1e-6


def optimal_design(
    catalog: Catalog,
    theta: ArrayLike,
    *,
    eps: ArrayLike = 0.1,
    oracle: str | Oracle = "exact",
    criterion: Criterion = "D",
    method: str = "corrective",
    max_iterations: int | None = None,
    trajectory: bool = False,
    progress: Callable[[int, float], None] | None = None,
    active: ArrayLike = True,
) -> Design:
    """Find which assortments to show and how often, with a proof of how good that is.

    Args:
        catalog: the items and the rule for what may be offered.
        theta: the nominal parameter `[d]`, or `[draws, d]` for a Bayesian design.
        eps: stop once an efficiency of 1/(1 + eps) is proved, as a rule by g ≤ (1 + eps)·d.
        oracle: "exact", "milp", "lifted", "enumerate", or an oracle object. With one θ and the D
            criterion, "lifted" solves the lifted problem of Algorithm B.2.
        criterion: "D", "A", "I", or a smooth, concave, increasing function of the information
            matrix `[d, d]`, to be maximised.
        method: "corrective", or "vanilla" for Algorithms 1, B.1 and B.2 to the letter.
        max_iterations: by default 2,000 for "corrective" and 20,000 for "vanilla".
        trajectory: whether to record each iteration.
        progress: called after each iteration with its number and an unproved estimate of the
            efficiency. It cannot be used under `jit`, `vmap` or `grad`.
        active: false skips the work, for a finished lane of your own vmapped loop. The design is
            then empty.
    """
    require_float64("optimal_design")
    theta = catalog.check_theta(theta, draws=True)
    eps = check_number("eps", eps)
    require_variation(catalog)
    if method not in MAX_ITERATIONS:
        raise ValueError(f"method is {method!r}; give 'corrective' or 'vanilla'.")
    if max_iterations is None:
        max_iterations = MAX_ITERATIONS[method]
    solver = FrankWolfe(
        choose_oracle(oracle),
        corrective=method == "corrective",
        max_iterations=check_count("max_iterations", max_iterations, least=0),
        trajectory=bool(trajectory),
    )
    arguments = (solver, check_criterion(criterion), catalog, theta, eps, active)
    if progress is None:
        # The quicker code generator would slow the long arrays of the other oracles.
        block = compile_quickly(catalog, draws=theta.size // catalog.num_features)
        with block if isinstance(solver.oracle, ExactOracle) else contextlib.nullcontext():
            design = _solve(*arguments)
    elif is_concrete(catalog, theta, eps):
        design = _solve_in_steps(*arguments, progress)
    else:
        raise ValueError("progress cannot be used under jit, vmap or grad; leave it out.")
    if is_concrete(design) and active and design.status.name in REFUSALS:
        raise ValueError(design.status.message)
    return design


@functools.partial(programs.jit, static_argnums=(0, 1))
def _solve(
    solver: FrankWolfe,
    criterion: Criterion,
    catalog: Catalog,
    theta: jax.Array,
    eps: ArrayLike,
    active: ArrayLike,
) -> Design:
    problem, state = _start(solver, criterion, catalog, theta, eps, active)
    state = _run(solver, problem, jax.lax.stop_gradient(eps), state, solver.max_iterations)
    return _report(solver, problem, catalog, theta, jax.lax.stop_gradient(eps), state)


def _solve_in_steps(
    solver: FrankWolfe,
    criterion: Criterion,
    catalog: Catalog,
    theta: jax.Array,
    eps: ArrayLike,
    active: ArrayLike,
    progress: Callable[[int, float], None],
) -> Design:
    """Drive the loop from the host: a program that called back could not be cached on disk."""
    problem, state = _start(solver, criterion, catalog, theta, eps, active)
    dimension = np.sum(np.asarray(problem.subspace.mask)) + problem.lifted
    while int(state.code) == RUNNING:
        state = _run(solver, problem, eps, state, int(state.iteration) + 1)
        progress(int(state.iteration), float(dimension / np.fmax(float(state.value), dimension)))
    return _report(solver, problem, catalog, theta, eps, state)


@functools.partial(programs.jit, static_argnums=(0, 1))
def _start(
    solver: FrankWolfe,
    criterion: Criterion,
    catalog: Catalog,
    theta: jax.Array,
    eps: jax.Array,
    active: jax.Array,
) -> tuple[DesignProblem, State]:
    one_theta = len(jnp.atleast_2d(theta)) == 1
    lifted = isinstance(solver.oracle, LiftedOracle) and criterion == "D" and one_theta
    catalog, theta = jax.lax.stop_gradient((catalog, theta))
    problem = DesignProblem.of(catalog, theta, identifiable_subspace(catalog), criterion, lifted)
    return problem, solver.start(problem, eps, active)


@functools.partial(programs.jit, static_argnums=0)
def _run(
    solver: FrankWolfe, problem: DesignProblem, eps: jax.Array, state: State, until: jax.Array
) -> State:
    # A user's oracle or criterion may close over traced values.
    ours = isinstance(solver.oracle, ExactOracle) and isinstance(problem.criterion, str)
    run = devices.lanes_in_turn(solver.run) if ours else solver.run
    return run(problem, eps, state, until)


@functools.partial(programs.jit, static_argnums=0)
def _report(
    solver: FrankWolfe,
    solved: DesignProblem,
    catalog: Catalog,
    theta: jax.Array,
    eps: jax.Array,
    state: State,
) -> Design:
    subspace, room = solved.subspace, solver.room(solved)
    exists = state.code < DesignCode.SINGULAR.value
    assortments = jnp.where(exists, state.assortments[:room], PADDING)
    weights = jnp.where(exists, state.weights[:room], 0)
    bound = jnp.where(exists, state.bound, jnp.inf)

    g_bound, lifted, moving = bound, None, weights
    problem = DesignProblem.of(catalog, theta, subspace, solved.criterion, solved.lifted)
    if solved.lifted or solved.criterion != "D":
        true_problem = solved.replace(criterion="D", lifted=False)
        g_bound = relaxed_g_bound(true_problem, assortments, weights)
        moving = moving_weights(problem, assortments, weights)
    if solved.lifted:
        lifted = lifting(true_problem, assortments, weights, bound, eps)
        bound = g_bound = jnp.minimum(g_bound, (1 + lifted.epsilon) * (bound - 1))  # (B.18)
        singular = exists & ~(subspace.rank >= LEAST_EFFICIENCY * bound)
        state = state.replace(
            code=jnp.where(singular, DesignCode.LIFTED_SINGULAR.value, state.code)
        )
        exists &= ~singular
        assortments = jnp.where(exists, assortments, PADDING)
        weights = jnp.where(exists, weights, 0)
        bound = g_bound = jnp.where(exists, bound, jnp.inf)

    problem = problem.replace(lifted=False)
    information = mixture(problem.informations(assortments), moving)
    logdet = problem.replace(criterion="D").objective(information)
    objective = logdet if solved.criterion == "D" else problem.objective(information)
    efficiency = jnp.minimum(subspace.rank / bound, 1)
    if solved.criterion == "D":
        # Where the oracle's proof fell short, the ceiling may prove more.
        short = (state.code == DesignCode.OUT_OF_BUDGET.value) | (
            state.code == DesignCode.LOOSE_BOUND.value
        )
        ceiling = efficiency_below_ceiling(solved, jax.lax.stop_gradient(logdet))
        second = jnp.where(short, ceiling, 0)
        efficiency = jnp.maximum(efficiency, second)
        proved = second * (1 + eps) >= 1
        state = state.replace(code=jnp.where(proved, DesignCode.CONVERGED.value, state.code))
    in_features = subspace.loadings @ information @ subspace.loadings.T
    return Design(
        assortments=assortments,
        weights=weights,
        information=jnp.where(exists, in_features if theta.ndim == 2 else in_features[0], 0),
        logdet=jnp.where(exists & ~jnp.isnan(logdet), logdet, -jnp.inf),
        objective=jnp.where(exists & ~jnp.isnan(objective), objective, -jnp.inf),
        g_bound=g_bound,
        efficiency=efficiency,
        dimension=subspace.rank,
        unidentified=subspace.unidentified,
        iterations=jnp.maximum(state.iteration, 0),
        converged=state.code <= DesignCode.LIFTED_CONVERGED.value,
        status=Status(state.code, DesignCode),
        lifting=lifted,
        trajectory=state.trajectory,
        criterion=solved.criterion,
        fingerprint=fingerprint(catalog, theta),
    )
