"""Exact questions about weights: which graphs hold only whole numbers, and what weights sum to."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, Graphs, Ints, int64s, unsigned_range
from randbf_core._jit.decorators import inline, kernel, step
from randbf_core._method import Method

Floats = NDArray[np.float64]

# Floats whose bits do not overlap: there are at most as many as a float has binary places.
_MOST_PARTIAL_SUMS = 2100


def exact_graphs(graphs: Graphs, method: Method) -> NDArray[np.bool_]:
    """Return which graphs get no tolerance, because their float weights are all whole numbers.

    A graph whose tolerances add up to less than 1/4 keeps them, since they can only break ties.
    """
    exact = np.zeros(len(graphs.first_vertex) - 1, bool)
    if graphs.weight.dtype.kind == "f" and method.exact_below:
        limits = float(method.exact_below), float(method.margin), float(method.absolute_tolerance)
        _mark_exact(graphs.first_edge[graphs.first_vertex], graphs.weight, *limits, exact)
    return exact


@kernel
def _mark_exact(
    first_edge: Ints,
    weight: Floats,
    largest: float,
    margin: float,
    absolute_tolerance: float,
    exact: Any,
) -> None:
    for g in range(len(exact)):
        tolerances = 0.0
        for e in range(first_edge[g], first_edge[g + 1]):
            size = abs(weight[e])
            if size != np.floor(size) or size > largest:
                break
            tolerances += size * margin + absolute_tolerance
        else:
            exact[g] = tolerances >= 1 / 4


@inline
def has_negative_edge(graph: Graph) -> bool:
    found = False
    for e in unsigned_range(graph.first_edge[0], graph.first_edge[-1]):
        found |= graph.weight[e] < 0
    return found


def exact_sums(weight: NDArray[Any], starts: Ints) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Sum runs of weights as `np.add.reduceat` does, but rounding only once.

    Args:
        weight: int64 or float64 values.
        starts: Where each run starts, ascending. No run is empty.

    Returns:
        Each run's sum, and whether that sum fits in the type of the weights.
    """
    if weight.dtype.kind == "i":
        carry = np.add.reduceat(weight & (2**32 - 1), starts) >> 32
        high = np.add.reduceat(weight >> 32, starts) + carry
        return np.add.reduceat(weight, starts), (high >= -(2**31)) & (high < 2**31)
    sums, bounds = np.empty(len(starts)), int64s(np.append(starts, len(weight)))
    _sum_floats(np.array(weight, np.float64), bounds, np.empty(_MOST_PARTIAL_SUMS), sums)
    return sums, np.isfinite(sums)


@inline
def two_sum(a: float, b: float) -> tuple[float, float]:
    """Return the rounded sum of two floats, and the error that makes it exact (Knuth)."""
    total = a + b
    part_of_b = total - a
    return total, (a - (total - part_of_b)) + (b - part_of_b)


@kernel
def _sum_floats(weight: Floats, bounds: Ints, partial: Floats, sums: Floats) -> None:
    for run in range(len(sums)):
        sums[run] = _sum_run(weight[bounds[run] : bounds[run + 1]], partial)


@step
def _sum_run(weights: Floats, partial: Floats) -> float:
    """Shewchuk's method: `partial` holds the exact sum so far, as floats of ascending size."""
    count = 0
    for weight in weights:
        total, kept = weight, 0
        for i in range(count):
            total, error = two_sum(total, partial[i])
            if error != 0:
                partial[kept], kept = error, kept + 1
        if not abs(total) < math.inf:
            return math.inf
        partial[kept], count = total, kept + 1

    total = error = 0.0
    while count and error == 0:
        count -= 1
        total, error = two_sum(total, partial[count])
    # A sum halfway between two floats was rounded to even, but the parts left may tip it over.
    is_tipped = count > 0 and (error < 0) == (partial[count - 1] < 0)
    if is_tipped and (total + 2 * error) - total == 2 * error:
        return total + 2 * error
    return total
