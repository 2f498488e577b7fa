"""A race among finalists, each judged on its own customers alone."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.ranking import top_k
from jaxmnl.study.finding import Advice, Finding, Rivals, conclude
from jaxmnl.study.log import Log
from jaxmnl.study.methods.betting import STAKE_COST
from jaxmnl.study.methods.items.constants import ItemConstants, fit_constants
from jaxmnl.study.methods.items.needs import Needs, screening_plan
from jaxmnl.study.methods.race.pooled import PooledRevenues
from jaxmnl.study.methods.race.search import find_candidates
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import Problem, ScaledProblem
from jaxmnl.study.result import FINALISTS, AssessmentCode, Assumption, Finalists

OPTIMISM = 2.5  # the search goes on while a candidate could lead, by so many deviations
CHALLENGERS = 16  # the candidates that a batch tries out, at most
TRIAL = 6  # a trial of one is to cut the variance of its advantage by this factor
RACE_SCREENS = 4  # few, since each assortment that is shown takes a share of δ
ENOUGH_SALES = 100  # an item that has sold so many has been screened
LITTLE_LACKING = 0.02  # so have all, once what they lack is this share of the log
SCREENING_SHARE, SEARCH_SHARE = 0.7, 0.6  # of a batch, at most, and of the rest


class RaceLook(Record):
    """What is known, in the problem's unit. The first finalist is the leader."""

    constants: ItemConstants
    finalists: jax.Array  # [F, K], with rows of padding if the rule permits fewer
    pooled: PooledRevenues  # [F]
    advantages: jax.Array  # [F−1, 2], which hold what the others earn above the leader
    expected: jax.Array  # [F], their revenues by the search's model
    variances: jax.Array  # [F], of one customer's revenue, likewise
    challengers: jax.Array  # [h, K], other assortments that might still lead; then padding
    trials: jax.Array  # [h], the customers to try each on; 0 for padding
    needs: Needs  # of the items that are too little known for the search
    searching: jax.Array  # [], there are challengers, or such items
    loss_bound: jax.Array  # [], the most by which a finalist earns more than the leader
    tolerance: jax.Array  # []

    @property
    def leader(self) -> jax.Array:
        return self.finalists[0]

    @property
    def revenues(self) -> jax.Array:
        """`[F]`: the mean of each finalist's own customers, or a guess while it has none."""
        return jnp.where(self.pooled.customers > 0, self.pooled.means, self.expected)

    @property
    def revenue(self) -> jax.Array:
        return self.revenues[0]

    @property
    def revenue_interval(self) -> jax.Array:
        return self.pooled.intervals[0]

    @property
    def proved(self) -> jax.Array:
        return (self.loss_bound <= self.tolerance) & ~self.searching

    def listed(self, unit: jax.Array) -> Finalists:
        """The finalists, in the user's currency."""
        exists = self.finalists[:, 0] >= 0
        amounts = jnp.vstack([self.revenues, self.pooled.intervals.T]) * unit
        return Finalists(
            self.finalists, *jnp.where(exists, jnp.vstack([self.pooled.customers, amounts]), 0)
        )


def examine_race(problem: Problem, log: Log) -> Finding:
    scaled = ScaledProblem.of(problem)
    constants = fit_constants(scaled, log)
    seen = look_at_race(scaled, log, constants)
    assessment = conclude(
        scaled,
        log,
        seen,
        constants.theta / scaled.scales,
        Assumption.NOTHING,
        (seen.searching, AssessmentCode.SEARCHING),
        (seen.proved, AssessmentCode.BEST_FINALIST),
    ).replace(finalists=seen.listed(scaled.unit))
    return Finding(assessment, constants.utilities, scaled, seen)


def look_at_race(problem: ScaledProblem, log: Log, constants: ItemConstants) -> RaceLook:
    """The finalists that the search favours, and what their own customers prove."""
    found = find_candidates(problem, log, constants)
    variances = jnp.maximum(jnp.diagonal(found.covariances), 0)
    # A place in the final is won with evidence, or each look would start the race afresh.
    merit = jnp.where(found.exists, found.revenues - jnp.sqrt(variances), -jnp.inf)
    top, places = top_k(merit, FINALISTS)
    finalists = jnp.where(top[:, None] > -jnp.inf, found.assortments[places], PADDING)
    pooled = PooledRevenues.of(problem, log, finalists)
    advantages = pooled.advantages
    loss = jnp.max(advantages[:, 1], where=finalists[1:, 0] >= 0, initial=0)

    leader = places[0]
    apart = jnp.sqrt(jnp.maximum(variances + variances[leader] - 2 * found.covariances[leader], 0))
    hopes = found.revenues - found.revenues[leader] + OPTIMISM * apart
    hopes, challengers = top_k(
        jnp.where(found.exists, hopes, -jnp.inf).at[places].set(-jnp.inf), CHALLENGERS
    )
    hopeful = hopes > problem.tolerance_at(found.revenues[leader])

    # Against a reference of great weight, an item's sales count as they would for a Poisson rate.
    needs = Needs.of(
        problem,
        constants,
        finalists[0],
        revenue_error=jnp.sqrt(variances[leader]),
        reference=1e3 * constants.weights.max(),
        threshold=jnp.array(OPTIMISM**2 / 2),
    ).replace(most_exposure=ENOUGH_SALES / constants.weights[:-1])
    unscreened = (
        needs.customers(problem.catalog.largest_size) > LITTLE_LACKING * log.customers.sum()
    )
    # With no candidate beside the finalists, they are all that the rule permits.
    more = found.exists.sum() > FINALISTS
    return RaceLook(
        constants=constants,
        finalists=finalists,
        pooled=pooled,
        advantages=advantages,
        expected=found.revenues[places],
        variances=found.variances[places],
        challengers=jnp.where(hopeful[:, None], found.assortments[challengers], PADDING),
        trials=jnp.where(hopeful, TRIAL * (found.variances / apart**2)[challengers], 0),
        needs=needs,
        searching=hopeful.any() | (unscreened & more),
        loss_bound=loss,
        tolerance=problem.tolerance_at(pooled.intervals[0, 0]),
    )


