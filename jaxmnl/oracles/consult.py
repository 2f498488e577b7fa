"""Asking any oracle, and taking nothing but its bound on trust."""

import functools

import chex
import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.core.status import Status
from jaxmnl.model.assortment import canonical
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.interface import (
    Answer,
    Oracle,
    OracleCode,
    Query,
    covers,
    first_of,
    good_enough,
    mean_value,
)
from jaxmnl.oracles.lifted import LiftedOracle
from jaxmnl.oracles.pool_by_pool import best_of_pools


class Maximum(Record):
    """The best assortment that an oracle found, and what it proved."""

    assortment: jax.Array  # [K]
    value: jax.Array  # [], the assortment's value, computed by us
    bound: jax.Array  # [], at least the value of every assortment
    status: Status
    spent: jax.Array  # [], the share of the oracle's work budget that it used, if it has one


def consult(oracle: Oracle, queries: Query) -> Maximum:
    """Maximise the mean value over a batch of queries, which differ in points and utilities."""
    first = first_of(queries)
    rule = first.catalog.rule
    if rule.pools is None or lists(oracle, rule):
        answer = _ask_batch(oracle, queries)
    else:
        answer = best_of_pools(functools.partial(_ask_batch, oracle), queries, rule.pools)

    permitted = first.catalog.allows(answer.assortment)
    candidates = jnp.stack([jnp.where(permitted, answer.assortment, first.start), first.start])
    values = mean_value(queries, candidates)
    value = values.max()
    sound = permitted & covers(answer.bound, value)
    bound = jnp.where(sound, answer.bound, jnp.inf)
    code = jnp.where(sound, answer.code, OracleCode.SOLVER_FAILED.value)

    if not isinstance(oracle, LiftedOracle) and not lists(oracle, rule):
        solved = code == OracleCode.SOLVED.value
        enough = good_enough(first.threshold, jnp.where(solved, values[1], first.threshold))
        lacking = (value <= enough) & (~solved | jnp.isinf(bound))
        relaxed = jax.vmap(LiftedOracle().maximize)(
            queries.replace(active=queries.active & lacking)
        )
        bound = jnp.minimum(bound, jnp.mean(relaxed.bound))
    assortment = canonical(candidates[jnp.argmax(values)])
    status, spent = Status(code, OracleCode), jnp.asarray(answer.spent, float)
    return Maximum(assortment, value, jnp.maximum(bound, value), status, spent)


def lists(oracle: Oracle, rule: Rule) -> bool:
    """Whether `oracle` tries every assortment at once, and so needs no search and no fallback."""
    method = getattr(oracle, "lists", None)
    return callable(method) and method(rule)


def mean_of_maxima(oracle: Oracle, queries: Query) -> Answer:
    """Bound the mean value over a batch by the mean of each query's own bound."""
    queries = queries.replace(threshold=jnp.full_like(queries.threshold, -jnp.inf))
    answers = jax.lax.map(lambda query: _ask(oracle, query), queries)
    best = answers.assortment[jnp.argmax(mean_value(queries, answers.assortment))]
    return Answer(best, jnp.mean(answers.bound), OracleCode.RELAXED.value)


def _ask_batch(oracle: Oracle, queries: Query) -> Answer:
    if len(queries.utilities) == 1:
        return _ask(oracle, first_of(queries))
    if hasattr(oracle, "maximize_mean"):
        return oracle.maximize_mean(queries)
    return mean_of_maxima(oracle, queries)


def _ask(oracle: Oracle, query: Query) -> Answer:
    answer = oracle.maximize(query)
    try:
        assortment, bound = jnp.asarray(answer.assortment), jnp.asarray(answer.bound, float)
        chex.assert_shape([assortment, bound], [query.start.shape, ()])
        chex.assert_type(assortment, int)
    except (AssertionError, AttributeError) as error:
        raise ValueError(
            "oracle.maximize must return jaxmnl.Answer(assortment, bound), with "
            f"{len(query.start)} item indices padded with -1, and one number."
        ) from error
    code = jnp.asarray(getattr(answer, "code", 0), jnp.int32)
    return Answer(assortment.astype(jnp.int32), bound, code, getattr(answer, "spent", 0.0))
