"""Run a batch in a process of its own and save it: `worker.py OUT DEVICES [ADDRESS PROCESS]`."""

import sys

import jax
import numpy as np

import jaxmnl

RUNS = 11


def run(key, odds):
    """A loop whose length depends on the key, around a sampler that has a loop of its own."""

    def draw(state):
        key, total, steps = state
        key, now = jax.random.split(key)
        return key, total + jax.random.binomial(now, 100, odds), steps + 1

    return jax.lax.while_loop(lambda state: state[1] < 300, draw, (key, 0.0, 0))[1:]


def results(**settings):
    keys = jax.random.split(jax.random.key(0), RUNS)
    return np.stack(jaxmnl.run_batch(run, keys, np.linspace(0.02, 0.9, RUNS), **settings))


if __name__ == "__main__":
    out, devices, *cluster = sys.argv[1:]
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", int(devices))
    if cluster:
        address, process = cluster
        jax.distributed.initialize(
            address, 2, int(process), coordinator_bind_address=address, initialization_timeout=120
        )
    totals = []
    found = results(chunk_size=2, progress=lambda done, total: totals.append(total))
    np.savez(out, found=found, devices=jax.device_count(), share=totals[-1])
