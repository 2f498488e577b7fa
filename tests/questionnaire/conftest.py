import pytest

from jaxmnl.questionnaire.search import workload


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """The tests' programs are not optimised, and run a tenth as fast."""
    monkeypatch.setattr(workload, "SWEEPS", (72, 72))
    monkeypatch.setattr(workload, "_batch_shape", lambda small, move_cost: (1, 64))
