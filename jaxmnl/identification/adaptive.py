"""One simulated study under the rule of `assess`, with targeted or with random assortments."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxmnl.core import devices
from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.identification.customers import Schedule, multinomial, serve, take_turns
from jaxmnl.identification.look import Look, look, next_depth
from jaxmnl.identification.problem import Brief, Study, finite
from jaxmnl.identification.result import Identification, IdentificationCode, Trace
from jaxmnl.identification.sampling import Contests, closest_contests, num_parts, plan
from jaxmnl.model.assortment import PADDING

GROWTH = 1.5  # a plan lasts until the sample has grown by this factor
PLANS = 16  # the table has room for so many plans that share no assortment; most share many
FEWEST_PLANS, ROWS_PER_NUMBER = 9, 1.2  # in a short catalog, of N·d numbers
RANDOM_ASSORTMENTS = 512
PACE = 0.6  # the sample grows by this share for each time that the confidence set is too wide


class _Run(Record):
    key: jax.Array
    assortments: jax.Array  # [m, K], the table of those planned so far, and then padding
    counts: jax.Array  # [m, K+1]
    rows: jax.Array  # [parts], the rows of the table that are now shown in turn
    planned_until: jax.Array  # [], the sample at which to plan again
    samples: jax.Array  # []
    seen: Look
    depth: jax.Array  # [], for the next look
    covered: jax.Array  # []
    looks: jax.Array  # []
    trace: Trace


def enter(table: jax.Array, assortments: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Add to `table [m, K]` those of `[n, K]` that it lacks, and give the row `[n]` of each.

    A row is m or more where the table has no room.
    """
    known = (assortments[:, None] == table).all(-1)
    first = jnp.argmax((assortments[:, None] == assortments).all(-1), axis=1)
    new = ~known.any(1) & (first == jnp.arange(len(first)))
    places = jnp.sum(table[:, 0] >= 0) + jnp.cumsum(new) - 1
    rows = jnp.where(known.any(1), jnp.argmax(known, axis=1), places[first])
    return table.at[rows].set(assortments, mode="drop"), rows


def run_adaptive(
    key: jax.Array,
    brief: Brief,
    truth: jax.Array,
    schedule: Schedule,
    trace: Trace,
    targeted: bool,
    shares: Callable[[jax.Array], jax.Array] | None = None,
) -> Identification:
    """One run on logit customers with `truth [d]`, or on those of `shares`, `[K]` to `[K+1]`."""
    run: Callable[..., Identification]
    run = functools.partial(_run, targeted=targeted, shares=shares)
    # A user's function may close over traced values.
    run = devices.lanes_in_turn(run) if shares is None else run
    return run(key, jax.lax.stop_gradient(brief), truth, schedule, trace)


