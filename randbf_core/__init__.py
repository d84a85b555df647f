"""Shortest paths with negative weights on NumPy arrays, compiled with Numba."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from randbf_core._single import Solution, Statistics, shortest_paths

__all__ = ["Solution", "Statistics", "shortest_paths"]


def __getattr__(name: str) -> Any:
    """Load Numba on first use, so that `randbf --help` can list the algorithms without it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from randbf_core import _single

    return getattr(_single, name)
