"""Frank–Wolfe: Algorithms 1, B.1 and B.2, and their corrective variant.

An iteration first moves weight to the candidates that the last one found, and then examines the
new design. So whatever bound the state holds is about the design that the state holds.
"""

import dataclasses

import jax
import jax.numpy as jnp

from jaxmnl.design.problem import Problem
from jaxmnl.design.result import DesignCode, Trajectory
from jaxmnl.design.start import spanning_assortments
from jaxmnl.design.support import heaviest_first, insert, support_bound, thin
from jaxmnl.design.weights import improve_weights, mixture, step_towards
from jaxmnl.model.catalog import PADDING
from jaxmnl.model.record import Record
from jaxmnl.model.status import Status
from jaxmnl.oracles.consult import Maximum, consult
from jaxmnl.oracles.interface import ROUNDING, Oracle, OracleCode, Query, mean_value
from jaxmnl.oracles.lifted import farthest_from
from jaxmnl.oracles.local_search import climb

RUNNING = -1
NEWTON_STEPS = 8
# Local search goes on to this share of eps: the oracle's proof is far shorter with room to spare.
POLISH = 0.25


class State(Record):
    assortments: jax.Array  # [room + c, K], the heaviest first
    weights: jax.Array  # [room + c]
    candidates: jax.Array  # [c, K], to be added next; the best is last
    iteration: jax.Array  # [], -1 before the start is examined
    value: jax.Array  # [], the largest sensitivity found
    bound: jax.Array  # [], proved to be at least every sensitivity
    spent: jax.Array  # [], the share of the oracle's budget that has gone on deciding
    code: jax.Array  # [], RUNNING or a DesignCode
    trajectory: Trajectory | None


