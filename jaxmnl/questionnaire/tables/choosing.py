"""Choose the sets of a questionnaire: by search on levels, by rounding a design, or by both."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxmnl.core import effort
from jaxmnl.core.spelling import arg
from jaxmnl.design.appraisal import appraise_at_own_theta
from jaxmnl.design.duration import check_duration
from jaxmnl.design.result import Design
from jaxmnl.design.rounding import round_design
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.subspace import Subspace
from jaxmnl.questionnaire.bounds.best import d_error_bound
from jaxmnl.questionnaire.bounds.enumeration import enumeration_seconds
from jaxmnl.questionnaire.information import information_seconds, subspace_of_sets
from jaxmnl.questionnaire.search.anneal import Search
from jaxmnl.questionnaire.search.chains import ROUNDING, Goal
from jaxmnl.questionnaire.search.workload import plan_search
from jaxmnl.questionnaire.tables.scorecard import PASSES, mean_d_error
from jaxmnl.questionnaire.tables.specification import ItemSets, Specification

FEW_ASSORTMENTS = 1000  # among so few, the rounding's own exchange is search enough
LEAST_GAIN = 0.005  # in efficiency, for which a set is worth showing again
MANY_SETS = 100  # from which the sets of several versions are varied
DISTINCT = 0.95  # the share of those that should be distinct
PRICE_OF_VARIETY = 0.019  # the share of the D-error that this may cost
AT_THE_BOUND = 1e-6  # rounded sets within this share of the bound need no search


@dataclasses.dataclass(frozen=True)
class Request:
    num_sets: int
    num_blocks: int | None  # None for one version, in which a set may recur if that pays
    effort: float = 1.0

    @property
    def many_versions(self) -> bool:
        return (self.num_blocks or 1) > 1 and self.num_sets >= MANY_SETS


class ApproximateDesign(NamedTuple):
    """Weights on assortments of the candidates, to round."""

    catalog: Catalog
    design: Design


class ExactDesign(NamedTuple):
    """A whole number of sets."""

    sets: ItemSets
    loss: float  # the D-error, or one over the efficiency in another criterion
    levels: np.ndarray | None  # [n, k, A], if the search on levels can go on from these sets
    balanced: bool = True  # False if balance was asked for, and was not quite reached

    @property
    def repeats(self) -> int:
        return len(self.sets.rows) - len(np.unique(np.sort(self.sets.rows), axis=0))


class Chooser:
    """Sets for a `spec` at `theta [d]` or `[draws, d]`. With a design, its rounding competes."""

    def __init__(
        self,
        spec: Specification,
        theta: np.ndarray,
        request: Request,
        approximate: ApproximateDesign | None,
        tell: Callable[[str], None],
    ) -> None:
        self.spec, self.request, self.approximate, self.tell = spec, request, approximate, tell
        self.theta, self.draws = theta, np.atleast_2d(theta)
        self.by_d_error = approximate is None or approximate.design.criterion == "D"
        self.balance = spec.options.balance or spec.candidates.bare
        self.why_repeats = (
            f"as there are too few different ones. Lower {arg('sets')}, or raise {arg('blocks')}."
        )

    @functools.cached_property
    def subspace(self) -> Subspace:
        """What any sets could identify."""
        if self.approximate is None:
            return self.spec.space.subspace
        items = self.spec.candidates.items
        rule = self.approximate.catalog.rule
        shown = np.asarray(rule.showable())[: len(items.ids)]
        if rule.pools is not None and not items.outside_option:
            lasts = rule.pools.lasts(np.flatnonzero(shown))
            return subspace_of_sets(np.stack([items.features[lasts], items.features[shown]], 1))
        return subspace_of_sets(
            np.pad(items.features[shown], [(0, int(items.outside_option)), (0, 0)])[None]
        )

    def check_duration(self) -> None:
        """Refuse a search on levels or a scoring that would not end, and announce a long one.

        A rounding does the same for itself.
        """
        request, (draws, dimension) = self.request, self.draws.shape
        # Balance is costed by a choice without it, and repeats by a choice without them.
        choices = 2 if self.spec.options.balance else 1
        if request.num_blocks is None and request.num_sets >= MANY_SETS:
            choices += 1
        alternatives = self.spec.size + self.spec.candidates.items.outside_option
        one_pass = information_seconds(draws, request.num_sets, alternatives, dimension)
        work, seconds = "Scoring the sets", (PASSES + choices) * one_pass
        if self.approximate is None:
            seconds += enumeration_seconds(self.spec.space, draws, request.effort)
        if self.approximate is None or (self._searchable and self.spec.levels.factorial):
            work, seconds = "The search", seconds + choices * self._search.seconds(request.num_sets)
        causes = {"effort": request.effort > 1, "draws": draws > 1, "sets": True}
        names = " or ".join(arg(name) for name, applies in causes.items() if applies)
        check_duration(work, seconds, f"To shorten it, lower {names}.")

    def choose(self) -> ExactDesign:
        request = self.request
        best = self._best(request.num_blocks or request.num_sets, self.balance)
        if request.num_blocks is None and best.repeats and math.isfinite(best.loss):
            plain = self._best(1, self.balance)
            if plain.loss <= (1 + LEAST_GAIN) * best.loss and plain.balanced >= best.balanced:
                return plain
            self.why_repeats = (
                "which teaches more. For as few repeats as can be, at a D-error of "
                f"{self._d_error(plain.sets):.5g}, add {arg('blocks', 1)}."
            )
        elif request.many_versions:
            return self._varied(best)
        elif best.repeats and best.loss <= self._fischer * (1 + ROUNDING):
            # Many sets tie at the bound, so the versions may well differ at no cost.
            plain = self._best(1, self.balance)
            if plain.loss <= best.loss * (1 + ROUNDING) and plain.balanced >= best.balanced:
                return plain
        return best

    def balance_cost(self, chosen: ExactDesign) -> float:
        """The share of efficiency that balance gave up, against the best sets found without it."""
        if chosen.loss <= self._fischer * (1 + ROUNDING) or math.isinf(chosen.loss):
            return 0.0
        self._search.tell = lambda words: self.tell(f"without balance, for its cost: {words}")
        free = self._best(self.request.num_blocks or self.request.num_sets, balance=False)
        return max(1 - free.loss / chosen.loss, 0.0)

    def d_error_bound(self, chosen: ExactDesign) -> float:
        """The best bound that is cheap on the D-error of any sets, as many as these."""
        if self.approximate is None:
            self.tell("seeking a bound")
            space, count, effort = self.spec.space, self.request.num_sets, self.request.effort
            return d_error_bound(space, self.draws, chosen.levels, count, chosen.loss, effort)
        if not self.by_d_error:
            return 0.0
        # A mean of D-errors is no less than their geometric mean, which the design bounds.
        design = self.approximate.design
        own = math.exp(-float(design.logdet) / int(design.dimension)) / self.request.num_sets
        return max(self._fischer, own * float(design.efficiency))

    @functools.cached_property
    def _searchable(self) -> bool:
        """Whether the search on levels can make sets for the criterion."""
        if self.approximate is None:
            return True
        if self.approximate.catalog.pools is not None:
            return False
        spec = self.spec
        if not self.by_d_error or len(spec.free_rows) < 2 or len(spec.included) >= spec.size:
            return False
        if spec.candidates.items.coding.embedding_width:  # these are no function of the levels
            return False
        is_tiny = self.approximate.catalog.num_assortments <= FEW_ASSORTMENTS
        if not self.request.many_versions and (is_tiny or not spec.levels.factorial):
            return False
        return len(spec.space.sample) > 0 and spec.space.rank == int(self.subspace.rank)

    @functools.cached_property
    def _fischer(self) -> float:
        if not self._searchable:
            return 0.0
        return d_error_bound(self.spec.space, self.draws, None, self.request.num_sets)

    @functools.cached_property
    def _search(self) -> Search:
        space, request = self.spec.space, self.request
        workload = plan_search(space, len(self.draws), request.num_sets, request.effort)
        return Search(space, self.draws, workload, self.tell)

    def _d_error(self, sets: ItemSets) -> float:
        return mean_d_error(self.spec.with_status_quo(sets), self.draws, self.subspace)

    def _goal(self, most_copies: int, balance: bool) -> Goal:
        balanced = self.spec.balanced() if balance else None
        return Goal(self.request.num_sets, most_copies, balanced, self._fischer)

    def _best(self, most_copies: int, balance: bool) -> ExactDesign:
        rounded = None if self.approximate is None else self._rounded(self.approximate, most_copies)
        if rounded is not None and not self._may_beat(rounded):
            return rounded
        with effort.one_off():
            found = self._search.anneal(self._goal(most_copies, balance))
        sets = self.spec.to_items(found.sets)
        searched = ExactDesign(sets, self._d_error(sets), found.sets, not found.imbalance)
        if rounded is None or (
            not found.surplus_copies and searched.loss < rounded.loss * (1 - ROUNDING)
        ):
            return searched
        if rounded.levels is None and self.request.many_versions:
            return rounded._replace(levels=found.sets)  # short sets cannot be varied, but these can
        return rounded

    def _may_beat(self, rounded: ExactDesign) -> bool:
        """Whether the search on levels is worth running too."""
        if not self._searchable or not self.spec.levels.factorial:
            return False
        return rounded.loss > (1 + AT_THE_BOUND) * self._fischer

    def _rounded(self, approximate: ApproximateDesign, most_copies: int) -> ExactDesign:
        (catalog, design), request = approximate, self.request
        self.tell(f"choosing {request.num_sets:,} sets")
        # The seed only orders the sets, so that shuffling a study does not make it another.
        with effort.one_off():
            rows = round_design(
                jax.random.key(0),
                catalog,
                self.theta,
                design,
                request.num_sets,
                max_repeats=most_copies,
                effort=request.effort,
            )
        sets = ItemSets(self.spec.candidates.items, np.asarray(rows))
        if self.by_d_error:
            levels = self.spec.to_levels(sets.rows) if self._searchable else None
            return ExactDesign(sets, self._d_error(sets), levels)
        with effort.one_off(work=0):
            efficiency = float(
                appraise_at_own_theta(catalog, self.theta, design, sets.rows).efficiency
            )
        return ExactDesign(sets, 1 / efficiency if efficiency else math.inf, None)

    def _varied(self, best: ExactDesign) -> ExactDesign:
        most_repeats = int((1 - DISTINCT) * self.request.num_sets)
        if best.repeats <= most_repeats or best.levels is None:
            return best
        goal = self._goal(self.request.num_blocks or 1, self.balance)
        limit = best.loss * (1 + PRICE_OF_VARIETY)
        with effort.one_off():
            found = self._search.vary(goal, best.levels, limit, most_repeats)
        if found.d_error > limit or found.repeats >= best.repeats:
            return best
        return ExactDesign(
            self.spec.to_items(found.sets), found.d_error, found.sets, not found.imbalance
        )
