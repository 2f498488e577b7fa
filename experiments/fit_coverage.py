"""How often the 95% intervals of `fit` hold the true coefficient, in simulated studies."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.stats import norm

import jaxmnl
from experiments import harness

THETA = np.array([1.0, -0.5, 0.0, 0.25])
SIZE = 4
# People, the sets that each answers, and how many times each answer is recorded. Copies stand for
# answers that depend on one another, which only clustered errors allow for.
STUDIES = {
    "1,000 choices": (200, 5, 1),
    "150 choices": (50, 3, 1),
    "1,000 choices, each recorded 3 times": (200, 5, 3),
}
ERRORS = ("std_errors", "robust_std_errors", "clustered_std_errors")


def study(people: int, each: int, copies: int, key: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Whether the fit converged, and whether each kind of interval holds each coefficient."""
    items, choices = jax.random.split(key)
    features = jax.random.normal(items, (people * each, SIZE, len(THETA)))
    counts = copies * jax.nn.one_hot(jax.random.categorical(choices, features @ THETA), SIZE)
    result = jaxmnl.fit(features, counts, clusters=np.arange(people * each) // each)
    margins = norm.ppf(0.975) * jnp.stack([getattr(result, name) for name in ERRORS])
    return result.converged, jnp.abs(result.theta - THETA) <= margins


def coverage(shape: tuple[int, int, int], runs: int) -> dict[str, Any]:
    keys = jax.random.split(jax.random.key(0), runs)
    converged, covered = jaxmnl.run_batch(functools.partial(study, *shape), keys)
    return {"converged": converged.sum(), "coverage": covered.mean(axis=0)}


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    runs = 200 if flags.quick else 10_000
    ledger = harness.Ledger("fit_coverage", flags, {"runs": runs, "theta": THETA.tolist()})
    rows = []
    for name, shape in list(STUDIES.items())[: 1 if flags.quick else None]:
        cell = ledger.cell(name, functools.partial(coverage, shape, runs))
        spans = [f"{min(kind):.1%} to {max(kind):.1%}" for kind in cell["coverage"]]
        rows.append([name, f"{cell['converged']:,} of {runs:,}", *spans])
        if abs(np.mean(cell["coverage"][-1]) - 0.95) > 0.03:
            raise SystemExit(f"{name}: the clustered intervals cover {spans[-1]}, not about 95%.")
    harness.print_table(["study", "converged", "classical", "robust", "clustered"], rows)


if __name__ == "__main__":
    main()
