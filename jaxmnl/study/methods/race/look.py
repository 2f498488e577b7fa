"""A look at the race: the finalists that the search favours, and what their customers prove."""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.ranking import top_k
from jaxmnl.study.finding import Finding, conclude
from jaxmnl.study.log import Log
from jaxmnl.study.methods.items.constants import ItemConstants, fit_constants
from jaxmnl.study.methods.items.needs import Needs
from jaxmnl.study.methods.race.bernstein import revenue_limits
from jaxmnl.study.methods.race.comparison import Comparison
from jaxmnl.study.methods.race.heats import Entrants, Heat
from jaxmnl.study.methods.race.pooled import PooledRevenues
from jaxmnl.study.methods.race.search import Candidates, equal, find_candidates
from jaxmnl.study.problem import Problem, ScaledProblem
from jaxmnl.study.result import FINALISTS, AssessmentCode, Assumption, Finalists

OPTIMISM = 2.5  # the search goes on while a candidate could lead, by so many deviations
CHALLENGERS = 16  # the candidates beside the finalists that a batch tries out
ENOUGH_SALES = 100  # an item that has sold so many has been screened
LITTLE_LACKING = 0.02  # so have all, once what they lack is this share of the log
POISSON_WEIGHT = 1e3  # times the largest weight: against that, an item's sales are a Poisson rate
ABOVE_ALL = 1e3  # added to a merit, to put it above those of all without
HEAD_START = 0.5  # of the tolerance, which a newcomer must be ahead by to lead an entrant


class Outlook(Record):
    """What the search expects of some assortments, against the leader."""

    assortments: jax.Array  # [n, K], with rows of padding if the rule permits fewer
    revenues: jax.Array  # [n]
    variances: jax.Array  # [n], of one customer's revenue
    deviations: jax.Array  # [n], of the posterior of its advantage over the leader

    @property
    def exists(self) -> jax.Array:
        return self.assortments[:, 0] >= 0


class RaceLook(Record):
    """What is known, in the problem's unit. The first finalist is the leader."""

    finalists: Outlook  # [F]
    comparison: Comparison
    tolerances: jax.Array  # [F−1], the advantage that each rival is allowed
    entrants: Entrants | None  # if the log has batches
    challengers: Outlook  # [CHALLENGERS], the others that have most hope of leading
    threatening: jax.Array  # [CHALLENGERS], which could lead by more than the tolerance
    needs: Needs  # of the items that are too little known for the search
    unscreened: jax.Array  # [], there are such items
    favourite: jax.Array  # [K], the best under the logit model with item constants

    @property
    def leader(self) -> jax.Array:
        return self.finalists.assortments[0]

    @property
    def revenues(self) -> jax.Array:
        """`[F]`: the mean of each finalist's own customers, or a guess while it has none."""
        comparison = self.comparison
        return jnp.where(comparison.customers > 0, comparison.means, self.finalists.revenues)

    @property
    def revenue(self) -> jax.Array:
        return self.revenues[0]

    @property
    def revenue_interval(self) -> jax.Array:
        return self.comparison.intervals[0]

    @property
    def racing(self) -> jax.Array:
        """`[F−1]`: the other finalists that are not yet ruled out."""
        return ~(self._losses <= self.tolerances)

    @property
    def loss_bound(self) -> jax.Array:
        return jnp.max(self._losses, initial=0)

    @property
    def tolerance(self) -> jax.Array:
        """That of the rival who sets the loss bound."""
        return self.tolerances[jnp.argmax(self._losses)]

    @property
    def _losses(self) -> jax.Array:
        return jnp.where(self.finalists.exists[1:], self.comparison.ranges[:, 1], -jnp.inf)

    @property
    def searching(self) -> jax.Array:
        return self.threatening.any() | self.unscreened

    @property
    def proved(self) -> jax.Array:
        return ~self.racing.any() & ~self.searching

    def listed(self, unit: jax.Array) -> Finalists:
        """The finalists, in the user's currency."""
        amounts = jnp.vstack([self.revenues, self.comparison.intervals.T]) * unit
        columns = jnp.vstack([self.comparison.customers, amounts])
        return Finalists(self.finalists.assortments, *jnp.where(self.finalists.exists, columns, 0))


def examine_race(problem: Problem, log: Log) -> Finding:
    scaled = ScaledProblem.of(problem)
    constants = fit_constants(scaled, log)
    seen = _look(scaled, log, constants)
    assessment = conclude(
        scaled,
        log,
        seen,
        constants.theta / scaled.scales,
        Assumption.NOTHING,
        (seen.searching, AssessmentCode.SEARCHING),
        (seen.proved, AssessmentCode.BEST_FINALIST),
    ).replace(finalists=seen.listed(scaled.unit))
    return Finding(assessment, constants.levelled(scaled.catalog, log), scaled, seen)


