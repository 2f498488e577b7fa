"""Every answer of a `Rule`, against the list of permitted assortments."""

import collections
import itertools

import jax
import numpy as np
import pytest

import jaxmnl
from jaxmnl.model.revenue import best_in_order
from tests import reference, ruled
from tests.ruled import K, N

CASES = ruled.cases(True, 10) + ruled.cases(False, 10)
EVERY_SET = np.array([[*s, *[-1] * K][:K] for s in reference.assortments(N, 0, K)])


def test_the_check_the_count_and_the_constraints():
    constraints = jax.jit(lambda catalog: catalog.rule.constraints())
    members = (EVERY_SET[:, :, None] == np.arange(N)).any(1)
    for case in CASES:
        rule, linear = case.catalog.rule, jax.device_get(constraints(case.catalog))
        expected = [reference.items(s) in case.permitted for s in EVERY_SET]
        totals = members @ linear.matrix.T
        assert rule.allows(EVERY_SET).tolist() == expected
        assert ((linear.low <= totals) & (totals <= linear.high)).all(1).tolist() == expected
        assert case.catalog.num_assortments == len(case.permitted)
        assert set(np.flatnonzero(rule.showable())) == set(itertools.chain(*case.permitted))


def test_the_greedy_choice_is_the_best_also_with_an_item_forced_in(device_kind):
    @jax.jit
    def ask(catalog, scores, fixed):
        room = catalog.rule.room(fixed)
        best = room.best(scores)
        return best.slots, best.total, room.best_beside(best), room.admits(), room.completed_by()

    generator = np.random.default_rng(0)
    for case in CASES * 2:
        fixed = generator.permutation(case.permitted[-1])[: generator.integers(3)].tolist()
        scores = np.round(generator.normal(size=N), 1) + generator.choice([-1, 0, 1])
        scores[[*fixed, generator.integers(N)]] = -np.inf
        padded = np.array([*fixed, -1, -1][:2])
        slots, total, beside, admits, completes = jax.device_get(ask(case.catalog, scores, padded))
        additions = [set(s) - set(fixed) for s in case.permitted if set(fixed) <= set(s)]
        sums = [scores[list(added)].sum() for added in additions]
        assert total == pytest.approx(max(sums))
        for item in set(range(N)) - set(fixed):
            holding = [v for v, added in zip(sums, additions, strict=True) if item in added]
            assert admits[item] == bool(holding)
            assert completes[item] == ({item} in additions)
            if np.isfinite(total) and item not in slots:
                assert scores[item] + beside[item] == pytest.approx(max(holding, default=-np.inf))
        assert np.isinf(total) or set(slots[slots >= 0]) in additions


