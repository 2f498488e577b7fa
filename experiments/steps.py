"""How many loop steps one simulated study takes in sequence, for each kind of device.

An accelerator pays a fixed cost for each. The count does not depend on the machine: the study is
traced as for a CPU or for an accelerator, and run here with a counter in every loop.
"""

import collections
import contextlib
import functools
import statistics
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax

import jaxmnl
from experiments.harness import Ledger, parser, print_table
from experiments.instances import paper_instance
from jaxmnl.core import devices

LOOPS = {"scan": 0, "map": 0, "fori_loop": 2, "while_loop": 1}  # the place of each one's body


@contextlib.contextmanager
def counting(steps: collections.Counter[str]) -> Iterator[None]:
    """Loops that are traced in this block add to `steps` as they run. JAX's own are left out."""

    def counted(name: str, loop: Callable[..., Any], *arguments: Any, **settings: Any) -> Any:
        place = LOOPS[name]

        def body(*state: Any) -> Any:
            jax.debug.callback(lambda: steps.update([name]))
            return arguments[place](*state)

        return loop(*arguments[:place], body, *arguments[place + 1 :], **settings)

    loops: dict[str, Any] = {
        name: functools.partial(counted, name, getattr(jax.lax, name)) for name in LOOPS
    }
    jax.clear_caches()
    with mock.patch.multiple(jax.lax, **loops):
        yield


def measure(on_cpu: bool, count: int, seeds: int) -> list[dict[str, int]]:
    steps: collections.Counter[str] = collections.Counter()
    runs = []
    with counting(steps), mock.patch.object(devices, "on_cpu", lambda: on_cpu):
        for seed in range(seeds):
            features, theta, revenues = paper_instance(seed, count)
            catalog = jaxmnl.Catalog(features, 3, outside_option=True)
            run = jaxmnl.simulate_identification(jax.random.key(seed), catalog, revenues, theta)
            jax.block_until_ready(run)
            jax.effects_barrier()
            runs.append({"scan": steps["scan"], "all": steps.total(), "looks": int(run.looks)})
            steps.clear()
    return runs


def main() -> None:
    flags = parser(__doc__).parse_args()
    count, seeds = (6, 1) if flags.quick else (30, 9)
    ledger, rows = Ledger("steps", flags, {"items": count, "seeds": seeds}), []
    kinds = ["an accelerator"] if flags.quick else ["an accelerator", "a CPU"]
    for name in kinds:
        runs = ledger.cell(name, functools.partial(measure, name == "a CPU", count, seeds))
        medians = [statistics.median(run[part] for run in runs) for part in runs[0]]
        rows.append([name, *(f"{median:,}" for median in medians)])
    print_table(["traced for", "scan steps", "steps of all loops", "looks"], rows)


if __name__ == "__main__":
    main()
