"""Proved designs on embeddings: time with compilation, peak memory, and the gain over random sets.

The unit of time is one float64 NumPy product of the 10,000 × 384 books with their transpose, in
CPU seconds of the same process.
"""

import argparse
import functools
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxmnl
from experiments.harness import Ledger, in_new_process, parser, peak_mebibytes, print_table
from jaxmnl.design.baseline import random_efficiency

BOOKS = Path(__file__).resolve().parents[2] / "shared" / "data" / "books.npz"
SIZE = 4
# The source of the items, N, d, whether there is an outside option, and eps.
CASES = [
    ("books", 10_000, 384, False, 0.1),
    ("books", 10_000, 384, True, 0.1),
    ("books", 10_000, 384, True, 0.15),
    ("books", 10_000, 128, False, 0.1),
    ("books", 10_000, 64, False, 0.15),
    ("made up", 4_000, 1_024, False, 0.25),
    ("made up", 100_000, 64, False, 0.25),
]
QUICK_CASES = [("books", 800, 48, False, 0.3)]


def books() -> np.ndarray:
    return np.load(BOOKS)["x"].astype(float)


def features_of(source: str, count: int, dimension: int) -> np.ndarray:
    """The books, or their first principal components; or normal items of unequal lengths."""
    if source != "books":
        generator = np.random.default_rng(1)
        return generator.normal(size=(count, dimension)) * generator.uniform(0.7, 1.3, (count, 1))
    embeddings = books()[:count]
    if dimension == embeddings.shape[1]:
        return embeddings
    centred = embeddings - embeddings.mean(0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :dimension]


def product_seconds(count: int) -> float:
    rows = books()[:count]
    columns, start = rows.T.copy(), time.process_time()
    rows @ columns
    return time.process_time() - start


def measure(source: str, count: int, dimension: int, outside: bool, eps: float) -> dict[str, Any]:
    features = features_of(source, count, dimension)
    theta = np.random.default_rng(0).normal(size=dimension)
    theta /= np.std(features @ theta)
    catalog = jaxmnl.Catalog(features, SIZE, outside_option=outside)
    start = time.process_time()
    design = jax.block_until_ready(jaxmnl.optimal_design(catalog, theta, eps=eps))
    seconds, mebibytes = time.process_time() - start, peak_mebibytes()
    return {
        "seconds": seconds,
        "product_seconds": product_seconds(count if source == "books" else 10_000),
        "mebibytes": mebibytes,
        "status": design.status.name,
        "efficiency": design.efficiency.item(),
        "rank": design.dimension.item(),
        "iterations": design.iterations.item(),
        "assortments": int(np.sum(np.asarray(design.weights) > 0)),
        "random": random_efficiency(jax.random.key(0), catalog, theta, design).item(),
    }


def main(flags: argparse.Namespace) -> None:
    cases = QUICK_CASES if flags.quick else CASES
    ledger, rows = Ledger("many_features", flags, {"size": SIZE}), []
    for case in cases:
        source, count, dimension, outside, eps = case
        cell = ledger.cell(str(case), functools.partial(in_new_process, measure, *case))
        shape = [source, f"{count:,}", dimension, "yes" if outside else "no", eps]
        cost = [
            cell["seconds"],
            cell["seconds"] / cell["product_seconds"],
            cell["mebibytes"] / 1024,
        ]
        proof = [cell["status"], cell["efficiency"], cell["assortments"]]
        rows.append([*shape, *proof, *cost, 1 / cell["random"]])
    header = ["Items", "N", "d", "Outside option", "ε", "Status", "Proved", "Assortments"]
    print_table([*header, "CPU seconds", "Products", "Peak GiB", "Gain over random"], rows)


if __name__ == "__main__":
    main(parser(__doc__).parse_args())
