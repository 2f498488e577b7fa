"""Which kind of device a program is being traced for.

A CPU does best with short steps in sequence. An accelerator pays for each step, and does best with
a few wide ones. The choice changes the speed of a solver, and never what it proves.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.custom_batching


def on_cpu() -> bool:
    """Whether the default device is a CPU. It follows `jax.default_device`."""
    device = jax.config.values["jax_default_device"] or jax.default_backend()
    return getattr(device, "platform", device) == "cpu"


def lanes_in_turn(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, which on a CPU runs the lanes of a `vmap` one after another.

    Side by side, every lane waits in every loop for the slowest, and a CPU has no idle arithmetic
    to make up for that. The function must not close over traced values.
    """
    return jax.custom_batching.sequential_vmap(function) if on_cpu() else function
