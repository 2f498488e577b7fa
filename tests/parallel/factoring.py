"""Batches whose rows each factor many matrices at once: `factoring.py CASE`."""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import jaxmnl

DRAWS = 128
generator = np.random.default_rng(0)


def own_function():
    """A user's loop, in each of the three ways to run it. The second needs two devices."""

    def logdets(roots):
        waves = jnp.sin(roots)  # so long that XLA hands the program over to its pool
        squares = waves @ waves.mT

        def step(total, ridge):
            matrices = squares + ridge * jnp.eye(24)
            return total + 2 * jnp.log(jnp.linalg.diagonal(jnp.linalg.cholesky(matrices))).sum(), 0

        return jax.lax.scan(step, 0.0, ridges)[0]

    roots, ridges = generator.normal(size=(12, DRAWS, 24, 30)), np.linspace(1, 2, 50)
    eigenvalues = np.linalg.svd(np.sin(roots), compute_uv=False) ** 2
    wanted = np.log(eigenvalues[..., None] + ridges).sum(axis=(1, 2, 3))
    one = jax.devices()[:1]
    for settings in ({"devices": one}, {}, {"devices": one, "vectorize": True, "chunk_size": 2}):
        np.testing.assert_allclose(jaxmnl.run_batch(logdets, roots, **settings), wanted)


def solvers():
    """Bayesian designs, and the D-errors of random pairs."""

    def design(features, draws):
        catalog = jaxmnl.Catalog(features, 2, outside_option=False)
        found = jaxmnl.optimal_design(catalog, draws, max_iterations=1)  # any iteration can hang
        return found.efficiency, found.logdet, found.information

    def d_error(features, draws):
        return jaxmnl.d_error(jaxmnl.Catalog(features, 2, outside_option=False), draws, pairs)

    def instances(runs, items, dimension):
        features = generator.normal(size=(runs, items, dimension))
        return features, generator.normal(scale=0.1, size=(runs, DRAWS, dimension))

    efficiencies, logdets, informations = jaxmnl.run_batch(design, *instances(6, 21, 15))
    assert (efficiencies > 0).all()
    np.testing.assert_allclose(logdets, np.linalg.slogdet(informations)[1].mean(axis=1))
    pairs = np.array([generator.choice(40, 2, replace=False) for _ in range(100)])
    features, draws = instances(40, 40, 24)
    errors = jaxmnl.run_batch(d_error, features, draws)
    contrasts = features[0, pairs[:, 0]] - features[0, pairs[:, 1]]
    variances = 1 / (2 + 2 * np.cosh(draws[0] @ contrasts.T))
    information = np.einsum("rs,si,sj->rij", variances, contrasts, contrasts)
    np.testing.assert_allclose(errors[0], np.mean(np.linalg.det(information) ** (-1 / 24)))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", 2 if sys.argv[1] == "own_function" else 1)
    {"own_function": own_function, "solvers": solvers}[sys.argv[1]]()
