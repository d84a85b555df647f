"""Shortest paths with negative weights on NumPy arrays, compiled with Numba."""

from typing import TYPE_CHECKING

from randbf_core._exports import lazy_exports

__all__ = ["Solution", "Statistics", "shortest_paths"]

if TYPE_CHECKING:
    from randbf_core._single import Solution, Statistics, shortest_paths
else:
    __getattr__, __dir__ = lazy_exports(__name__, {"randbf_core._single": __all__})