def _race_needs(problem: ScaledProblem, seen: RaceLook, caution: float) -> jax.Array:
    """`[F]`: the fewest more customers who would end the race, if the estimates stayed.

    A rival is out once its gap is √(2·threshold) standard errors. Each gap is taken to be `caution`
    of them wider than it looks, as one that looks tiny would otherwise take all the traffic.
    """
    customers = jnp.maximum(seen.pooled.customers, 1)
    errors = seen.variances / customers
    gaps = jnp.maximum(seen.expected[0] - seen.expected[1:], 0)
    gaps += problem.tolerance_at(seen.expected[0]) + caution * jnp.sqrt(errors[0] + errors[1:])
    room = gaps**2 / (2 * (seen.pooled.pair_threshold + 2 * STAKE_COST))
    racing = (seen.finalists[1:, 0] >= 0) & (seen.advantages[:, 1] > seen.tolerance)

    # Try many sizes for the leader's sample. Each rival then has to make up the rest.
    ours = customers[0] * np.append(1, 1 + np.geomspace(0.01, 1e4, 63))
    left = room - (seen.variances[0] / ours)[:, None]
    theirs = jnp.where(left > 0, seen.variances[1:] / left, jnp.inf) - customers[1:]
    theirs = jnp.where(racing, jnp.maximum(theirs, 0.02 * customers[1:]), 0)
    needs = jnp.column_stack([ours - customers[0], theirs])
    return jnp.minimum(needs[jnp.argmin(needs.sum(axis=1))], 1e18)


def plan_race(
    problem: ScaledProblem, seen: RaceLook, customers: jax.Array, before: jax.Array
) -> Plan:
    """The plan for the next `customers`, after `before` of them."""

    def weighted(assortments: jax.Array, weights: jax.Array) -> Plan:
        exists = assortments[:, :1] >= 0
        weights = exists[:, 0] * weights + 1e-12
        return Plan(jnp.where(exists, assortments, seen.leader), weights / weights.sum())

    plan = weighted(seen.finalists, _race_needs(problem, seen, caution=0.5))
    # The most hopeful are tried first, as far as the search's share of the batch goes.
    wanted = jnp.clip(seen.trials / jnp.maximum(customers, 1), 0, SEARCH_SHARE / 4)
    given = jnp.minimum(jnp.cumsum(jnp.maximum(wanted, 0.01 * (wanted > 0))), SEARCH_SHARE)
    plan = plan.giving(given[-1], weighted(seen.challengers, jnp.diff(given, prepend=0).clip(0)))
    lacking = seen.needs.customers(problem.catalog.largest_size)
    share = jnp.minimum(lacking / jnp.maximum(customers, 1), SCREENING_SHARE) * seen.searching
    no_anchors = jnp.full(2, PADDING)
    screens = screening_plan(
        problem, seen.needs, seen.leader, no_anchors, share * customers, before, RACE_SCREENS
    )
    return plan.giving(share, screens).showing(seen.leader)


def advise_race(finding: Finding, customers: jax.Array) -> Advice:
    """The other finalists as rivals, the plan for the next `customers`, and the forecast."""
    problem, seen, before = finding.problem, finding.seen, finding.assessment.samples
    rivals = Rivals(
        assortments=seen.finalists[1:],
        exists=seen.finalists[1:, 0] >= 0,
        advantages=(seen.revenues[1:] - seen.revenue) * problem.unit,
        intervals=seen.advantages * problem.unit,
    )
    needed = _race_needs(problem, seen, caution=0.25).sum() + seen.trials.sum()
    needed += seen.needs.customers(problem.catalog.largest_size)
    return Advice(rivals, plan_race(problem, seen, customers, before), needed, holdup=jnp.array(-1))
