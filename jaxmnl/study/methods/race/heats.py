"""Heats: which assortments the race bets on, from when, and with how much of δ.

A batch is *narrow* if it gives nearly all its customers to a few assortments. Those enter the heat,
and only their customers from then on count. If the heat has no place for them, a new one begins.
All of this follows from what was shown, so it is known before the customers choose.
"""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.study.batches import Batches
from jaxmnl.study.log import Log
from jaxmnl.study.methods.race.bernstein import Arms, Pairs
from jaxmnl.study.methods.race.comparison import Comparison
from jaxmnl.study.problem import NormalisedProblem
from jaxmnl.study.result import FINALISTS

FEW = FINALISTS + 1  # assortments in a narrow batch, at most: the finalists, and today's
NEARLY_ALL = 0.97
PLACES = 8  # in a heat
MOST_JOINING = 2  # more newcomers at once begin a new heat
# A heat's δ is shared among the differences of pairs, their levels, and single revenues.
DIFFERENCES, LEVELS, SINGLES = 0.9, 0.04, 0.06
FIRST_HEAT = 0.75  # of δ; heat r > 1 has 2/(r·(r + 1)) of the rest
FIRST_PLACES = 0.85  # of a share for pairs, for those among the first FINALISTS places


def _pair_shares() -> np.ndarray:
    """`[PLACES, PLACES]`, which add up to 1 off the diagonal."""
    first_pairs, pairs = FINALISTS * (FINALISTS - 1), PLACES * (PLACES - 1)
    shares = np.full((PLACES, PLACES), (1 - FIRST_PLACES) / (pairs - first_pairs))
    shares[:FINALISTS, :FINALISTS] = FIRST_PLACES / first_pairs
    return shares


PAIR_SHARES = _pair_shares()


def heat_share(number: jax.Array) -> jax.Array:
    """The share of δ for the heat with that number, from 1. All of them add up to 1."""
    return jnp.where(number == 1, FIRST_HEAT, (1 - FIRST_HEAT) * 2 / (number * (number + 1)))


class Entrants(Record):
    """Who is in the latest heat."""

    number: jax.Array  # [], of the heat, from 1; 0 before any
    rows: jax.Array  # [PLACES], of the log; −1 for a free place
    since: jax.Array  # [PLACES], the batch in which each entered

    @classmethod
    def of(cls, batches: Batches) -> Self:
        cells, exists = batches.busiest(FEW)
        main = exists & batches.main[cells]
        served = jnp.sum(batches.earned.customers[cells], axis=1, where=main)
        narrow = (served >= NEARLY_ALL * batches.overall.customers) & (main.sum(axis=1) >= 2)
        shown = jnp.where(main & narrow[:, None], batches.rows[cells], -1)
        nobody = cls(jnp.zeros((), int), jnp.full(PLACES, -1), jnp.zeros(PLACES, int))
        return jax.lax.fori_loop(
            1, batches.last + 1, lambda batch, heat: heat.after(batch, shown[batch]), nobody
        )

    def after(self, batch: jax.Array, shown: jax.Array) -> Self:
        """The heat once `batch` has shown the rows `shown [FEW]`, which are −1 if it is wide."""
        new = (shown >= 0) & (shown[:, None] != self.rows).all(axis=1)
        room = jnp.where(self.number > 0, jnp.minimum(jnp.sum(self.rows < 0), MOST_JOINING), 0)
        afresh = new.sum() > room
        rows, entering = jnp.where(afresh, -1, self.rows), jnp.where(afresh, shown >= 0, new)
        places = jnp.where(entering, jnp.sum(rows >= 0) + jnp.cumsum(entering) - 1, PLACES)
        return type(self)(
            self.number + afresh,
            rows.at[places].set(shown, mode="drop"),
            self.since.at[places].set(batch, mode="drop"),
        )


class Heat(Record):
    """What the latest heat proves, place by place, in the problem's unit.

    Arrays `[PLACES, PLACES]` are for the assortment of the row against that of the column.
    """

    entrants: Entrants
    customers: jax.Array  # [B, PLACES], who count
    means: jax.Array  # [PLACES]
    intervals: jax.Array  # [PLACES, 2]
    pairs: Pairs
    threshold: jax.Array  # [], log(1/α) for the difference of two first entrants
    losses: jax.Array  # [PLACES, PLACES], the most that the column can earn above the row
    levels: jax.Array  # [PLACES, PLACES], the least that the row earns, on the same traffic

    @classmethod
    def of(cls, problem: NormalisedProblem, log: Log) -> Self:
        assert log.batches is not None
        entrants = Entrants.of(log.batches)
        counted = jnp.arange(log.batches.length)[:, None] >= entrants.since
        arms = Arms.of(problem, log, entrants.rows, log.assortments[entrants.rows], counted)
        pairs, number = Pairs.of(arms), jnp.maximum(entrants.number, 1)
        delta = problem.delta * heat_share(number)
        thresholds = -jnp.log(DIFFERENCES * delta * PAIR_SHARES)
        return cls(
            entrants,
            arms.customers,
            *arms.revenues(-jnp.log(SINGLES * delta / (2 * PLACES))),
            pairs,
            thresholds[0, 1],
            losses=pairs.most_advantages(thresholds),
            levels=pairs.least_revenues(-jnp.log(LEVELS * delta * PAIR_SHARES)),
        )

    def comparison(self, places: jax.Array, limits: jax.Array) -> Comparison:
        """The finalists in `places [F]`, which are −1 for those that have not entered.

        Of those, only the `limits [F, 2]` of their revenues are known.
        """
        entered, leader, rivals = places >= 0, places[0], places[1:]
        both = entered[0] & entered[1:]
        widest = limits[1:] - limits[0, ::-1]
        proved = jnp.stack([-self.losses[rivals, leader], self.losses[leader, rivals]], axis=1)
        return Comparison(
            entered=entered,
            traffic=jnp.where(entered, self.customers[:, places], 0),
            means=self.means[places],
            intervals=jnp.where(entered[:, None], self.intervals[places], limits),
            advantages=jnp.where(both, self.pairs.advantages[leader, rivals], jnp.nan),
            ranges=jnp.where(both[:, None], proved, widest),
            levels=jnp.where(both, self.levels[leader, rivals], limits[0, 0]),
            evidence=jnp.where(both, self.pairs.evidence[leader, rivals], 0),
            threshold=self.threshold,
        )
