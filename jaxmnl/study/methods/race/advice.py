"""The next batch of a race, and how many customers it still needs. No bound rests on either."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from jaxmnl.model.assortment import PADDING
from jaxmnl.study.batches import MAIN_SHARE
from jaxmnl.study.finding import Advice, Finding, Rivals, forecasts
from jaxmnl.study.methods.betting import STAKE_COST
from jaxmnl.study.methods.items.needs import screening_plan
from jaxmnl.study.methods.race.look import OPTIMISM, Outlook, RaceLook
from jaxmnl.study.plan import Plan
from jaxmnl.study.problem import ScaledProblem
from jaxmnl.study.result import FINALISTS

LEAST_BATCH = 100  # customers, so that the finalists meet in it
TRIAL = 6  # a trial of a challenger is to cut the variance of its advantage by this factor
SCREENS = 4  # assortments that screen the items, at least
SCREENING_SHARE, SEARCH_SHARE = 0.7, 0.6  # of a batch, at most, and of the rest
LARGEST_TRIAL, SMALLEST_TRIAL = 0.15, 0.01  # as shares of that rest
# Every challenger has this much of a searching batch. That makes the batch wide, so that an
# assortment on trial does not enter the heat.
GLANCE = 0.005
# While the finalists race, so many challengers keep the smallest trial. A few unlucky customers, or
# a model that is too sure of itself, then cannot rule out the best for good.
WATCHED = 3
OPENING_SHARE = 2.5 * MAIN_SHARE  # for each finalist, in a batch in which some are to enter
# A plan takes a gap to be so many standard errors wider than it looks. One that looks tiny would
# otherwise take all the traffic.
CAUTION = 0.5
# A forecast is the median over these draws of the errors in the four gaps, a Latin hypercube.
_QUANTILES = ndtri((np.arange(31) + 0.5) / 31)
ERRORS = np.random.default_rng(0).permuted(np.tile(_QUANTILES, (FINALISTS - 1, 1)), axis=1).T
ENOUGH_EVIDENCE = 300  # from which a range's width tells how it will shrink
LEAST_PROGRESS = 0.02  # a rival that is still racing needs this share more evidence, at least
MOST_EVIDENCE = 1e17
LEADER_FACTORS = 1 + np.geomspace(0.01, 10, 32)


def advise_race(finding: Finding, customers: jax.Array) -> Advice:
    """The other finalists as rivals, the plan for the next `customers`, and the forecast."""
    problem, seen, before = finding.problem, finding.seen, finding.assessment.samples
    finalists, comparison = seen.finalists, seen.comparison
    expected = finalists.revenues[1:] - finalists.revenues[0]
    advantages = jnp.where(jnp.isnan(comparison.advantages), expected, comparison.advantages)
    rivals = Rivals(
        assortments=finalists.assortments[1:],
        exists=finalists.exists[1:],
        advantages=advantages * problem.unit,
        intervals=comparison.ranges * problem.unit,
        compared=comparison.evidence > 0,
    )

    needed = forecasts(problem, lambda asked: _forecast(asked, seen))
    plan = _plan(problem, seen, customers, before)
    return Advice(rivals, plan, needed, holdup=jnp.array(-1))


def _forecast(problem: ScaledProblem, seen: RaceLook) -> jax.Array:
    """The customers whom the race and the search still need."""
    finalists = seen.finalists
    # If a rival is in truth ahead, it will be the leader, and the gap is as wide the other way.
    gaps = jnp.abs(
        finalists.revenues[0] - finalists.revenues[1:] + ERRORS * finalists.deviations[1:]
    )
    racing = jnp.median(jax.vmap(lambda draw: _race_needs(problem, seen, draw).sum())(gaps))
    screening = jnp.where(seen.unscreened, seen.needs.customers(problem.catalog.largest_size), 0)
    return racing + _search_needs(problem, seen) + screening


def _search_needs(problem: ScaledProblem, seen: RaceLook) -> jax.Array:
    """The customers after whom no challenger would threaten, if each stayed about where it is."""
    challengers, best = seen.challengers, seen.finalists.revenues[0]
    gaps = jnp.maximum(best - challengers.revenues, 0) + CAUTION * challengers.deviations
    precisions = (OPTIMISM / (gaps + problem.tolerance_at(best))) ** 2
    lacking = challengers.variances * (precisions - 1 / challengers.deviations**2)
    return jnp.sum(lacking, where=challengers.exists & (lacking > 0))


def _race_needs(problem: ScaledProblem, seen: RaceLook, gaps: jax.Array) -> jax.Array:
    """`[F]`: the fewest more customers who would end the race, if the true `gaps [F−1]` are these.

    With evidence H, a rival is out once H·(its gap + the tolerance) is √(hurdle·H), where the
    hurdle is about 2·log(1/α) times a customer's variance.
    """
    finalists, comparison = seen.finalists, seen.comparison
    evidence, room = comparison.evidence, gaps + problem.tolerance_at(finalists.revenues[0])
    luck = jnp.where(evidence > 0, evidence * (-comparison.advantages - gaps), 0)
    hurdle = jnp.where(
        evidence >= ENOUGH_EVIDENCE,
        evidence * (comparison.ranges[:, 1] - comparison.advantages) ** 2,
        (comparison.threshold + STAKE_COST) * (finalists.variances[0] + finalists.variances[1:]),
    )
    # The larger root in √H of room·H + luck = √(hurdle·H).
    root = (jnp.sqrt(hurdle) + jnp.sqrt(jnp.maximum(hurdle - 4 * room * luck, 0))) / (2 * room)
    lacking = jnp.clip(root**2 - evidence, LEAST_PROGRESS * evidence + 1, MOST_EVIDENCE)
    racing = finalists.exists[1:] & (
        comparison.ranges[:, 1] > problem.tolerance_at(comparison.levels)
    )
    lacking = jnp.where(racing, lacking, 0)

    # Evidence is 1/(1/ours + 1/theirs). Try many numbers for the leader, and take the least total.
    ours = (lacking.max() * LEADER_FACTORS)[:, None]
    needs = jnp.hstack([ours, jnp.where(racing, lacking * ours / (ours - lacking), 0)])
    return needs[jnp.argmin(needs.sum(axis=1))]


def _plan(problem: ScaledProblem, seen: RaceLook, customers: jax.Array, before: jax.Array) -> Plan:
    """The plan for the next `customers`, after `before` of them."""
    customers = jnp.maximum(customers, 1)

    def weighted(outlook: Outlook, weights: jax.Array) -> Plan:
        weights = jnp.where(outlook.exists, weights, 0) + 1e-12
        assortments = jnp.where(outlook.exists[:, None], outlook.assortments, seen.leader)
        return Plan(assortments, weights / weights.sum())

    finalists = seen.finalists
    gaps = jnp.maximum(finalists.revenues[0] - finalists.revenues[1:], 0)
    needs = _race_needs(problem, seen, gaps + CAUTION * finalists.deviations[1:]) + 1e-12
    entering = (finalists.exists & ~seen.comparison.entered).any()
    floor = jnp.where(entering, OPENING_SHARE, 0)
    plan = weighted(finalists, floor + (1 - len(needs) * floor) * needs / needs.sum())

    # The most hopeful are tried first, as far as the search's share of the batch goes.
    trials = TRIAL * seen.challengers.variances / seen.challengers.deviations**2 / customers
    wanted = jnp.where(seen.threatening, jnp.clip(trials, SMALLEST_TRIAL, LARGEST_TRIAL), 0)
    given = jnp.diff(jnp.minimum(jnp.cumsum(wanted), SEARCH_SHARE), prepend=0).clip(0)
    watched = ~entering & (jnp.arange(len(given)) < WATCHED)
    given += seen.challengers.exists * jnp.where(seen.searching, GLANCE, watched * SMALLEST_TRIAL)
    plan = plan.giving(given.sum(), weighted(seen.challengers, given))

    lacking = seen.needs.customers(problem.catalog.largest_size)
    share = jnp.where(seen.searching, jnp.minimum(lacking / customers, SCREENING_SHARE), 0)
    no_anchors = jnp.full(2, PADDING)
    screens = screening_plan(
        problem, seen.needs, seen.leader, no_anchors, share * customers, before, SCREENS
    )
    return plan.giving(share, screens).showing(seen.leader)
