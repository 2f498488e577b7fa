"""Which kind of device a program is being traced for.

A CPU does best with short steps in sequence. An accelerator pays for each step, and does best with
a few wide ones. The choice changes the speed of a solver, and never what it proves.
"""

import jax


def on_cpu() -> bool:
    """Whether the default device is a CPU. It follows `jax.default_device`."""
    device = jax.config.values["jax_default_device"] or jax.default_backend()
    return getattr(device, "platform", device) == "cpu"
