"""One simulated study on a lower rung, or under `auto`, which does as `identify` would."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.identification.customers import Schedule, multinomial
from jaxmnl.identification.ladder.appeal import Appeal, estimate_appeal
from jaxmnl.identification.ladder.budget import LOWER_SHARE, features_share
from jaxmnl.identification.ladder.items import ITEM_SCREENS, ItemsLook, look_at_items, plan_items
from jaxmnl.identification.ladder.market import SLACK, Market, Tally
from jaxmnl.identification.ladder.needs import num_screens
from jaxmnl.identification.ladder.race import (
    HOPEFULS,
    RACE_SCREENS,
    RaceLook,
    look_at_race,
    plan_race,
)
from jaxmnl.identification.look import Look, examine_log
from jaxmnl.identification.misfit import check_fit
from jaxmnl.identification.plans import RIVALS, VARIED_SETS, Plan, varied_sets
from jaxmnl.identification.problem import Brief, Study
from jaxmnl.identification.result import (
    FINALISTS,
    Assumption,
    Finalists,
    Identification,
    IdentificationCode,
    Trace,
)
from jaxmnl.identification.sampling import closest_contests, num_parts, plan
from jaxmnl.model.assortment import PADDING, canonical
from jaxmnl.model.catalog import Catalog

Shares = Callable[[jax.Array], jax.Array]  # from an assortment [K] to its true shares [K+1]

LEAST_GROWTH = (
    0.09  # a plan lasts until the sample has grown by this share, or longer in a full table
)
TABLE_PLANS = 64  # the table has room for so many plans that share no assortment
FIRST_BATCH = 4  # customers for each assortment of a plan


class _Standing(Record):
    """A look on any rung, in the market's unit."""

    rung: jax.Array  # []
    leader: jax.Array  # [K]
    loss_bound: jax.Array  # []
    revenue_interval: jax.Array  # [2]
    proved: jax.Array  # []
    theta: jax.Array  # [d], in the user's features
    finalists: Finalists
    plan: Plan  # [n], if one was asked for


class _Rehearsal(Record):
    key: jax.Array
    tally: Tally  # all the assortments that were planned so far, and then padding
    rows: jax.Array  # [n], the rows that are now shown
    shares: jax.Array  # [n], of the customers, for each of those
    planned_until: jax.Array  # [], the sample at which to plan again
    samples: jax.Array  # []
    standing: _Standing
    covered: jax.Array  # []
    sound: jax.Array  # [], the true shares were shares
    looks: jax.Array  # [], −1 before the first plan
    trace: Trace


