"""How often the 95% intervals for willingness to pay hold the truth, Fieller's and the delta's."""

import functools
from typing import Any

import jax
import numpy as np
from scipy.stats import norm

import jaxmnl
from experiments import harness
from jaxmnl.estimation.fieller import fieller_set

CHOICES, SIZE, WORTH = 300, 3, 1.0  # the worth is that of a 0/1 attribute; prices are from 1 to 4
PRICE_SLOPES = (-0.05, -0.1, -0.2, -0.3, -0.6)
CRITICAL = norm.ppf(0.975)


def study(key: jax.Array, slope: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    attribute, price, choices = jax.random.split(key, 3)
    columns = [
        jax.random.bernoulli(attribute, shape=(CHOICES, SIZE)),
        jax.random.uniform(price, (CHOICES, SIZE), minval=1, maxval=4),
    ]
    chosen = jax.random.categorical(choices, WORTH * columns[0] + slope * columns[1])
    result = jaxmnl.fit(jax.numpy.stack(columns, axis=-1), jax.nn.one_hot(chosen, SIZE))
    return result.converged, result.theta, result.covariance


def coverage(slope: float, runs: int) -> dict[str, Any]:
    keys = jax.random.split(jax.random.key(0), runs)
    converged, theta, covariance = jaxmnl.run_batch(study, keys, np.full(runs, slope))
    assert converged.all()
    truth, ratios = WORTH / slope, theta[:, 0] / theta[:, 1]  # the sign changes no coverage
    found = fieller_set(theta, covariance, CRITICAL)
    in_gap = (found.gap_low < truth) & (truth < found.gap_high)
    fieller = (found.low <= truth) & (truth <= found.high) & ~in_gap
    gradients = np.stack([np.ones(runs), -ratios], axis=1) / theta[:, 1:]
    errors = np.sqrt(np.einsum("ni,nij,nj->n", gradients, covariance, gradients))
    delta = np.abs(ratios - truth) <= CRITICAL * errors
    return {
        "median_z": np.median(np.abs(theta[:, 1]) / np.sqrt(covariance[:, 1, 1])),
        "unbounded": np.isinf(found.low).mean(),
        "covered": [delta.mean(), fieller.mean()],
    }


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    runs = 400 if flags.quick else 10_000
    ledger = harness.Ledger("fit_wtp", flags, {"runs": runs, "choices": CHOICES})
    rows = []
    for slope in PRICE_SLOPES[: 1 if flags.quick else None]:
        cell = ledger.cell(f"price {slope}", functools.partial(coverage, slope, runs))
        shares = [f"{share:.1%}" for share in (cell["unbounded"], *cell["covered"])]
        rows.append([slope, cell["median_z"], *shares])
        if abs(cell["covered"][1] - 0.95) > 0.03:
            raise SystemExit(f"At {slope}, Fieller's sets cover {shares[2]}, not about 95%.")
    harness.print_table(["price", "median z", "unbounded", "delta method", "Fieller"], rows)


if __name__ == "__main__":
    main()
