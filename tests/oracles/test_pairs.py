"""The bound from pairs and its search, against every assortment's value."""

import functools
import itertools

import jax
import numpy as np
import pytest

import jaxmnl
from jaxmnl.oracles.pairs.bound import Pairs
from jaxmnl.oracles.pairs.oracle import PairOracle
from tests import reference, ruled

KINDS = ("plain", "near duplicates", "opposites", "far away", "ties")
SPREADS = (0, 1, 5, 60, 3000)  # of the utilities


def items_of(kind, spread, count, dimension):
    generator = np.random.default_rng([KINDS.index(kind), spread])
    points, utilities = generator.normal(size=(count, dimension)), generator.normal(size=count)
    if kind in ("near duplicates", "opposites"):
        copies = np.arange(count) % (count // 3)
        signs = generator.choice([-1, 1], size=(count, 1)) if kind == "opposites" else 1
        points = signs * points[copies] + 1e-7 * points
        utilities = utilities[copies] + generator.normal(size=count) / (1 + spread)
    elif kind == "far away":
        points[: count // 2] += 300
        utilities[: count // 2] -= 3
    elif kind == "ties":
        points, utilities = np.sign(points), np.sign(utilities)
    return points, spread * utilities


def values_of(sets, points, utilities, outside):
    """Half the mean squared distance between two independent choices, for sets padded with -1."""
    sets = np.c_[sets, np.full(len(sets), len(points) if outside else -1)]
    points, utilities = np.vstack([points, 0 * points[:2]]), np.r_[utilities, 0, -np.inf]
    shares = np.exp(utilities[sets] - utilities[sets].max(1, keepdims=True))
    shares /= shares.sum(1, keepdims=True)
    distances = np.sum((points[:, None] - points) ** 2, -1)[sets[:, :, None], sets[:, None]]
    return np.einsum("si,sj,sij->s", shares, shares, distances) / 2


def as_array(sets, size):
    return np.array([items + (-1,) * (size - len(items)) for items in sets], np.int32)


def query_of(catalog, utilities, start, threshold=-np.inf):
    centre = np.asarray(catalog.features).mean(0)
    return jaxmnl.Query(catalog, utilities, start, centre, np.float64(threshold), np.True_)


@functools.partial(jax.jit, static_argnums=0)
def ask(budget, query):
    return PairOracle(budget).maximize(query)


def check_decisions(catalog, utilities, sets):
    """From the worst start: the maximum, and the right answer on both sides of it."""
    model = (np.asarray(catalog.features), utilities, catalog.outside_option)
    values = values_of(sets, *model)
    largest, start = values.max(), sets[values.argmin()]
    for share in (-np.inf, 1 - 1e-8, 1 + 1e-8, 1.2):
        if largest < 1e-9:  # every choice is certain, and there is no level to speak of
            share = -np.inf
        threshold = share * max(largest, 1e-9)
        answer = ask(5e8, query_of(catalog, utilities, start, threshold))
        assert answer.bound >= largest
        if largest < 1e-9:
            return
        assert answer.code == 0 and catalog.allows(np.asarray(answer.assortment))
        if share > 1:
            assert answer.bound <= threshold
        else:
            assert values_of(answer.assortment[None], *model) > (1 - 1e-8) * largest
        if share < 0:
            assert answer.bound == pytest.approx(largest, rel=1e-9)


@pytest.mark.parametrize(
    ("count", "size", "outside"), [(12, 5, False), (12, 4, True), (140, 2, False)]
)
def test_it_decides_as_brute_force_does(count, size, outside):
    sets = as_array(reference.assortments(count, 2 - outside, size), size)
    for kind, spread in itertools.product(KINDS, SPREADS):
        points, utilities = items_of(kind, spread, count, 20)
        check_decisions(jaxmnl.Catalog(points, size, outside_option=outside), utilities, sets)


def test_it_keeps_the_rules_and_proves_under_them():
    for case in ruled.cases(True):
        check_decisions(case.catalog, case.features @ case.theta, as_array(case.permitted, ruled.K))


@pytest.mark.parametrize("outside", [False, True])
def test_the_bound_alone_never_closes_a_root_that_holds_a_larger_value(outside):
    count, size = 12, 4
    sets = as_array(reference.assortments(count, 2, size), size)
    roots = np.pad(np.arange(count)[:, None], ((0, 0), (0, size - 1)), constant_values=-1)

    @jax.jit
    def surplus(query, free, level):
        return Pairs.of(query, level, 8).surplus(roots, free, level)[0]

    closed = 0
    for kind, spread in itertools.product(KINDS, SPREADS):
        points, utilities = items_of(kind, spread, count, 200)
        values, ranks = values_of(sets, points, utilities, outside), utilities.argsort().argsort()
        heaviest = np.where(sets >= 0, ranks[sets], -1).max(1)
        largest = np.array([values[heaviest == rank].max(initial=0) for rank in ranks])
        query = query_of(jaxmnl.Catalog(points, size, outside_option=outside), utilities, sets[0])
        free = ranks < ranks[:, None]
        for level in largest[largest > 1e-9] * (1 - 1e-12):
            assert (surplus(query, free, level)[largest > level] > 0).all()
        if kind == "plain" and spread <= 1:
            closed += np.sum(surplus(query, free, 1.1 * values.max()) <= 0)
    assert closed == 2 * count


def test_a_short_budget_proves_a_looser_bound_and_none_at_all_says_so():
    points, utilities = items_of("ties", 0, 40, 6)
    sets = as_array(reference.assortments(40, 2, 4), 4)
    values = values_of(sets, points, utilities, False)
    catalog = jaxmnl.Catalog(points, 4, outside_option=False)
    query = query_of(catalog, utilities, sets[values.argmax()], 1.0001 * values.max())
    short, none = ask(200, query), ask(1, query)
    assert short.code == none.code == 1
    assert 1.0001 * values.max() < short.bound < none.bound == np.inf
