"""One simulated study under the rule of `assess`, with targeted or with random assortments."""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.identification.assess import Look, look
from jaxmnl.identification.confidence import Confidence
from jaxmnl.identification.customers import Schedule, serve, take_turns
from jaxmnl.identification.problem import Study, finite
from jaxmnl.identification.result import Identification, IdentificationCode, Trace
from jaxmnl.identification.sampling import closest_contests, num_parts, plan
from jaxmnl.model.assortment import PADDING

GROWTH = 1.5  # a plan lasts until the sample has grown by this factor
PLANS = 16  # the table has room for so many plans that share no assortment; most share many
RANDOM_ASSORTMENTS = 512


class _Run(Record):
    key: jax.Array
    assortments: jax.Array  # [m, K], the table of those planned so far, and then padding
    counts: jax.Array  # [m, K+1]
    rows: jax.Array  # [parts], the rows of the table that are now shown in turn
    samples: jax.Array  # []
    seen: Look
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
    arguments: tuple,
    truth: jax.Array,
    schedule: Schedule,
    trace: Trace,
    targeted: bool,
) -> Identification:
    """One run against `truth [d]`. `arguments` are those of `check_problem`."""
    problem = Study.of(arguments)
    catalog, mask = problem.catalog, problem.subspace.mask
    valid, (truth,) = finite((truth @ problem.subspace.loadings,))
    valid &= problem.valid & schedule.valid
    # Two parts' worth of customers can prove next to nothing, so the first look waits for them.
    first_batch = jnp.where(schedule.step > 0, 2 * num_parts(catalog), 1)

    def undecided(run: _Run) -> jax.Array:
        within = run.seen.loss_bound <= problem.tolerance
        return valid & ~within & (run.samples + 1 <= schedule.max_samples)

    def next_look(run: _Run) -> _Run:
        key, choice_key = jax.random.split(run.key)
        batch = schedule.batch(run.samples, jnp.where(run.looks == 0, first_batch, 1))
        shown = take_turns(run.samples, jnp.where(valid, batch, 0), len(run.rows))
        utilities = catalog.features @ truth
        chosen = serve(choice_key, catalog, utilities, run.assortments[run.rows], shown)
        counts, samples = run.counts.at[run.rows].add(chosen), run.samples + batch
        seen = look(problem, problem.choices(run.assortments, counts), run.seen.confidence.centre)
        return run.replace(
            key=key,
            counts=counts,
            samples=samples,
            seen=seen,
            covered=run.covered & seen.confidence.holds(truth, mask),
            looks=run.looks + 1,
            trace=run.trace.record(run.looks, samples, seen.loss_bound * problem.unit, seen.leader),
        )

    def next_plan(run: _Run) -> _Run:
        until = jnp.maximum(GROWTH * run.samples, 2 * num_parts(catalog))
        contests = closest_contests(problem, run.seen.confidence, run.seen.leader)
        planned, _ = plan(problem, run.seen.confidence, contests, until - run.samples)
        table, rows = enter(run.assortments, planned)
        run = run.replace(
            assortments=table, rows=jnp.where(rows.max() < len(table), rows, run.rows)
        )
        return jax.lax.while_loop(
            lambda run: undecided(run) & (run.samples < until), next_look, run
        )

    key, table_key = jax.random.split(key)
    if targeted:
        rows = jnp.zeros(num_parts(catalog), int)
        room = min(PLANS * len(rows), catalog.num_assortments)
        table = jnp.full((room, catalog.max_size), PADDING, jnp.int32)
    else:
        rows = jnp.arange(RANDOM_ASSORTMENTS)
        table = catalog.rule.random(table_key, len(rows))
    nothing = jnp.zeros((len(mask), len(mask)))
    unseen = Look(
        Confidence(problem.prior, nothing, jnp.array(False), nothing),
        leader=catalog.rule.first(),
        loss_bound=jnp.array(jnp.inf),
        revenue_interval=jnp.zeros(2),
    )
    start = _Run(
        key=key,
        assortments=table,
        counts=jnp.zeros((len(table), catalog.max_size + 1)),
        rows=rows,
        samples=jnp.zeros(()),
        seen=unseen,
        covered=jnp.array(True),
        looks=jnp.zeros((), int),
        trace=trace,
    )
    end = jax.lax.while_loop(undecided, next_plan if targeted else next_look, start)
    status = Status.first(
        (~valid, IdentificationCode.INVALID_INPUT),
        (end.seen.loss_bound <= problem.tolerance, IdentificationCode.CONVERGED),
        otherwise=IdentificationCode.MAX_SAMPLES,
    )
    return Identification(
        assortment=end.seen.leader,
        samples=end.samples.astype(int),
        converged=status == "converged",
        status=status,
        loss_bound=end.seen.loss_bound * problem.unit,
        theta=problem.subspace.basis @ end.seen.confidence.centre,
        covered=end.covered,
        looks=end.looks,
        trace=end.trace,
    )
