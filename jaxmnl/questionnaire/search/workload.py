"""How much to search. The work is planned from the sizes and not the clock, so results repeat.

Costs are in rough microseconds of one core, fitted to the compiled `sweep`.
"""

from typing import NamedTuple

from jaxmnl.design.appraisal import padded_count
from jaxmnl.questionnaire.information import information_seconds
from jaxmnl.questionnaire.search.space import DesignSpace

# What a search may spend at effort 1. A small or Bayesian problem gains the most from more.
BUDGET, LARGER_BUDGET = 2.4e6, 6e6
SWEEPS = (24, 2000)  # the least and the most visits to each set, at effort 1
SMALL = 12  # the most parameters of a small problem

COST_PER_VISIT = 10
COST_PER_MOVE = 0.2
COST_PER_LEVEL = 1 / 100  # of a move's set, to apply the move and code its features
COST_PER_SCORED_PRODUCT = 1 / 15_000  # of a move's contrasts with the inverse information
COST_PER_GRAM_ENTRY = 1 / 50  # to eliminate it, for the move's determinant
COST_PER_COMPARISON = 1 / 4000  # of a move's set with another, to find copies
COST_PER_UPDATED_PRODUCT = 1 / 250  # to update the inverse information
CHEAP_MOVE, DEAR_MOVE = 1, 2  # the costs at which fewer moves are scored in a visit


class Workload(NamedTuple):
    """The size of a search."""

    small: bool  # whether the problem is small enough to be cooled many times
    chains: int
    moves: int  # that one visit scores
    sweeps: float  # visits to each set
    sweep_seconds: float  # for one visit to each set
    measure_seconds: float  # to compute every chain's information afresh


def plan_search(space: DesignSpace, draws: int, num_sets: int, effort: float) -> Workload:
    """Spend `effort` times the budget, on no fewer than the least sweeps."""
    alternatives, dimension = space.alternatives(space.sample[0]).shape
    contrasts = alternatives - 1
    products = draws * contrasts * dimension**2
    move_cost = (
        COST_PER_MOVE
        + COST_PER_LEVEL * space.sample[0].size
        + COST_PER_SCORED_PRODUCT * products
        + COST_PER_GRAM_ENTRY * draws * contrasts**2
    )
    small = space.rank <= SMALL and padded_count(num_sets) == padded_count(1)
    chains, moves = _batch_shape(small, move_cost)
    scoring_cost = moves * (move_cost + COST_PER_COMPARISON * num_sets)
    visit_cost = COST_PER_VISIT + chains * (scoring_cost + COST_PER_UPDATED_PRODUCT * products)
    budget = LARGER_BUDGET if small or draws > 1 else BUDGET
    least, most = SWEEPS
    sweeps = max(effort * min(budget / visit_cost / num_sets, most), least)
    measure_seconds = chains * information_seconds(draws, num_sets, alternatives, dimension)
    return Workload(small, chains, moves, sweeps, visit_cost * num_sets / 1e6, measure_seconds)


def _batch_shape(small: bool, move_cost: float) -> tuple[int, int]:
    """The number of chains, and of moves that a visit scores."""
    if small and move_cost < CHEAP_MOVE:
        return 4, 128
    return 1, 64 if move_cost < DEAR_MOVE else 32
