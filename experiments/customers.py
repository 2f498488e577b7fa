"""Customers from real data, who do not follow a logit model in the features."""

from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def candy(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Features `[85, 12]`, true utilities `[85]` from the win rates, and revenues `[85]`."""
    table = pd.read_csv(DATA / "candy.csv", index_col=0)
    wins = table.pop("winpercent").to_numpy() / 100
    noise = np.random.default_rng(seed).uniform(0.8, 1.2, len(table))
    revenues = (1 + table["pricepercent"].to_numpy()) * noise
    return table.assign(constant=1.0).to_numpy(float), np.log(wins / (1 - wins)) - 2, revenues


def dublin_shares() -> np.ndarray:
    """`[512, 10]`: for each set of options, as bits, the share of each and then of nothing."""
    table = pd.read_csv(DATA / "dublin-west.csv")
    places = np.full((len(table), 10), 99)
    places[:, 9] = 98
    for row, ranking in zip(places, table["ranking"], strict=True):
        options = [ord(letter) - ord("A") for letter in ranking.split()]
        row[options] = np.arange(len(options))
    offered = (np.arange(512, 1024)[:, None] >> np.arange(10)) % 2 == 1
    taken = [np.where(row, places, 100).argmin(axis=1) for row in offered]
    return np.array([np.bincount(t, table["people"], 10) for t in taken]) / table["people"].sum()


def dublin_revenues(seed: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform(1, 4, 9)
