"""The one loop of every simulated study: serve a batch, look at the log, and plan the next."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.study.customers import Population, multinomial
from jaxmnl.study.log import Log
from jaxmnl.study.methods.interface import NO_FAULT, Look, Method, Standing, Start
from jaxmnl.study.plan import Plan
from jaxmnl.study.result import Assumption, Identification, IdentificationCode, Trace
from jaxmnl.study.schedule import Schedule


class _Run(Record):
    key: jax.Array
    state: Any  # the method's
    log: Log
    samples: jax.Array  # []
    rows: jax.Array  # [n], the rows of the log that the plan shows
    shares: jax.Array  # [n], of the customers, for each of those
    planned_until: jax.Array  # [], the sample at which to plan again
    batch: jax.Array  # [], the customers to serve next
    standing: Standing
    ended: jax.Array  # []
    covered: jax.Array  # []
    looks: jax.Array  # []
    trace: Trace


@jax.jit  # so that running the lanes of a `vmap` in turn does not trace it again
def run_study(
    key: jax.Array,
    method: Method,
    population: Population,
    revenues: jax.Array,
    schedule: Schedule,
    trace: Trace,
) -> Identification:
    """Serve the `population` until the method stops, fails, or runs out of customers."""
    key, start_key = jax.random.split(key)
    start = method.init(start_key, population)

    def step(run: _Run) -> _Run:
        """The first step serves nobody, and so looks at the warm-up alone, if there was one."""
        key, serve_key, plan_key = jax.random.split(run.key, 3)
        run, sound = _serve(serve_key, run, population, revenues, start.at_random)
        look = method.look(run.state, run.log)
        standing = look.standing.failing(
            ~(sound & schedule.valid), IdentificationCode.INVALID_INPUT
        )
        run = run.replace(
            key=key,
            state=look.state,
            standing=standing,
            covered=run.covered & method.covers(look, population),
            batch=schedule.batch(run.samples, start.first_batch, look.step, look.least_batch),
        )
        due = (run.samples >= run.planned_until) & ~_has_ended(run, schedule)
        run = jax.lax.cond(due, lambda: _replan(plan_key, run, method, look, start), lambda: run)
        return _record(run, _has_ended(run, schedule))

    first = _first_run(key, start, population, trace)
    return _report(jax.lax.while_loop(lambda run: ~run.ended, step, first))


def _serve(
    key: jax.Array, run: _Run, population: Population, revenues: jax.Array, at_random: bool
) -> tuple[_Run, jax.Array]:
    """The run after its next batch, and whether the population's shares were shares."""
    split_key, choice_key = jax.random.split(key)
    plan = Plan(run.log.assortments[run.rows], run.shares)
    if at_random:
        shown = multinomial(split_key, run.batch, plan.shares)
    else:
        shown = plan.customers(run.batch, run.samples)
    chosen, sound = population.serve(choice_key, plan.assortments, shown, run.looks)
    log = run.log.adding(run.rows, chosen, revenues)
    return run.replace(log=log, samples=run.samples + run.batch), sound.all()


def _replan(key: jax.Array, run: _Run, method: Method, look: Look, start: Start) -> _Run:
    """Adopt a new plan. If the log has no room for it, the old one goes on."""
    customers = jnp.maximum(jnp.floor(look.plan_growth * run.samples), run.batch)
    if not start.exact_plans:
        customers = jnp.maximum(customers, start.first_batch - run.samples)
    plan = method.plan(key, look, customers)
    usable = jnp.isfinite(plan.shares).all() & (plan.shares >= 0).all() & plan.shares.any()
    # An assortment with no share needs no row of its own.
    busiest = plan.assortments[jnp.argmax(plan.shares)]
    log, rows = run.log.entering(jnp.where(plan.shares[:, None] > 0, plan.assortments, busiest))
    fits = rows.max() < len(log.counts)
    standing = run.standing.failing(~usable, IdentificationCode.METHOD_FAILED)
    if start.exact_plans:
        standing = standing.failing(~fits, IdentificationCode.LOG_FULL)
    adopted = usable & fits
    return run.replace(
        log=run.log.replace(assortments=jnp.where(adopted, log.assortments, run.log.assortments)),
        rows=jnp.where(adopted, rows, run.rows),
        shares=jnp.where(adopted, plan.shares, run.shares),
        planned_until=run.samples + customers,
        standing=standing,
    )


def _has_ended(run: _Run, schedule: Schedule) -> jax.Array:
    failed = run.standing.fault != NO_FAULT
    return run.standing.verdict.stop | failed | schedule.is_over(run.samples)


def _record(run: _Run, ended: jax.Array) -> _Run:
    """Count the look, unless it only made the first plan. Then the next takes its place."""
    verdict = run.standing.verdict
    return run.replace(
        ended=ended,
        batch=jnp.where(ended, 0, run.batch),  # under `vmap`, a lane that has ended still steps
        looks=run.looks + ((run.samples > 0) | ended),
        trace=run.trace.record(run.looks, run.samples, verdict.loss_bound, verdict.assortment),
    )


def _first_run(key: jax.Array, start: Start, population: Population, trace: Trace) -> _Run:
    return _Run(
        key=key,
        state=start.state,
        log=start.log,
        samples=jnp.asarray(start.samples, float),
        rows=jnp.zeros(start.plan_length, int),
        shares=jnp.full(start.plan_length, 1 / start.plan_length),
        planned_until=jnp.zeros(()),
        batch=jnp.zeros(()),
        standing=Standing.blank(population.catalog),
        ended=jnp.array(False),
        covered=jnp.array(True),
        looks=jnp.zeros((), int),
        trace=trace,
    )


def _report(end: _Run) -> Identification:
    standing, verdict = end.standing, end.standing.verdict
    failed = standing.fault != NO_FAULT
    code = Status.first(
        (verdict.stop, IdentificationCode.CONVERGED), otherwise=IdentificationCode.MAX_SAMPLES
    ).code
    return Identification(
        assortment=verdict.assortment,
        samples=end.samples.astype(int),
        converged=verdict.stop & ~failed,
        status=Status(jnp.where(failed, standing.fault, code), IdentificationCode),
        loss_bound=jnp.where(failed, jnp.inf, verdict.loss_bound),
        theta=standing.theta,
        covered=end.covered,
        looks=end.looks,
        trace=end.trace,
        assumes=Status(standing.assumes, Assumption),
        finalists=standing.finalists,
    )