def test_moves_reach_each_permitted_neighbour_once():
    moves = jax.jit(lambda catalog, assortment: catalog.rule.moves(assortment))
    for case in CASES:
        start = case.permitted[len(case.permitted) // 2]
        padded = np.array([*start, *[-1] * K][:K])
        reached = [
            reference.items([*np.delete(padded, slot), item if item < N else -1])
            for slot, item in np.argwhere(np.asarray(moves(case.catalog, padded)))
        ]
        near = [s for s in case.permitted if max(len({*s} - {*start}), len({*start} - {*s})) == 1]
        assert sorted(reached) == sorted(near)


def test_first_and_random_sets_are_permitted():
    @jax.jit
    def ask(catalog):
        rule = catalog.rule
        return rule.first(np.arange(N)), rule.random(jax.random.key(0), 3000), rule.holding_each()

    for case in CASES[::3]:
        first, random, holding = jax.device_get(ask(case.catalog))
        sizes = list(map(len, case.permitted))
        assert set(map(reference.items, first)) <= set(case.permitted)
        assert {len(reference.items(s)) for s in first} == {min(sizes)}
        drawn = collections.Counter(map(reference.items, random))
        assert set(drawn) == {s for s in case.permitted if len(s) == max(sizes)}
        for item, items in enumerate(map(reference.items, holding)):
            showable = any(item in s for s in case.permitted)
            assert (item in items and items in case.permitted) if showable else not items


def test_the_best_the_runner_up_and_the_next_in_order():
    in_order = jax.jit(lambda catalog, *rest: best_in_order(catalog, *rest, 6))
    for case in CASES:
        values = {s: value for value, s in case.ranking()}
        top, problem = list(values.values())[:6], (case.catalog, case.theta, case.revenues)
        both = jaxmnl.best_assortment(*problem), jaxmnl.runner_up(*problem)
        assert [values[s] for s in map(reference.items, both) if s] == pytest.approx(top[:2])
        sets, earned = in_order(case.catalog, case.features @ case.theta, case.revenues)
        sets = [s for s in map(reference.items, sets) if s]
        assert len(set(sets)) == len(top)
        assert [values[s] for s in sets] == pytest.approx(top) == earned[: len(top)].tolist()


def test_rules_are_refused_exactly_when_nothing_keeps_them():
    traced = jax.jit(
        lambda rules: jaxmnl.Catalog(np.eye(N), K, outside_option=False, **rules).rule.satisfiable()
    )
    generator, refused = np.random.default_rng(0), 0
    for trial in range(300):
        rules = ruled.draw_rules(generator)
        rules |= {name: generator.integers(N, size=2) for name in ("include", "exclude")}
        possible = bool(ruled.permitted(2, **rules))
        assert trial > 100 or traced(rules) == possible
        if possible:
            jaxmnl.Catalog(np.eye(N), K, outside_option=False, **rules)
        else:
            refused += 1
            with pytest.raises(ValueError, match=r".* and .* clash"):
                jaxmnl.Catalog(np.eye(N), K, outside_option=False, **rules)
    assert 50 < refused < 280


GROUPS = {"groups": [0, 0, 1, 1, 2]}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"include": [1], "exclude": [1]}, "include and exclude clash: both name item 1"),
        ({"include": [0, 1, 2]}, "include and max_size clash: 3 items are needed"),
        ({"exclude": [0, 1, 2, 3]}, "exclude and min_size clash"),
        (GROUPS | {"group_sizes": (1, 1)}, "group_sizes and max_size clash"),
        (GROUPS | {"group_sizes": (0, [1, 0, 0])}, "group_sizes and min_size clash"),
        (GROUPS | {"group_sizes": (0, 1), "include": [0, 1]}, "include and group_sizes clash"),
        (GROUPS | {"group_sizes": ([0, 0, 1], 1), "exclude": [4]}, "group_sizes and exclude clash"),
        (GROUPS | {"group_sizes": (2, 1)}, "least above its most"),
        (GROUPS | {"group_sizes": (0, [1, 1])}, "limits for 2 groups"),
        (GROUPS | {"group_sizes": 1}, r"give \(least, most\)"),
        (GROUPS, "go together"),
        ({"groups": [0, 0, 1, 1, -1], "group_sizes": (0, 1)}, "groups holds -1"),
        ({"include": [5]}, "include holds 5"),
        ({"include": [True, False, False, False, False]}, "True and False"),
    ],
)
def test_a_refusal_names_its_cause(rules, message):
    with pytest.raises(ValueError, match=message):
        jaxmnl.Catalog(np.eye(5), 2, outside_option=False, **rules)


def test_groups_may_be_traced_and_a_catalog_differentiated():
    def best(groups):
        catalog = jaxmnl.Catalog(
            np.eye(4), 3, outside_option=True, groups=groups, group_sizes=(1, 1)
        )
        return jaxmnl.best_assortment(catalog, np.zeros(4), np.arange(4.0))

    found = jax.jit(jax.vmap(best))(np.array([[0, 0, 1, 1], [0, 1, 2, 2]]))
    assert found.tolist() == [[1, 3, -1], [0, 1, 3]]
    case = CASES[0]
    slope = jax.jit(jax.grad(jaxmnl.expected_revenue))(case.catalog, case.theta, case.revenues, [0])
    assert np.flatnonzero(np.abs(slope.features).sum(1)).tolist() == [0]