def _look(problem: ScaledProblem, log: Log, constants: ItemConstants) -> RaceLook:
    heat = None if log.batches is None else Heat.of(problem, log)
    found = find_candidates(problem, log, constants, None if heat is None else heat.entrants.rows)
    variances = jnp.maximum(jnp.diagonal(found.covariances), 0)
    # A place in the final is won with evidence, or each look would start the race afresh.
    merits = jnp.where(found.exists, found.revenues - jnp.sqrt(variances), -jnp.inf)
    if heat is None:
        top, chosen = top_k(merits, FINALISTS)
        finalists = jnp.where(top[:, None] > -jnp.inf, found.assortments[chosen], PADDING)
        comparison = PooledRevenues.of(problem, log, finalists).comparison()
    else:
        chosen, finalists, comparison = _finalists_of_heat(problem, log, heat, found, merits)

    leader = chosen[0]
    apart = found.deviations_from(leader)
    hopes = _hopes(found, leader).at[chosen].set(-jnp.inf)
    hopes, others = top_k(hopes, CHALLENGERS)
    challengers = jnp.where(hopes[:, None] > -jnp.inf, found.assortments[others], PADDING)

    def outlook(assortments: jax.Array, places: jax.Array) -> Outlook:
        return Outlook(assortments, found.revenues[places], found.variances[places], apart[places])

    needs = Needs.of(
        problem,
        constants,
        finalists[0],
        revenue_error=jnp.sqrt(variances[leader]),
        reference=POISSON_WEIGHT * constants.weights.max(),
        threshold=jnp.array(OPTIMISM**2 / 2),
    ).replace(most_exposure=ENOUGH_SALES / constants.weights[:-1])
    lacking = needs.customers(problem.catalog.largest_size) > LITTLE_LACKING * log.counts.sum()
    return RaceLook(
        finalists=outlook(finalists, chosen),
        comparison=comparison,
        tolerances=problem.tolerance_at(comparison.levels),
        entrants=None if heat is None else heat.entrants,
        challengers=outlook(challengers, others),
        threatening=hopes > problem.tolerance_at(found.revenues[leader]),
        needs=needs,
        # With no candidate beside the finalists, they are all that the rule permits.
        unscreened=lacking & (found.exists.sum() > FINALISTS),
        favourite=found.assortments[0],
    )


def _hopes(found: Candidates, leader: jax.Array) -> jax.Array:
    """`[c]`: how far each candidate could plausibly be ahead of the one in the place `leader`."""
    hopes = found.revenues - found.revenues[leader] + OPTIMISM * found.deviations_from(leader)
    return jnp.where(found.exists, hopes, -jnp.inf)


def _finalists_of_heat(
    problem: ScaledProblem, log: Log, heat: Heat, found: Candidates, merits: jax.Array
) -> tuple[jax.Array, jax.Array, Comparison]:
    """Their places `[F]` among the candidates, the assortments `[F, K]`, and what is proved.

    The search picks the leader, unless the heat has beaten that one, or has proved another. The
    rivals are entrants of the heat, as far as it has any, and then those that threaten it most.
    """
    rows = heat.entrants.rows
    same = equal(found.assortments, log.assortments[rows]) & (rows >= 0) & found.exists[:, None]
    entered = same.any(axis=1)
    places = jnp.where(entered, jnp.argmax(same, axis=1), -1)
    beaten = entered & ((heat.losses < 0) & same.any(axis=0)[:, None]).any(axis=0)[places]
    head_start = HEAD_START * problem.tolerance_at(merits.max())
    favourite = jnp.argmax(merits + jnp.where(entered, head_start, 0) - ABOVE_ALL * beaten)
    ranks = (_hopes(found, favourite) + ABOVE_ALL * entered).at[favourite].set(jnp.inf)
    top, chosen = top_k(ranks, FINALISTS)

    exists, ours = top > -jnp.inf, places[chosen]
    within = (heat.losses <= problem.tolerance_at(heat.levels))[ours[:, None], ours] & (ours >= 0)
    proved = (within | jnp.eye(FINALISTS, dtype=bool) | ~exists).all(axis=1) & (ours >= 0) & exists
    first = jnp.argmax(proved)
    chosen = chosen.at[0].set(chosen[first]).at[first].set(chosen[0])
    finalists = jnp.where(exists[:, None], found.assortments[chosen], PADDING)
    limits = revenue_limits(problem, log, finalists)
    return chosen, finalists, heat.comparison(jnp.where(exists, places[chosen], -1), limits)
