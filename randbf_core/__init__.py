"""Shortest paths with negative weights on NumPy arrays, compiled with Numba."""

from typing import TYPE_CHECKING

import lazy_loader

__all__ = ["Solution", "Statistics", "shortest_paths"]

if TYPE_CHECKING:
    from randbf_core._single import Solution, Statistics, shortest_paths
else:
    __getattr__ = lazy_loader.attach("randbf_core", submod_attrs={"_single": __all__})[0]


def __dir__() -> list[str]:
    return __all__
