"""Rows that factor many matrices at once finish, with the results that they would have alone."""

import os
import subprocess
import sys
from pathlib import Path

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmnl.parallel import factorisations
from tests.conftest import QUICK_COMPILATION

HANG_SECONDS = 600  # the slowest case takes about a minute of CPU, and a deadlock never ends
affected = pytest.mark.skipif(not factorisations.AFFECTED, reason="this JAX needs no rewriting")


@pytest.mark.parametrize("case", ["own_function", "solvers"])
def test_a_batch_of_batched_factorisations_finishes(case):
    variables = {"XLA_FLAGS": QUICK_COMPILATION, "PYTHONPATH": str(Path(__file__).parents[2])}
    variables["PJRT_NPROC"] = (
        "2"  # so few threads that they all block, however many cores there are
    )
    command = [sys.executable, Path(__file__).with_name("factoring.py"), case]
    subprocess.run(command, env=os.environ | variables, timeout=HANG_SECONDS, check=True)


def every_kind(square):
    linalg, positive = jax.lax.linalg, square @ square.mT + jnp.eye(square.shape[-1])
    column = square[..., 0]
    return [
        jax.lax.cond(square.sum() > 0, linalg.cholesky, lambda m: linalg.cholesky(2 * m), positive),
        jax.grad(lambda matrix: jnp.linalg.solve(matrix, square).sum())(positive),
        linalg.qr(square),
        linalg.eig(square),
        linalg.eigh(positive),
        linalg.svd(square[..., :3]),
        linalg.schur(square),
        linalg.hessenberg(square),
        linalg.tridiagonal(positive),
        linalg.tridiagonal_solve(column, 9 + column, column, square),
    ]


def lapack_batches(function, square):
    """How many matrices each call of LAPACK gets, from the shape of its first result."""
    calls = [
        line.rpartition("->")[2].partition("tensor<")[2].split("x")
        for line in jax.jit(function).lower(square).as_text().splitlines()
        if "@lapack_" in line
    ]
    return {int(shape[0]) for shape in calls}


@affected
def test_every_factorisation_is_grouped_wherever_it_stands_and_gives_the_same():
    square = np.random.default_rng(0).normal(size=(7, 2, 10, 10))
    grouped = factorisations.without_deadlock(every_kind)
    assert lapack_batches(every_kind, square) == {7}
    assert lapack_batches(grouped, square) == {5, 4}  # 14 matrices are two fives and a four
    chex.assert_trees_all_close(jax.jit(grouped)(square), jax.jit(every_kind)(square), atol=1e-9)


@affected
def test_a_small_batch_is_left_whole():
    small = np.ones((100, 3, 3))
    assert lapack_batches(factorisations.without_deadlock(jnp.linalg.cholesky), small) == {100}
