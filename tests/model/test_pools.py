import jax
import numpy as np
import pytest

import jaxmnl
from jaxmnl.model.assortment import moved
from jaxmnl.model.subspace import identifiable_subspace
from tests import pooled, reference


def rows(sets, width=pooled.K):
    return np.array([items + (-1,) * (width - len(items)) for items in sets], np.int32)


@jax.jit
def ask_the_rule(catalog, scores, sets):
    rule, items = catalog.rule, np.arange(catalog.num_items)
    return {
        "best": rule.best(scores),
        "first": rule.first(items),
        "holding": rule.holding_each(),
        "random": rule.random(jax.random.key(0), 2000),
        "moves": jax.vmap(lambda one: rule.moves(one, every_slot=True))(sets),
    }


@pytest.mark.parametrize(("outside", "groups"), [(True, False), (False, True)])
def test_the_rule_agrees_with_brute_force(outside, groups):
    case = pooled.case(outside=outside, groups=groups)
    rule, permitted, count = case.catalog.rule, set(case.permitted), len(case.features)
    every = reference.assortments(count, 1, pooled.K)
    assert rule.allows(rows(every)).tolist() == [items in permitted for items in every]
    assert rule.count == len(permitted)
    shown = set().union(*permitted)
    assert set(np.flatnonzero(rule.showable())) == shown

    scores, sets = np.random.default_rng(1).normal(size=(20, count)), rows(case.permitted)
    found = jax.device_get(ask_the_rule(case.catalog, scores, sets))
    for row, best in zip(scores, found["best"], strict=True):
        assert reference.items(best) == max(permitted, key=lambda items: row[list(items)].sum())
    assert set(map(reference.items, found["first"])) <= permitted
    for item, held in enumerate(map(reference.items, found["holding"])):
        assert (item in held and held in permitted) if item in shown else held == ()
    fullest = {one for one in permitted if not any(set(one) < set(other) for other in permitted)}
    assert set(map(reference.items, found["random"])) == fullest

    for items, moves in zip(sets, found["moves"], strict=True):
        near = np.asarray(moved(items, *np.indices(moves.shape), count)).reshape(-1, pooled.K)
        wanted = [reference.items(one) in permitted and (one != items).any() for one in near]
        assert moves.ravel().tolist() == wanted


def test_what_a_whole_pool_shares_is_not_identified():
    generator, pools = np.random.default_rng(0), np.repeat(np.arange(5), pooled.SIZES)
    features = generator.normal(size=(len(pools), 3))
    features[:, 1] = generator.normal(size=5)[pools]
    features[1:, 2] = 0  # it varies only in a pool of one, which is never shown
    found = identifiable_subspace(jaxmnl.Catalog(features, 3, outside_option=False, pools=pools))
    assert found.unidentified.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"pools": [0, 1, 2, 3]}, "no pool with 2 items"),
        ({"pools": [0, 0, 1, 1], "exclude": [0, 2]}, "keep the other rules"),
        ({"pools": [0, 0, 1]}, "pools has shape"),
        ({"pools": [0, 0, -1, 1]}, "pools holds -1"),
        ({"pools": [0, 0, 0.5, 1]}, "pools holds 0.5"),
        ({"pools": [0, 0, 1, 1], "include": [0]}, "include and pools clash"),
    ],
)
def test_bad_pools_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        jaxmnl.Catalog(np.eye(4), 2, outside_option=False, **arguments)


def test_pools_are_refused_where_they_make_no_sense():
    def build(pools):
        return jaxmnl.Catalog(np.eye(2)[[0, 0, 1, 1]], 2, outside_option=False, pools=pools)

    catalog = build([0, 0, 1, 1])
    for function in (jaxmnl.best_assortment, jaxmnl.runner_up):
        with pytest.raises(ValueError, match="leave out pools="):
            function(catalog, np.zeros(2), np.ones(4))
    with pytest.raises(ValueError, match="all alike within each pool"):
        jaxmnl.optimal_design(catalog, np.zeros(2))
    with pytest.raises(ValueError, match="outside jit"):
        jax.jit(build)(np.zeros(4, int))