def _run(
    key: jax.Array,
    brief: Brief,
    truth: jax.Array,
    schedule: Schedule,
    trace: Trace,
    *,
    targeted: bool,
    shares: Callable[[jax.Array], jax.Array] | None,
) -> Identification:
    study = Study.of(brief)
    catalog = study.catalog
    valid, truth = finite(truth @ study.subspace.loadings)
    valid &= study.valid & schedule.valid
    # Two parts' worth of customers can prove next to nothing, so the first look waits for them.
    first_batch = jnp.where(schedule.step > 0, 2 * num_parts(catalog), 1)

    def choose(key: jax.Array, assortments: jax.Array, customers: jax.Array) -> jax.Array:
        if shares is None:
            return serve(key, catalog, catalog.features @ truth, assortments, customers)
        return multinomial(key, customers, jax.vmap(shares)(assortments))

    def undecided(run: _Run) -> jax.Array:
        return valid & ~run.seen.proved & (run.samples + 1 <= schedule.max_samples)

    def step(run: _Run) -> _Run:
        narrowed = study.narrowed(run.seen.depth)
        contests = closest_contests(narrowed, run.seen, study.tolerance_at(run.seen.revenue))
        if targeted:
            expired = run.samples >= run.planned_until
            run = jax.lax.cond(expired, lambda: _replan(run, narrowed, contests), lambda: run)
        stride = jnp.where(run.seen.confidence.bounded, PACE * (contests.shortfall - 1), jnp.inf)
        least = jnp.where(run.looks == 0, first_batch, 1)
        return next_look(run, schedule.batch(run.samples, least, stride))

    def next_look(run: _Run, batch: jax.Array) -> _Run:
        key, choice_key = jax.random.split(run.key)
        shown = take_turns(run.samples, jnp.where(valid, batch, 0), len(run.rows))
        chosen = choose(choice_key, run.assortments[run.rows], shown)
        counts, samples = run.counts.at[run.rows].add(chosen), run.samples + batch
        # The least loss that can be proved is of interest only in a trace, and at the end.
        thorough = (len(trace.samples) > 0) | (samples + 1 > schedule.max_samples)
        seen = look(study, run.assortments, counts, run.seen.confidence.centre, run.depth, thorough)
        mask = study.narrowed(seen.depth).subspace.mask
        return run.replace(
            key=key,
            counts=counts,
            samples=samples,
            seen=seen,
            depth=next_depth(study, seen, run.assortments, counts),
            covered=run.covered & seen.confidence.holds(truth, mask),
            looks=run.looks + 1,
            trace=run.trace.record(run.looks, samples, seen.loss_bound * study.unit, seen.leader),
        )

    end = jax.lax.while_loop(undecided, step, _first_run(key, study, trace, targeted))
    seen = end.seen
    status = Status.first(
        (~valid, IdentificationCode.INVALID_INPUT),
        (seen.proved, IdentificationCode.CONVERGED),
        otherwise=IdentificationCode.MAX_SAMPLES,
    )
    return Identification(
        assortment=seen.leader,
        samples=end.samples.astype(int),
        converged=status == "converged",
        status=status,
        loss_bound=seen.loss_bound * study.unit,
        theta=study.subspace.basis @ seen.confidence.centre,
        covered=end.covered,
        looks=end.looks,
        trace=end.trace,
    )


def _replan(run: _Run, study: Study, contests: Contests) -> _Run:
    """Plan until the sample has grown by `GROWTH`. If the table is full, the old plan goes on."""
    until = jnp.floor(jnp.maximum(GROWTH * run.samples, 2 * num_parts(study.catalog)))
    planned, _ = plan(study, run.seen.confidence, contests, until - run.samples)
    table, rows = enter(run.assortments, planned)
    rows = jnp.where(rows.max() < len(table), rows, run.rows)
    return run.replace(assortments=table, rows=rows, planned_until=until)


def _first_run(key: jax.Array, study: Study, trace: Trace, targeted: bool) -> _Run:
    catalog = study.catalog
    key, table_key = jax.random.split(key)
    if targeted:
        rows = jnp.zeros(num_parts(catalog), int)
        # Every look pays for the empty rows too, and a short catalog's plans repeat themselves.
        likely = max(int(ROWS_PER_NUMBER * catalog.features.size), FEWEST_PLANS * len(rows))
        room = min(PLANS * len(rows), likely, catalog.num_assortments)
        table = jnp.full((room, catalog.max_size), PADDING, jnp.int32)
    else:
        rows = jnp.arange(RANDOM_ASSORTMENTS)
        table = catalog.rule.random(table_key, len(rows))
    return _Run(
        key=key,
        assortments=table,
        counts=jnp.zeros((len(table), catalog.max_size + 1)),
        rows=rows,
        planned_until=jnp.zeros(()),
        samples=jnp.zeros(()),
        seen=Look.before_any(study),
        depth=study.subspace.rank,
        covered=jnp.array(True),
        looks=jnp.zeros((), int),
        trace=trace,
    )
