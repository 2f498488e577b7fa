import pytest

from jaxmnl.questionnaire.search import anneal as search


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """The tests' programs are not optimised, and run a tenth as fast."""
    monkeypatch.setattr(search, "SET_VISITS", (72, 72))
    monkeypatch.setattr(search.Search, "_shape", lambda self, goal: (1, 64))
