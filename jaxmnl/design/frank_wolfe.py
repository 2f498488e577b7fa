"""Frank–Wolfe: Algorithms 1, B.1 and B.2, and their corrective variant.

An iteration first moves weight to the candidates that the last one found, and then examines the
new design. So whatever bound the state holds is about the design that the state holds.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.design.exploration import Climbed, OwnAssortments, explore
from jaxmnl.design.problem import LARGEST_ERROR, DesignProblem
from jaxmnl.design.result import DesignCode, Trajectory
from jaxmnl.design.start import spanning_assortments
from jaxmnl.design.support import heaviest_first, insert, support_bound, thin
from jaxmnl.design.weights import improve_weights, mixture, step_towards
from jaxmnl.model.assortment import PADDING
from jaxmnl.oracles.consult import Maximum, consult, lists
from jaxmnl.oracles.interface import BOUND_MARGIN, Oracle, OracleCode, Query, first_of
from jaxmnl.oracles.lifted import farthest_from
from jaxmnl.oracles.listing import best_listed

RUNNING = -1
NEWTON_STEPS = 8
# Local search goes on to this share of eps: the oracle's proof is far shorter with room to spare.
POLISH = 0.25
# The weights are solved to this share of eps, and as if eps were at most COARSEST_EPS.
WEIGHT_TOLERANCE, COARSEST_EPS = POLISH / 4, 0.1
# No eps is sought that is less than this many times the error of a bound.
FINEST_EPS, ORACLE_ERROR = 8, 10 * BOUND_MARGIN
ROWS_PER_DIMENSION = 16
FEWEST_ROWS_CORRECTIVE, FEWEST_ROWS_VANILLA = 64, 1024
FEWEST_CLIMBS, MOST_CLIMBS = 6, 16  # in an iteration; between those, one for each dimension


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


class Thresholds(Record):
    """The sensitivities at which an iteration's decisions change. The optimum has at most d."""

    goal: jax.Array  # [], (1 + eps)·d: a bound within this ends the search
    question: jax.Array  # [], the goal less the rounding error, which the oracle is asked about
    worth_adding: jax.Array  # [], that less the oracle's gap: (1 + ε̃)·d in Algorithm B.1
    polished: jax.Array  # [], local search goes on alone while it finds more than this

    @classmethod
    def of(
        cls, dimension: jax.Array, eps: jax.Array, error: jax.Array, gap: float, polish: ArrayLike
    ) -> "Thresholds":
        """For sensitivities that are known to within the share `error`."""
        finest_eps = FINEST_EPS * (error + ORACLE_ERROR)
        question = (1 + jnp.maximum(eps, finest_eps)) * dimension / (1 + error + BOUND_MARGIN)
        polished = dimension + polish * (question - gap - dimension)
        return cls((1 + eps) * dimension, question, question - gap, polished)


