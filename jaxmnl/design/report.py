"""From where a search ended to a `Design`: what is proved, and what carries derivatives."""

import functools

import jax
import jax.numpy as jnp

from jaxmnl.core import programs
from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.design.certificate import efficiency_below_ceiling, lifting, relaxed_g_bound
from jaxmnl.design.fingerprint import fingerprint
from jaxmnl.design.frank_wolfe import FrankWolfe, State
from jaxmnl.design.gradients import following_optimum, held_at_first_order
from jaxmnl.design.problem import DesignProblem
from jaxmnl.design.result import Design, DesignCode, Lifting
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.catalog import Catalog

# A lifted design that is proved no more efficient than this counts as singular.
LEAST_EFFICIENCY = 1e-6


class _Proof(Record):
    code: jax.Array  # [], a DesignCode
    bound: jax.Array  # [], on the sensitivities of the criterion, or of D for a lifted design
    g_bound: jax.Array  # [], on those of D
    lifting: Lifting | None = None


@functools.partial(programs.jit, static_argnums=0)
def report(
    solver: FrankWolfe,
    solved: DesignProblem,
    state: State,
    catalog: Catalog,
    theta: jax.Array,
    parameters: tuple[jax.Array, ...],
    eps: jax.Array,
) -> Design:
    """The design in `state`. It is differentiable in the catalog, θ and the parameters."""
    subspace, criterion, room = solved.subspace, solved.criterion, solver.room(solved)
    proof = _proof(solved, state, eps)
    exists = proof.code < DesignCode.SINGULAR.value
    assortments = jnp.where(exists, state.assortments[:room], PADDING)
    weights = jnp.where(exists, state.weights[:room], 0)

    problem = DesignProblem.of(catalog, theta, subspace, criterion, solved.lifted, parameters)
    weights = following_optimum(problem, assortments, weights)
    problem = problem.replace(lifted=False)
    information = problem.information(assortments, weights)
    if solved.lifted:  # it maximises another criterion than the one that is reported
        objective = problem.objective(information)
    else:
        objective = problem.objective(
            problem.information(assortments, held_at_first_order(weights))
        )
    logdet = objective
    if criterion != "D":
        logdet = problem.replace(criterion="D").objective(information)

    code, efficiency = proof.code, jnp.where(exists, jnp.minimum(subspace.rank / proof.bound, 1), 0)
    if criterion == "D":
        # Where the oracle's proof fell short, the ceiling may prove more.
        short = (code == DesignCode.OUT_OF_BUDGET.value) | (code == DesignCode.LOOSE_BOUND.value)
        ceiling = efficiency_below_ceiling(solved, jax.lax.stop_gradient(logdet))
        second = jnp.where(short, ceiling, 0)
        efficiency = jnp.maximum(efficiency, second)
        code = jnp.where(second * (1 + eps) >= 1, DesignCode.CONVERGED.value, code)

    loadings = problem.subspace.loadings
    in_features = loadings @ information @ loadings.T
    return Design(
        assortments=assortments,
        weights=weights,
        information=jnp.where(exists, in_features if theta.ndim == 2 else in_features[0], 0),
        logdet=jnp.where(exists & ~jnp.isnan(logdet), logdet, -jnp.inf),
        objective=jnp.where(exists & ~jnp.isnan(objective), objective, -jnp.inf),
        g_bound=jnp.where(exists, proof.g_bound, jnp.inf),
        efficiency=efficiency,
        dimension=subspace.rank,
        unidentified=subspace.unidentified,
        iterations=jnp.maximum(state.iteration, 0),
        converged=code <= DesignCode.LIFTED_CONVERGED.value,
        status=Status(code, DesignCode),
        lifting=proof.lifting,
        trajectory=state.trajectory,
        criterion=criterion,
        fingerprint=fingerprint(catalog, theta),
    )


def _proof(solved: DesignProblem, state: State, eps: jax.Array) -> _Proof:
    """The search's own bound, with one on the D criterion's g where the search had another."""
    if solved.criterion == "D" and not solved.lifted:
        return _Proof(state.code, state.bound, state.bound)
    exists = state.code < DesignCode.SINGULAR.value
    design = jnp.where(exists, state.assortments, PADDING), jnp.where(exists, state.weights, 0)
    true_problem = solved.replace(criterion="D", lifted=False)
    g_bound = relaxed_g_bound(true_problem, *design)
    if not solved.lifted:
        return _Proof(state.code, state.bound, g_bound)

    lifted_g = jnp.where(exists, state.bound, jnp.inf)
    lifted = lifting(true_problem, *design, lifted_g, eps)
    g_bound = jnp.minimum(g_bound, (1 + lifted.epsilon) * (lifted_g - 1))  # (B.18)
    singular = exists & ~(solved.subspace.rank >= LEAST_EFFICIENCY * g_bound)
    code = jnp.where(singular, DesignCode.LIFTED_SINGULAR.value, state.code)
    return _Proof(code, g_bound, g_bound, lifted)
