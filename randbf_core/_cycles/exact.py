"""Read weights as wide integers, so that sums over cycles are compared exactly, for floats too.

Every float of a graph is a whole multiple of the last binary place of its smallest float. That
place is the graph's *unit*. A sum of such multiples needs no rounding in a wide enough integer.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.wide import Wide, wide_type, widen
from randbf_core._graph.graphs import Graph, Graphs, Ints
from randbf_core._jit.decorators import inline

# The widths in bits. Nearly every graph takes the first, and the last spans all finite floats.
WIDTHS = (128, 256, 2304)

# In place of a unit, for a graph whose weights are integers.
_INTEGERS = -1
_HIGHEST_EXPONENT = 2047


def as_bits(graphs: Graphs) -> Graphs:
    """Return the graphs with each weight's bits viewed as an int64, as `exact_weight` needs."""
    return graphs._replace(weight=graphs.weight.view(np.int64))


def measure_weights(graphs: Graphs) -> tuple[Ints, Ints]:
    """Return each graph's unit, as a biased exponent, and the bits that a weight takes in units."""
    first_edge = graphs.first_edge[graphs.first_vertex]
    unit, bits = np.zeros((2, len(first_edge) - 1), np.int64)
    if graphs.weight.dtype.kind == "i":
        return unit + _INTEGERS, bits + 64
    filled, weight = np.flatnonzero(np.diff(first_edge)), graphs.weight
    exponent = np.maximum((weight.view(np.int64) >> 52).astype(np.int16) & _HIGHEST_EXPONENT, 1)
    highest = np.maximum.reduceat(exponent, first_edge[filled])
    exponent[weight == 0] = _HIGHEST_EXPONENT
    unit[filled] = np.minimum.reduceat(exponent, first_edge[filled])
    bits[filled] = highest - unit[filled] + 53
    return unit, bits


def by_width(bits: Ints) -> Iterator[tuple[np.dtype[Any], Ints]]:
    """Yield each wide type that is needed, and the indices of the `bits` that it is to hold."""
    tier = np.searchsorted(WIDTHS, bits)
    for index in np.unique(tier):
        yield wide_type(WIDTHS[index]), np.flatnonzero(tier == index)


@inline
def exact_weight(graph: Graph, e: Any, unit: int, like: NDArray[Any]) -> Wide:
    """Return the weight of edge e in units, at the width of the entries of the array `like`."""
    bits = graph.weight[np.uint64(e)]
    if unit == _INTEGERS:
        return widen(like, bits)
    exponent = (bits >> 52) & _HIGHEST_EXPONENT
    digits = (bits & (2**52 - 1)) | (np.int64(exponent > 0) << 52)
    return widen(like, -digits if bits < 0 else digits) << max(exponent - unit, 0)