@dataclasses.dataclass(frozen=True)
class FrankWolfe:
    """The settings that shape the program."""

    oracle: Oracle
    corrective: bool
    max_iterations: int
    trajectory: bool

    def room(self, problem: DesignProblem) -> int:
        """The most assortments in a design. Newton's method needs their number squared."""
        dimension = len(problem.mask)
        fewest = FEWEST_ROWS_CORRECTIVE if self.corrective else FEWEST_ROWS_VANILLA
        most = max(fewest, ROWS_PER_DIMENSION * dimension)
        return min(int(support_bound(dimension, len(problem.utilities))), most)

    def _climbs(self, problem: DesignProblem) -> int:
        if not self.corrective or problem.lifted:
            return 0
        return min(max(problem.catalog.num_features, FEWEST_CLIMBS), MOST_CLIMBS)

    def _buffer_rows(self, problem: DesignProblem) -> int:
        """The design's rows, and those in which candidates are tried beside it."""
        return self.room(problem) + self._climbs(problem) + 1

    def _first_assortments(self, problem: DesignProblem) -> jax.Array:
        return spanning_assortments(problem)

    def _polish(self, state: State) -> ArrayLike:
        return POLISH

    @property
    def gap(self) -> float:
        """ε_LMO: how far the oracle's answer may fall short of the maximum."""
        return getattr(self.oracle, "gap", 0.0)

    def start(self, problem: DesignProblem, eps: jax.Array, active: jax.Array) -> State:
        catalog, width = problem.catalog, self._climbs(problem) + 1
        first = self._first_assortments(problem)
        blank = jnp.full((self._buffer_rows(problem), catalog.max_size), PADDING, jnp.int32)
        assortments = insert(blank, first)
        used = assortments[:, 0] >= 0
        sound = jnp.isfinite(problem.utilities).all() & jnp.isfinite(catalog.features).all()
        sound &= catalog.rule.satisfiable()
        status = Status.first(
            (~(sound & (eps > 0) & jnp.isfinite(eps) & active), DesignCode.INVALID_INPUT),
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

    def run(self, problem: DesignProblem, eps: jax.Array, state: State, until: jax.Array) -> State:
        """Iterate until the design is settled or the iteration count reaches `until`."""

        def iterate(state: State) -> State:
            return self._examine(problem, eps, *self._reweigh(problem, eps, state))

        return jax.lax.while_loop(
            lambda state: (state.code == RUNNING) & (state.iteration < until), iterate, state
        )

    def _reweigh(
        self, problem: DesignProblem, eps: jax.Array, state: State
    ) -> tuple[State, jax.Array]:
        assortments = insert(state.assortments, state.candidates)
        informations, weights = problem.informations(assortments), state.weights
        if self.corrective:
            usable = assortments[:, 0] >= 0
            tolerance = WEIGHT_TOLERANCE * jnp.minimum(eps, COARSEST_EPS)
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
        self, problem: DesignProblem, eps: jax.Array, state: State, information: jax.Array
    ) -> State:
        """Look for assortments that would improve the design, or for a proof that none would."""
        queries, error = problem.queries(information, state.assortments, state.weights)
        thresholds = Thresholds.of(problem.mask.sum(), eps, error, self.gap, self._polish(state))
        singular, last = ~(error < LARGEST_ERROR), state.iteration >= self.max_iterations
        # Under vmap a finished lane still passes through here; it must ask nothing of the oracle.
        queries = _with(queries, active=~singular & (state.code == RUNNING))

        # Local search is cheap, so the oracle waits until that finds little or time is up.
        climbed = self._climb(problem, queries, state, thresholds.polished)
        asked = queries.active[0] & (last | (climbed.value <= thresholds.polished))
        # A corrective design needs only a yes or a no, which is less work than the maximum.
        yes_or_no = self.corrective & ~last
        threshold = jnp.where(yes_or_no, thresholds.question, -jnp.inf)
        queries = _with(
            queries, start=climbed.best, active=asked, threshold=threshold, spent=state.spent
        )
        found = _lifted_maximum(queries) if problem.lifted else consult(self.oracle, queries)
        newest = jnp.where(asked, found.assortment, climbed.best)
        state = state.replace(
            candidates=jnp.vstack([climbed.assortments, newest]),
            value=jnp.where(asked, found.value, climbed.value),
            bound=jnp.where(asked, found.bound * (1 + error), jnp.inf),
            spent=state.spent + jnp.where(yes_or_no, found.spent, 0),
        )

        # The paper's algorithms also wait until no assortment is worth adding.
        content = self.corrective | last | (state.value <= thresholds.worth_adding)
        improvable = ~asked | _improvable(state, found, thresholds)
        converged = DesignCode.LIFTED_CONVERGED if problem.lifted else DesignCode.CONVERGED
        code = jnp.select(
            [singular, (state.bound <= thresholds.goal) & content, improvable & ~last, improvable],
            [DesignCode.SINGULAR.value, converged.value, RUNNING, DesignCode.MAX_ITERATIONS.value],
            _why_stuck(found, thresholds).code,
        )
        return _recorded(state.replace(code=code), problem, information)

    def _climb(
        self, problem: DesignProblem, queries: Query, state: State, enough: jax.Array
    ) -> Climbed:
        count = self._climbs(problem)
        if not count:
            return Climbed(state.candidates[:0], state.assortments[0], jnp.asarray(-jnp.inf))
        if lists(self.oracle, problem.catalog.rule):
            assortments, values = best_listed(queries, count)
            return Climbed(assortments, assortments[0], values[0])
        own = OwnAssortments(state.assortments, jnp.sum(state.weights > 0), state.iteration * count)
        return explore(queries, own, count, enough, state.spent)


def _improvable(state: State, found: Maximum, thresholds: Thresholds) -> jax.Array:
    """Whether another iteration can get further, given the oracle's answer."""
    # An oracle may stop at an assortment that helps, and leave its proof for the improved design.
    proof_put_off = (found.status == "solved") & (found.bound > thresholds.question)
    helps = (found.value > thresholds.polished) | jnp.isinf(found.bound)
    exhausted = (found.status == "out_of_budget") & (state.spent >= 1)
    return ((found.value > thresholds.worth_adding) | (proof_put_off & helps)) & ~exhausted


def _why_stuck(found: Maximum, thresholds: Thresholds) -> Status:
    """The ending of a design that is not proved, and to which nothing is worth adding."""
    # Then only the rounding error stands between the oracle's bound and the goal.
    too_fine = found.bound <= thresholds.question
    return Status.first(
        (found.status == "out_of_budget", DesignCode.OUT_OF_BUDGET),
        (found.status == "solver_failed", DesignCode.ORACLE_FAILED),
        ((found.status == "ill_conditioned") | too_fine, DesignCode.ILL_CONDITIONED),
        otherwise=DesignCode.LOOSE_BOUND,
    )


def _recorded(state: State, problem: DesignProblem, information: jax.Array) -> State:
    """The state with this iteration in its trajectory, if it keeps one."""
    if state.trajectory is None:
        return state
    now = Trajectory(problem.objective(information), state.value, state.bound)
    rows = jax.tree.map(lambda rows, new: rows.at[state.iteration].set(new), state.trajectory, now)
    return state.replace(trajectory=rows)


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
    query = first_of(queries)
    assortment, value = farthest_from(query, query.centre)
    return Maximum(
        assortment, value, value, Status.first(otherwise=OracleCode.SOLVED), jnp.zeros(())
    )
