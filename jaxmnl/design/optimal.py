"""`optimal_design`: checks the arguments, runs Frank–Wolfe, and reports what was proved."""

import contextlib
import functools
from collections.abc import Callable

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core import devices, programs
from jaxmnl.core.checks import check_count, check_number, is_concrete, require_float64
from jaxmnl.core.spelling import arg
from jaxmnl.design.criteria import Criterion, check_criterion, open_closure
from jaxmnl.design.frank_wolfe import RUNNING, FrankWolfe, State
from jaxmnl.design.large.search import LargeFrankWolfe, is_large
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.report import report
from jaxmnl.design.result import Design
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import identifiable_subspace, require_variation
from jaxmnl.oracles.choose import choose_oracle
from jaxmnl.oracles.exact.oracle import ExactOracle
from jaxmnl.oracles.interface import Oracle
from jaxmnl.oracles.lifted import LiftedOracle
from jaxmnl.oracles.listing import compile_quickly
from jaxmnl.oracles.pairs.oracle import PairOracle

MAX_ITERATIONS = {"corrective": 2_000, "vanilla": 20_000}
MAX_LARGE_ITERATIONS = 150
MOST_FEATURES_AS_WRITTEN = 256  # the paper's algorithms hold 16·d³ numbers, which is then 2 GiB
OWN_SEARCHES = (ExactOracle, PairOracle)  # what oracle="exact" stands for
REFUSALS = ("invalid_input", "no_variation", "gap_too_large")

# What a design is differentiated in: the catalog, θ, and the parameters of a user's criterion.
Inputs = tuple[Catalog, jax.Array, tuple[jax.Array, ...]]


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
        method: "corrective", which suits itself to the number of features, or "vanilla" for
            Algorithms 1, B.1 and B.2 to the letter.
        max_iterations: by default 2,000 for "corrective", or 150 of its far longer iterations for
            many features; and 20,000 for "vanilla".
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
    oracle, criterion = choose_oracle(oracle), check_criterion(criterion)
    one_theta = theta.size == catalog.num_features
    lifted = isinstance(oracle, LiftedOracle) and criterion == "D" and one_theta
    solver = _choose_solver(catalog, oracle, method, lifted, max_iterations, bool(trajectory))
    opened, parameters = open_closure(criterion, catalog.num_features)
    inputs = (catalog, theta, tuple(parameters))
    arguments = (solver, opened, lifted, inputs, eps, active)
    if progress is None:
        # The quicker code generator would slow the long arrays of the other oracles.
        block = compile_quickly(catalog, draws=theta.size // catalog.num_features)
        with block if isinstance(solver.oracle, OWN_SEARCHES) else contextlib.nullcontext():
            design = _solve(*arguments)
    elif is_concrete(inputs, eps):
        design = _solve_in_steps(*arguments, progress)
    else:
        raise ValueError("progress cannot be used under jit, vmap or grad; leave it out.")
    if is_concrete(design) and active and design.status.name in REFUSALS:
        raise ValueError(design.status.message)
    return design.replace(criterion=criterion)


def _choose_solver(
    catalog: Catalog,
    oracle: Oracle,
    method: str,
    lifted: bool,
    max_iterations: int | None,
    trajectory: bool,
) -> FrankWolfe:
    """The method that suits the catalog's size. The paper's own algorithms are run as written."""
    if method not in MAX_ITERATIONS:
        raise ValueError(f"method is {method!r}; give 'corrective' or 'vanilla'.")
    corrective = method == "corrective"
    large = corrective and not lifted and is_large(catalog)
    if not large and catalog.num_features > MOST_FEATURES_AS_WRITTEN:
        asked, instead = arg("method", "vanilla"), arg("method", "corrective")
        if corrective:
            asked, instead = arg("oracle", "lifted"), arg("oracle", "exact")
        raise ValueError(
            f"{asked} keeps a d × d matrix for each assortment, and so takes at most "
            f"{MOST_FEATURES_AS_WRITTEN} features, not {catalog.num_features:,}. Use {instead}."
        )
    if large and isinstance(oracle, ExactOracle) and not oracle.lists(catalog.rule):
        oracle = PairOracle(oracle.budget)
    if max_iterations is None:
        max_iterations = MAX_LARGE_ITERATIONS if large else MAX_ITERATIONS[method]
    max_iterations = check_count("max_iterations", max_iterations, least=0)
    return (LargeFrankWolfe if large else FrankWolfe)(
        oracle, corrective, max_iterations, trajectory
    )


@functools.partial(programs.jit, static_argnums=(0, 1, 2))
def _solve(
    solver: FrankWolfe,
    criterion: Criterion,
    lifted: bool,
    inputs: Inputs,
    eps: ArrayLike,
    active: ArrayLike,
) -> Design:
    eps = jax.lax.stop_gradient(eps)
    problem, state = _start(solver, criterion, lifted, jax.lax.stop_gradient(inputs), eps, active)
    state = _run(solver, problem, eps, state, solver.max_iterations)
    return report(solver, problem, state, *inputs, eps)


def _solve_in_steps(
    solver: FrankWolfe,
    criterion: Criterion,
    lifted: bool,
    inputs: Inputs,
    eps: ArrayLike,
    active: ArrayLike,
    progress: Callable[[int, float], None],
) -> Design:
    """Drive the loop from the host: a program that called back could not be cached on disk."""
    problem, state = _start(solver, criterion, lifted, inputs, eps, active)
    dimension = np.sum(np.asarray(problem.subspace.mask)) + problem.lifted
    while int(state.code) == RUNNING:
        state = _run(solver, problem, eps, state, int(state.iteration) + 1)
        progress(int(state.iteration), float(dimension / np.fmax(float(state.value), dimension)))
    return report(solver, problem, state, *inputs, eps)


@functools.partial(programs.jit, static_argnums=(0, 1, 2))
def _start(
    solver: FrankWolfe,
    criterion: Criterion,
    lifted: bool,
    inputs: Inputs,
    eps: jax.Array,
    active: jax.Array,
) -> tuple[DesignProblem, State]:
    catalog, theta, parameters = inputs
    subspace = identifiable_subspace(catalog)
    problem = DesignProblem.of(catalog, theta, subspace, criterion, lifted, parameters)
    return problem, solver.start(problem, eps, active)


@functools.partial(programs.jit, static_argnums=0)
def _run(
    solver: FrankWolfe, problem: DesignProblem, eps: jax.Array, state: State, until: jax.Array
) -> State:
    # A user's oracle or criterion may close over traced values.
    ours = isinstance(solver.oracle, OWN_SEARCHES) and isinstance(problem.criterion, str)
    run = devices.lanes_in_turn(solver.run) if ours else solver.run
    return run(problem, eps, state, until)
