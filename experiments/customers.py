"""Populations of customers who do not follow a logit model in the features, and their traffic."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SIZE = 4

# For a seed and a batch's number from 0, the share of visitors who would buy at all.
TRAFFIC: dict[str, Callable[[int, int], float]] = {
    "still": lambda seed, batch: 1.0,
    "weekends": lambda seed, batch: 0.7 if (batch + seed) % 7 >= 5 else 0.5,
    "promotion": lambda seed, batch: 0.8 if batch < 7 else 0.5,
}


@dataclasses.dataclass(frozen=True)
class Shop:
    """A catalog, and what its customers truly take from every assortment of up to SIZE."""

    features: np.ndarray  # [N, d]
    revenues: np.ndarray  # [N]
    shares: np.ndarray  # [A, SIZE+1], for each of `every_assortment(N)`

    @property
    def assortments(self) -> np.ndarray:
        return every_assortment(len(self.revenues))

    @property
    def prices(self) -> np.ndarray:
        """`[A, SIZE+1]`"""
        return np.append(self.revenues, 0)[
            np.pad(self.assortments, ((0, 0), (0, 1)), constant_values=-1)
        ]

    @functools.cached_property
    def earnings(self) -> np.ndarray:
        """`[A]`"""
        return np.sum(self.shares * self.prices, axis=1)

    def places(self, assortments: np.ndarray) -> np.ndarray:
        """The rows for `assortments [n, SIZE]`, in any order of their items."""
        rows = _rows(len(self.revenues))
        return np.array([rows[frozenset(items) - {-1}] for items in assortments.tolist()])

    def serve(
        self,
        generator: np.random.Generator,
        places: np.ndarray,
        customers: np.ndarray,
        level: float,
    ) -> np.ndarray:
        """Counts `[n, SIZE+1]`, when only the share `level` of the visitors would buy at all."""
        chances = level * self.shares[places]
        chances[:, -1] += 1 - level
        return generator.multinomial(customers.astype(int), chances / chances.sum(1, keepdims=True))


@functools.cache
def every_assortment(num_items: int) -> np.ndarray:
    sizes = range(1, SIZE + 1)
    sets = (items for size in sizes for items in itertools.combinations(range(num_items), size))
    return np.array([[*items, *[-1] * (SIZE - len(items))] for items in sets], np.int32)


@functools.cache
def _rows(num_items: int) -> dict[frozenset[int], int]:
    sets = every_assortment(num_items).tolist()
    return {frozenset(items) - {-1}: row for row, items in enumerate(sets)}


def dublin(seed: int) -> Shop:
    """Dublin West's voters. The options have no features, so revenue and a constant stand in."""
    revenues = np.random.default_rng(seed).uniform(1, 4, 9).round(2)
    return Shop(np.c_[revenues, np.ones(9)], revenues, _dublin_shares())


@functools.cache
def _dublin_shares() -> np.ndarray:
    table = pd.read_csv(DATA / "dublin-west.csv")
    places = np.full((len(table), 10), 99)  # the last column stands for padding
    for row, ranking in zip(places, table["ranking"], strict=True):
        options = [ord(letter) - ord("A") for letter in ranking.split()]
        row[options] = np.arange(len(options))
    nothing = np.full(len(table), 98)
    taken = [np.c_[places[:, items], nothing].argmin(axis=1) for items in every_assortment(9)]
    totals = [np.bincount(slots, table["people"], SIZE + 1) for slots in taken]
    return np.array(totals) / table["people"].sum()


def mixed_tastes(seed: int) -> Shop:
    """400 kinds of logit customer, and 20 items with a brand, a 0/1 attribute and a price."""
    generator = np.random.default_rng(seed)
    brands, prices = generator.integers(3, size=20), generator.uniform(1, 4, 20).round(2)
    features = np.c_[brands == 1, brands == 2, generator.integers(2, size=20), prices]
    tastes = generator.normal([0.3, -0.2, 0.4, -0.5], [1, 1, 1, 0.3], (400, 4))
    weights = np.vstack([np.exp(features @ tastes.T), np.zeros(400)])[every_assortment(20)]
    shares = np.mean(weights / (1 + weights.sum(axis=1, keepdims=True)), axis=2)
    return Shop(np.c_[features, np.ones(20)], prices, np.c_[shares, 1 - shares.sum(axis=1)])


def candy(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Features `[85, 12]`, true utilities `[85]` from the win rates, and revenues `[85]`."""
    table = pd.read_csv(DATA / "candy.csv", index_col=0)
    wins = table.pop("winpercent").to_numpy() / 100
    noise = np.random.default_rng(seed).uniform(0.8, 1.2, len(table))
    revenues = (1 + table["pricepercent"].to_numpy()) * noise
    return table.assign(constant=1.0).to_numpy(float), np.log(wins / (1 - wins)) - 2, revenues
