import collections
import itertools

import numpy as np
import pytest

from jaxmnl.design.blocks import arrange
from tests import reference

PROFILES = np.array(list(itertools.product(range(3), repeat=3)))
LEVELS = np.eye(3)[PROFILES].reshape(27, 9)


def pairs(seed, count):
    generator = np.random.default_rng(seed)
    return np.array([generator.choice(27, 2, replace=False) for _ in range(count)])


def imbalance(sets, blocks):
    totals = np.array([LEVELS[sets[blocks == b]].sum((0, 1)) for b in np.unique(blocks)])
    return np.sum((totals - totals.mean(0)) ** 2)


@pytest.mark.parametrize("num_blocks", [1, 2, 3, 11])
def test_keeps_the_sets_in_blocks_of_nearly_equal_size(num_blocks):
    sets = np.column_stack([pairs(0, 11), np.full(11, -1)])
    arranged, blocks = arrange(sets, LEVELS, num_blocks)
    assert sorted(map(reference.items, arranged)) == sorted(map(reference.items, sets))
    assert (arranged[:, -1] == -1).all()
    assert (np.diff(blocks) >= 0).all()
    assert len(np.bincount(blocks)) == num_blocks
    assert np.ptp(np.bincount(blocks)) <= 1


@pytest.mark.parametrize("seed", range(5))
def test_levels_are_as_balanced_as_any_split_makes_them(seed):
    sets = pairs(seed, 12)
    halves = (np.isin(range(12), half) for half in itertools.combinations(range(12), 6))
    best = min(imbalance(sets, half) for half in halves)
    assert imbalance(*arrange(sets, LEVELS, 2, seed)) == pytest.approx(best)


def test_a_perfect_balance_is_found_among_many_blocks():
    index = {tuple(profile): item for item, profile in enumerate(PROFILES)}
    sets = np.array([[index[tuple(p)], index[tuple((p + 1) % 3)]] for p in PROFILES])
    assert imbalance(*arrange(sets, LEVELS, 9)) == 0


@pytest.mark.parametrize(("copies", "most"), [(3, 1), (4, 2)])
def test_copies_of_a_set_go_to_different_blocks(copies, most):
    sets = np.vstack([np.tile([[0, 26], [13, 1]], (copies, 1)), pairs(1, 7)])
    sets[::4] = sets[::4, ::-1]
    arranged, blocks = arrange(sets, LEVELS, 3)
    seen = collections.Counter(zip(map(reference.items, arranged), blocks, strict=True))
    assert max(seen.values()) == most


def test_the_seed_shuffles_sets_and_items():
    sets = np.sort(pairs(2, 40))
    first, again, other = (arrange(sets, LEVELS, seed=seed)[0] for seed in (0, 0, 1))
    assert (first == again).all()
    assert list(map(reference.items, first)) != list(map(reference.items, other))
    assert 10 < np.sum(first[:, 0] < first[:, 1]) < 30


@pytest.mark.parametrize(
    "bad", [{"num_blocks": 0}, {"num_blocks": 5}, {"seed": -1}, {"levels": LEVELS[:3]}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        arrange(pairs(0, 4), **{"levels": LEVELS} | bad)
