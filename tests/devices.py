"""Both forms of each solver, the CPU's and an accelerator's, on the CPU."""

import pytest

from jaxmnl.core import devices


@pytest.fixture(params=["cpu", "accelerator"])
def device_kind(request, monkeypatch):
    """JAX keeps its traces by function, so a test must jit a function of its own, all through."""
    monkeypatch.setattr(devices, "on_cpu", lambda: request.param == "cpu")
    return request.param