def rehearse(
    key: jax.Array,
    brief: Brief,
    true_shares: Shares,
    schedule: Schedule,
    trace: Trace,
    assume: str,
) -> Identification:
    """Serve customers who choose by `true_shares` until the rule says stop."""
    market = Market.of(brief)
    study = Study.of(brief) if assume == "auto" else None
    catalog, length = market.catalog, _plan_length(market.catalog, assume)
    valid = market.valid & schedule.valid & (True if study is None else study.valid)
    first_batch = jnp.where(schedule.step > 0, FIRST_BATCH * length, 1)

    def true_revenue(assortment: jax.Array) -> jax.Array:
        return true_shares(assortment) @ catalog.gather(market.revenues, assortment)

    def undecided(run: _Rehearsal) -> jax.Array:
        ended = run.standing.proved | (run.samples + 1 > schedule.max_samples)
        return valid & run.sound & ~ended

    def next_look(run: _Rehearsal) -> _Rehearsal:
        key, choice_key = jax.random.split(run.key)
        # The first pass serves nobody, and only plans.
        batch = schedule.batch(run.samples, jnp.where(run.looks == 0, first_batch, 1))
        batch = jnp.where(undecided(run) & (run.looks >= 0), batch, 0)
        shown = Plan(run.tally.assortments[run.rows], run.shares)
        chances = jax.vmap(true_shares)(shown.assortments)
        chosen = multinomial(choice_key, shown.customers(batch, run.samples), chances)
        tally = run.tally.replace(counts=run.tally.counts.at[run.rows].add(chosen))
        samples = run.samples + batch

        room = (
            jnp.mean(tally.assortments[:, 0] < 0)
            if len(tally.counts) >= TABLE_PLANS * length
            else 1
        )
        growth = jnp.maximum(LEAST_GROWTH / jnp.clip(2 * room, 0.03, 1) ** 2, schedule.step)
        ahead = jnp.maximum(jnp.floor(growth * samples), jnp.where(run.looks < 0, first_batch, 1))
        replan = samples >= run.planned_until
        standing = _look(market, study, tally, jnp.where(replan, ahead, 0), assume)
        table, rows = _enter(tally.assortments, standing.plan)
        adopted = replan & (rows.max() < len(table))

        finalists, (low, high) = standing.finalists, standing.revenue_interval
        truths = jax.vmap(true_revenue)(jnp.vstack([standing.leader, finalists.items]))
        lows, highs = jnp.append(low, finalists.low), jnp.append(high, finalists.high)
        inside = (lows - SLACK <= truths) & (truths <= highs + SLACK)
        row = samples, standing.loss_bound * market.unit, standing.leader
        return _Rehearsal(
            key=key,
            tally=tally.replace(assortments=jnp.where(adopted, table, tally.assortments)),
            rows=jnp.where(adopted, rows, run.rows),
            shares=jnp.where(adopted, standing.plan.shares, run.shares),
            planned_until=jnp.where(replan, samples + ahead, run.planned_until),
            samples=samples,
            standing=standing,
            covered=run.covered & inside.all(where=jnp.append(True, finalists.items[:, 0] >= 0)),
            sound=are_shares(chances),
            looks=run.looks + 1,
            trace=run.trace.record(jnp.maximum(run.looks, 0), *row),
        )

    end = jax.lax.while_loop(undecided, next_look, _first_run(key, catalog, length, trace))
    standing = end.standing
    status = Status.first(
        (~(valid & end.sound), IdentificationCode.INVALID_INPUT),
        (standing.proved, IdentificationCode.CONVERGED),
        otherwise=IdentificationCode.MAX_SAMPLES,
    )
    listed = standing.finalists
    amounts = {name: getattr(listed, name) * market.unit for name in ("revenue", "low", "high")}
    return Identification(
        assortment=standing.leader,
        samples=end.samples.astype(int),
        converged=status == "converged",
        status=status,
        loss_bound=standing.loss_bound * market.unit,
        theta=standing.theta,
        covered=end.covered,
        looks=jnp.maximum(end.looks, 0),
        trace=end.trace,
        assumes=Status(standing.rung, Assumption),
        finalists=None if assume == "items" else listed.replace(**amounts),
    )


def are_shares(chances: jax.Array) -> jax.Array:
    """Whether each row of `[n, K+1]` adds up to 1, as nearly as single precision would."""
    return (jnp.abs(chances.sum(axis=1) - 1) < 1e-4).all()


def _plan_length(catalog: Catalog, assume: str) -> int:
    """The rows of the longest plan that a run may make."""
    lengths = {
        "features": num_parts(catalog) + RIVALS + VARIED_SETS,
        "items": num_screens(catalog, ITEM_SCREENS) + 1 + RIVALS,
        "nothing": num_screens(catalog, RACE_SCREENS) + FINALISTS + HOPEFULS,
    }
    return 1 + lengths.get(assume, max(lengths.values()))  # the 1 is for the leader