@dataclasses.dataclass(frozen=True)
class FrankWolfe:
    """The settings that shape the program."""

    oracle: Oracle
    corrective: bool
    max_iterations: int
    trajectory: bool

    def room(self, problem: Problem) -> int:
        """The most assortments in a design. Newton's method needs their number squared."""
        dimension = len(problem.mask)
        most = max(64, 16 * dimension) if self.corrective else max(1024, 16 * dimension)
        return min(int(support_bound(dimension, len(problem.utilities))), most)

    def _climbs(self, problem: Problem) -> int:
        if not self.corrective or problem.lifted:
            return 0
        return min(max(problem.catalog.num_features, 6), 16)

    @property
    def gap(self) -> float:
        """ε_LMO: how far the oracle's answer may fall short of the maximum."""
        return getattr(self.oracle, "gap", 0.0)

    def start(self, problem: Problem, eps: jax.Array, active: jax.Array) -> State:
        catalog, width = problem.catalog, self._climbs(problem) + 1
        first = spanning_assortments(problem)
        blank = jnp.full((self.room(problem) + width, catalog.max_size), PADDING, jnp.int32)
        assortments = insert(blank, first)
        used = assortments[:, 0] >= 0
        finite = jnp.isfinite(problem.utilities).all() & jnp.isfinite(catalog.features).all()
        status = Status.first(
            (~(finite & (eps > 0) & jnp.isfinite(eps) & active), DesignCode.INVALID_INPUT),
            (problem.subspace.rank == 0, DesignCode.NO_VARIATION),
            (self.gap >= eps * problem.subspace.rank, DesignCode.GAP_TOO_LARGE),
            otherwise=DesignCode.CONVERGED,
        )
        unknown = jnp.full(self.max_iterations + 1, jnp.nan)
        return State(
            *heaviest_first(assortments, used / used.sum()),
            candidates=blank[:width],
            iteration=jnp.asarray(-1, int),
            value=jnp.asarray(jnp.inf, float),
            bound=jnp.asarray(jnp.inf, float),
            spent=jnp.zeros(()),
            code=jnp.where(status == DesignCode.CONVERGED, RUNNING, status.code),
            trajectory=Trajectory(unknown, unknown, unknown) if self.trajectory else None,
        )

    def run(self, problem: Problem, eps: jax.Array, state: State, until: jax.Array) -> State:
        """Iterate until the design is settled or the iteration count reaches `until`."""

        def iterate(state: State) -> State:
            return self._examine(problem, eps, *self._reweigh(problem, eps, state))

        return jax.lax.while_loop(
            lambda state: (state.code == RUNNING) & (state.iteration < until), iterate, state
        )

    def _reweigh(self, problem: Problem, eps: jax.Array, state: State) -> tuple[State, jax.Array]:
        assortments = insert(state.assortments, state.candidates)
        informations, weights = problem.informations(assortments), state.weights
        if self.corrective:
            usable, tolerance = assortments[:, 0] >= 0, POLISH * jnp.minimum(eps, 0.1) / 4
            steps = jnp.where(state.code == RUNNING, NEWTON_STEPS, 0)
            weights = improve_weights(
                problem.objective, informations, weights, usable, steps, tolerance
            )
        else:
            vertex = (assortments == state.candidates[0]).all(-1).astype(float)
            target = jnp.where(state.iteration < 0, weights, vertex)
            weights = step_towards(problem.objective, informations, weights, target)
        weights = thin(informations, weights, problem.mask.sum(), self.room(problem))
        information = mixture(informations, weights)
        assortments, weights = heaviest_first(assortments, weights)
        state = state.replace(assortments=assortments, weights=weights)
        return state.replace(iteration=state.iteration + 1), information

    def _examine(
        self, problem: Problem, eps: jax.Array, state: State, information: jax.Array
    ) -> State:
        queries, error = problem.queries(information, state.assortments, state.weights)
        regular = error < 0.1
        # Under vmap a finished lane still passes through here; it must ask nothing of the oracle.
        active = regular & (state.code == RUNNING)
        dimension = problem.mask.sum()
        threshold = (1 + jnp.maximum(eps, 8 * (error + 10 * ROUNDING))) * dimension
        threshold /= 1 + error + ROUNDING
        wanted = threshold - self.gap  # (1 + ε̃)d in Algorithm B.1
        polished = dimension + POLISH * (wanted - dimension)
        last = state.iteration >= self.max_iterations

        climbed, start, value = state.candidates[:0], state.assortments[0], jnp.asarray(-jnp.inf)
        if self._climbs(problem):
            climbed = climb(_with(queries, active=active), self._starts(problem, state))
            values = mean_value(queries, climbed)
            start, value = climbed[jnp.argmax(values)], values.max()
        asked = active & (last | (value <= polished))
        deciding = self.corrective & ~last
        question = jnp.where(deciding, threshold, -jnp.inf)
        queries = _with(queries, start=start, active=asked, threshold=question, spent=state.spent)
        found = _lifted_maximum(queries) if problem.lifted else consult(self.oracle, queries)
        value = jnp.where(asked, found.value, value)
        bound = jnp.where(asked, found.bound * (1 + error), jnp.inf)

        answer = found.status
        proved = (bound <= (1 + eps) * dimension) & (self.corrective | last | (value <= wanted))
        unfinished = (answer == "solved") & (found.bound > threshold)
        useful = (value > wanted) | (unfinished & ((value > polished) | jnp.isinf(found.bound)))
        spent = state.spent + jnp.where(deciding, found.spent, 0)
        useful &= (answer != "out_of_budget") | (spent < 1)
        status = Status.first(
            (~regular, DesignCode.SINGULAR),
            (proved, DesignCode.LIFTED_CONVERGED if problem.lifted else DesignCode.CONVERGED),
            (last & useful, DesignCode.MAX_ITERATIONS),
            (answer == "out_of_budget", DesignCode.OUT_OF_BUDGET),
            (answer == "solver_failed", DesignCode.ORACLE_FAILED),
            (
                (answer == "ill_conditioned") | (found.bound <= threshold),
                DesignCode.ILL_CONDITIONED,
            ),
            otherwise=DesignCode.LOOSE_BOUND,
        )
        going_on = regular & ~proved & ~last & (~asked | useful)
        trajectory = state.trajectory
        if trajectory is not None:
            now = Trajectory(problem.objective(information), value, bound)
            trajectory = jax.tree.map(lambda a, b: a.at[state.iteration].set(b), trajectory, now)
        return state.replace(
            candidates=jnp.concatenate([climbed, jnp.where(asked, found.assortment, start)[None]]),
            value=value,
            bound=bound,
            spent=spent,
            code=jnp.where(going_on, RUNNING, status.code),
            trajectory=trajectory,
        )

    def _starts(self, problem: Problem, state: State) -> jax.Array:
        """Where to climb from: the design's own assortments in turn, and scattered fresh ones."""
        catalog, count = problem.catalog, self._climbs(problem)
        turns = state.iteration * count + jnp.arange(count)
        own = state.assortments[turns % jnp.maximum(jnp.sum(state.weights > 0), 1)]
        scattered = (turns[:, None] * 2654435761 + jnp.arange(catalog.min_size)) % catalog.num_items
        return jnp.where((jnp.arange(count) < count * 2 // 3)[:, None], own, catalog.pad(scattered))


def _with(queries: Query, **shared: jax.Array) -> Query:
    """Set fields that are the same for every draw."""
    return queries.replace(
        **{
            name: jnp.broadcast_to(new, getattr(queries, name).shape)
            for name, new in shared.items()
        }
    )


def _lifted_maximum(queries: Query) -> Maximum:
    """Algorithm B.2, line 5."""
    query = jax.tree.map(lambda leaf: leaf[0], queries)
    assortment, value = farthest_from(query, query.centre)
    return Maximum(
        assortment, value, value, Status.first(otherwise=OracleCode.SOLVED), jnp.zeros(())
    )
