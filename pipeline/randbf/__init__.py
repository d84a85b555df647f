"""Shortest paths with negative weights, for whole collections of graphs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from randbf._errors import InputError, RunError
from randbf._version import VERSION as __version__

if TYPE_CHECKING:
    from randbf._arrow.in_memory import solve_table
    from randbf._arrow.results import Results
    from randbf._arrow.summary import Summary
    from randbf._beam.job import run
    from randbf._beam.transforms import ReadEdges, ShortestPaths, WriteResults

__all__ = [
    "InputError",
    "ReadEdges",
    "Results",
    "RunError",
    "ShortestPaths",
    "Summary",
    "WriteResults",
    "__version__",
    "run",
    "solve_table",
]

_HOMES = {
    "solve_table": "_arrow.in_memory",
    "Results": "_arrow.results",
    "Summary": "_arrow.summary",
    "run": "_beam.job",
    "ReadEdges": "_beam.transforms",
    "ShortestPaths": "_beam.transforms",
    "WriteResults": "_beam.transforms",
}


def __getattr__(name: str) -> Any:
    """Import on first use: Beam and Numba take seconds to load."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"randbf.{_HOMES[name]}"), name)