def _look(
    market: Market, study: Study | None, tally: Tally, customers: jax.Array, assume: str
) -> _Standing:
    """The look that `assume` calls for, with a plan for the next `customers` unless those are 0."""
    catalog, samples = market.catalog, tally.counts.sum()
    length = _plan_length(catalog, assume)
    if assume == "auto":
        market = market.replace(delta=LOWER_SHARE * market.delta)

    def standing(
        rung: Assumption,
        seen: Look | ItemsLook | RaceLook,
        theta: jax.Array,
        plan: Callable[[], Plan],
    ) -> _Standing:
        idle = Plan(jnp.broadcast_to(seen.leader, (length, catalog.max_size)), jnp.zeros(length))

        def lengthened() -> Plan:
            made = plan()
            count = len(made.shares)
            return jax.tree.map(lambda whole, part: whole.at[:count].set(part), idle, made)

        blank = Finalists.blank(catalog.max_size)
        return _Standing(
            rung=jnp.int32(rung),
            leader=seen.leader,
            loss_bound=seen.loss_bound,
            revenue_interval=seen.revenue_interval,
            proved=seen.proved,
            theta=theta,
            finalists=seen.listed(jnp.ones(())) if isinstance(seen, RaceLook) else blank,
            plan=jax.lax.cond(customers > 0, lengthened, lambda: idle),
        )

    def on_nothing(appeal: Appeal) -> _Standing:
        seen, theta = look_at_race(market, tally, appeal), appeal.theta / market.scales
        return standing(
            Assumption.NOTHING, seen, theta, lambda: plan_race(market, seen, customers, samples)
        )

    def below_features() -> _Standing:
        appeal = estimate_appeal(market, tally)
        if assume == "nothing":
            return on_nothing(appeal)
        seen, theta = look_at_items(market, tally, appeal), appeal.theta / market.scales

        def on_items() -> _Standing:
            return standing(
                Assumption.ITEMS, seen, theta, lambda: plan_items(market, seen, customers, samples)
            )

        if assume == "items":
            return on_items()
        misfit = check_fit(catalog, appeal.utilities, tally, market.revenues, seen.leader)
        return jax.lax.cond(misfit.contradicted, lambda: on_nothing(appeal), on_items)

    if study is None:
        return below_features()
    study = study.replace(delta=study.delta * features_share(study, samples))
    seen = examine_log(study, tally.assortments, tally.counts)
    narrowed, centre = study.narrowed(seen.depth), seen.confidence.centre

    def plan_features() -> Plan:
        contests = closest_contests(narrowed, seen, narrowed.tolerance_at(seen.revenue))
        parts, _ = plan(narrowed, seen.confidence, contests, customers)
        tested = Plan.evenly(parts).testing(seen.leader, contests.closest)
        return tested.varied(varied_sets(catalog), first=samples == 0)

    def on_features() -> _Standing:
        return standing(Assumption.FEATURES, seen, study.subspace.basis @ centre, plan_features)

    misfit = check_fit(catalog, narrowed.utilities(centre), tally, market.revenues, seen.leader)
    return jax.lax.cond(misfit.contradicted, below_features, on_features)


def _enter(table: jax.Array, planned: Plan) -> tuple[jax.Array, jax.Array]:
    """Add the assortments that `table [m, K]` lacks, and give the row `[n]` of each.

    One with a negligible share is not added, and stands for the first. A row is m or more where
    the table has no room. Rows are matched by a hash, so that a long table stays cheap.
    """
    assortments = canonical(planned.assortments)
    assortments = jnp.where(planned.shares[:, None] > 1e-6, assortments, assortments[0])
    factors = np.random.default_rng(0).integers(2**63, size=table.shape[1])
    ours, theirs = assortments.astype(int) @ factors, table.astype(int) @ factors
    order = jnp.argsort(theirs)
    found = order[jnp.searchsorted(theirs[order], ours).clip(max=len(table) - 1)]
    known = (table[found] == assortments).all(axis=1)
    first = jnp.argmax((assortments[:, None] == assortments).all(axis=-1), axis=1)
    new = ~known & (first == jnp.arange(len(first)))
    rows = jnp.where(known, found, (jnp.sum(table[:, 0] >= 0) + jnp.cumsum(new) - 1)[first])
    return table.at[rows].set(assortments, mode="drop"), rows


def _first_run(key: jax.Array, catalog: Catalog, length: int, trace: Trace) -> _Rehearsal:
    size, first = catalog.max_size, canonical(catalog.rule.first())
    room = min(TABLE_PLANS * length, catalog.num_assortments)
    table = jnp.full((room, size), PADDING, jnp.int32).at[0].set(first)
    idle = Plan(jnp.broadcast_to(first, (length, size)), jnp.full(length, 1 / length))
    nothing_yet = _Standing(
        rung=jnp.int32(0),
        leader=first,
        loss_bound=jnp.array(jnp.inf),
        revenue_interval=jnp.zeros(2),
        proved=jnp.array(False),
        theta=jnp.zeros(catalog.num_features),
        finalists=Finalists.blank(size),
        plan=idle,
    )
    return _Rehearsal(
        key=key,
        tally=Tally(table, jnp.zeros((room, size + 1))),
        rows=jnp.zeros(length, int),
        shares=idle.shares,
        planned_until=jnp.zeros(()),
        samples=jnp.zeros(()),
        standing=nothing_yet,
        covered=jnp.array(True),
        sound=jnp.array(True),
        looks=jnp.array(-1),
        trace=trace,
    )
