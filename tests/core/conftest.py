import pytest

from randbf_core._search import trend
from randbf_core._search.potentials import search
from randbf_core._search.rounds import threaded


@pytest.fixture
def impatient(monkeypatch):
    """Make `auto` turn to potentials after its first sweep, even in the smallest graph."""
    monkeypatch.setattr(trend, "PATIENCE", 0)
    monkeypatch.setattr(trend, "MOST_PATIENCE", 0)


@pytest.fixture
def tiny_rounds(monkeypatch):
    """Make `auto` sweep even the smallest graph in rounds, with threads."""
    monkeypatch.setattr(search, "LARGE_VERTICES", 0)
    monkeypatch.setattr(search, "CROWD", 0)
    monkeypatch.setattr(threaded, "ROUND_EDGES", 6)
