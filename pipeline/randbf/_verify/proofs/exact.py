"""Weights as integers of any size, so that sums of them can be compared exactly.

A wide integer is one row of a two-dimensional array. Its limbs are digits in base 2^32, the lowest
first, and only the last limb has a sign. Every float is an integer times a power of two, so a
graph's float weights become integers when they count in the smallest such power.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf._verify.graphs import InputGraphs
from randbf._verify.lookup import Ints, batches, ranges
from randbf_core._internal import inline

Wide = NDArray[np.int64]

_BITS = 32
_MASK = 2**_BITS - 1
# A batch holds whole graphs, and about this many limbs: 32 MB.
_LIMBS_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class ExactGraphs:
    """Some of a bucket's graphs, with their vertices numbered anew and their weights made wide.

    There are limbs enough for a sum of 2n weights, each multiplied by up to 2n.
    """

    chosen: Ints  # the number of each graph in its bucket
    first_vertex: Ints
    first_edge: Ints
    tail: Ints
    head: Ints
    graph_of_edge: Ints
    weight: Wide
    _unit: Ints  # for each graph, the power of two in which its weights count

    def sums(self, graph: Ints, lengths: Ints, weight: NDArray[Any]) -> Wide:
        """Return the exact sum of each run of weights. Each run has a graph and a length."""
        wide = _widen(weight, np.repeat(self._unit[graph], lengths), self.weight.shape[1])
        return carried(np.add.reduceat(wide, np.cumsum(lengths) - lengths))


def exact_graphs(graphs: InputGraphs, chosen: Ints) -> Iterator[ExactGraphs]:
    """Yield the chosen graphs in batches. The graphs of one batch need as many limbs."""
    magnitude, exponent = _decompose(graphs.weight)
    top = exponent + np.frexp(magnitude.astype(float))[1]
    unit = graphs.reduce_edges(np.minimum, np.where(magnitude > 0, exponent, 2048))
    bits = np.maximum(
        graphs.reduce_edges(np.maximum, np.where(magnitude > 0, top, -2048)) - unit, 1
    )
    limbs = (bits + 2 * np.frexp(graphs.vertex_counts)[1] + 4) // _BITS + 1
    del magnitude, exponent, top
    for count in np.unique(limbs[chosen]).tolist():
        alike = chosen[limbs[chosen] == count]
        sizes = (graphs.edge_counts + graphs.vertex_counts)[alike] * count
        for some in batches(sizes, _LIMBS_AT_ONCE):
            yield _extract(graphs, alike[some], unit[alike[some]], count)


def carried(wide: Wide) -> Wide:
    """Bring each limb but the last back below 2^32, in place, after adding or multiplying."""
    for limb in range(wide.shape[1] - 1):
        wide[:, limb + 1] += wide[:, limb] >> _BITS
        wide[:, limb] &= _MASK
    return wide


def is_negative(wide: Wide) -> NDArray[np.bool_]:
    return carried(wide)[:, -1] < 0


@inline
def add(out: Wide, row: int, first: Wide, i: int, second: Wide, j: int) -> None:
    """Set out[row] to first[i] + second[j]."""
    last, carry = out.shape[1] - 1, 0
    for limb in range(last):
        total = first[i, limb] + second[j, limb] + carry
        out[row, limb], carry = total & _MASK, total >> _BITS
    out[row, last] = first[i, last] + second[j, last] + carry


@inline
def is_less(first: Wide, i: int, second: Wide, j: int) -> bool:
    """Return whether first[i] < second[j]."""
    limb = first.shape[1] - 1
    while limb > 0 and first[i, limb] == second[j, limb]:
        limb -= 1
    return first[i, limb] < second[j, limb]


@inline
def assign(out: Wide, row: int, source: Wide, i: int) -> None:
    """Set out[row] to source[i]."""
    for limb in range(out.shape[1]):
        out[row, limb] = source[i, limb]


def _extract(graphs: InputGraphs, chosen: Ints, unit: Ints, limbs: int) -> ExactGraphs:
    old_first = graphs.first_vertex[chosen]
    first_vertex = np.concatenate([[0], np.cumsum(graphs.vertex_counts[chosen])])
    edge = ranges(graphs.first_edge[old_first], graphs.edge_counts[chosen])
    graph = np.repeat(np.arange(len(chosen)), graphs.edge_counts[chosen])
    shift = (first_vertex[:-1] - old_first)[graph]
    tail, head = graphs.tail[edge] + shift, graphs.head[edge] + shift
    first_edge = np.searchsorted(tail, np.arange(first_vertex[-1] + 1))
    weight = _widen(graphs.weight[edge], unit[graph], limbs)
    return ExactGraphs(chosen, first_vertex, first_edge, tail, head, graph, weight, unit)


def _decompose(weight: NDArray[Any]) -> tuple[NDArray[np.uint64], Ints]:
    """Return (magnitude, exponent), such that abs(weight) is magnitude * 2^exponent."""
    if weight.dtype.kind == "i":
        return np.abs(weight).astype(np.uint64), np.zeros(len(weight), np.int64)
    fraction, exponent = np.frexp(np.abs(weight))
    magnitude = np.ldexp(fraction, 53).astype(np.int64)
    zeros = np.maximum(np.frexp(magnitude & -magnitude)[1] - 1, 0).astype(np.int64)
    return (magnitude >> zeros).astype(np.uint64), exponent - 53 + zeros


def _widen(weight: NDArray[Any], unit: Ints, limbs: int) -> Wide:
    magnitude, exponent = _decompose(weight)
    wide = np.empty((len(weight), limbs), np.int64)
    for limb in range(limbs):
        below = limb * _BITS - (exponent - unit)  # the magnitude's bits that lie below this limb
        down, up = (np.clip(bits, 0, 63).astype(np.uint64) for bits in (below, -below))
        wide[:, limb] = np.where(below < 64, (magnitude >> down << up) & np.uint64(_MASK), 0)
    wide[weight < 0] *= -1
    return carried(wide)
